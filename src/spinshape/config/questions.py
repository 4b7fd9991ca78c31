"""What is asked of a sample, beyond each group's distribution. Each key is also a flag."""

import os
from itertools import pairwise
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BeforeValidator, Field, model_validator

from spinshape.config.base import Section


def _listed(given: Any) -> Any:
    """One value stands for a list of it."""
    several = hasattr(given, "__iter__") and not isinstance(given, str | dict)
    values = list(given) if several else [given]
    return [os.fspath(value) if isinstance(value, os.PathLike) else value for value in values]


def _pairs(given: Any) -> Any:
    return [":".join(map(str, v)) if isinstance(v, list | tuple) else v for v in _listed(given)]


Names = Annotated[list[str], BeforeValidator(_listed)]
Kind = Literal["cuts", "law", "errors", "shapes", "spins", "magnitudes"]
GROUPING_KEYS = ("group_by", "bins", "others", "max_mean_mag")
Level = Annotated[float, Field(gt=0, lt=1)]


class Questions(Section):
    group_by: str | None = None
    """A column of the members or of the photometry, whose values name the groups."""
    bins: Annotated[list[float], BeforeValidator(_listed)] = []
    """Group by bins of a number: how many of equal size, or their edges."""
    others: str | None = None
    """The name of a group for all objects that have none, whether they are members or not."""
    against: Names = []
    """Fit p and β as smooth functions of these columns. abs_mag, mean_mag, n_oppositions and
    n_points are derived from the photometry, and log:COLUMN is a decimal logarithm."""
    control: Names = []
    """Compare groups at equal values of these columns."""
    baseline: str | None = None
    """Compare each group with this one, instead of all pairs."""
    contrasts: Annotated[list[str], BeforeValidator(_pairs)] = []
    """Compare these pairs, each written A:B, instead of all pairs."""
    max_mean_mag: float | None = None
    """Fit only the objects whose mean apparent magnitude is brighter than this."""
    quantiles: Annotated[list[Level], BeforeValidator(_listed), Field(min_length=1)] = [
        0.1,
        0.25,
        0.5,
        0.75,
        0.9,
    ]
    """The quantiles of p and β that are given."""
    candidates: Annotated[int, Field(ge=1)] = 50
    """How many of the objects most probably under --p-below are listed."""
    reference: str | None = None
    """A table of known b/a or poles of the same objects, to compare with."""
    compare_with: Names = []
    """Another survey's photometry, or its result, to compare with on the shared objects."""

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if len(self.bins) == 1 and (self.bins[0] < 2 or self.bins[0] % 1):
            raise ValueError("bins is a whole number of at least 2, or two or more edges")
        if any(low >= high for low, high in pairwise(self.bins)):
            raise ValueError("the edges of bins must rise")
        if not self.has_groups and (self.control or self.contrasts or self.baseline is not None):
            raise ValueError("control, baseline and contrasts compare groups, so give group_by")
        return self

    @property
    def has_groups(self) -> bool:
        return self.grouping is not None or self.others is not None

    @property
    def grouping(self) -> str | None:
        """Bins without a `group_by` are those of the first covariate."""
        return self.group_by or (self.against[0] if self.bins and self.against else None)


class Robustness(Section):
    vary: Annotated[
        list[Annotated[str, Field(pattern=r"^[\w-]+=.+$")]], BeforeValidator(_listed)
    ] = []
    """Variations of your own, each a setting as KEY=VALUE."""
    kinds: Annotated[list[Kind], BeforeValidator(_listed)] = list(get_args(Kind))
    """Which of the standard variations are run."""
    other_shapes: str | None = None
    """Meshes to calibrate on in one more variation."""
