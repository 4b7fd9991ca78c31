"""How real photometry is reduced and inverted. Each key is also a flag of `spinshape invert`."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat

from spinshape.config.base import Section
from spinshape.config.experiment import Delta

PAPER_MIN_POINTS = 5  # for η
PAPER_KEYS = {"observable", "min_pair_gap_hours", "delta_p", "delta_beta"}
# What can change without a change to any object's likelihood.
FIT_KEYS = PAPER_KEYS | {"min_objects", "bootstrap", "spins", "p_below"}


class Reduction(Section):
    band: str | None = None
    """Use this band alone."""
    bands: Literal["best", "separate", "offsets"] = "best"
    """Without a band: take the one of smallest relative error, keep each apart, or merge them
    with fitted offsets."""
    phase_function: Literal["fit", "hg", "none"] = "fit"
    """Fit the phase trend to the whole sample, use H-G with G = 0.15, or leave it in."""
    max_phase_deg: Annotated[float, Field(gt=0, le=120)] = 40.0
    """Largest phase angle that is kept."""
    max_turn_deg: Annotated[float, Field(gt=0, le=90)] = 6.0
    """How far the directions of observer and Sun may turn within an apparition."""
    max_span_days: PositiveFloat = 30.0
    """Longest apparition."""
    min_span_hours: NonNegativeFloat = 0.0
    """Drop apparitions that are shorter than this."""
    min_points: Annotated[int, Field(ge=2)] | None = None
    """Fewest points in an apparition; by default 5 for the paper's η, and otherwise 2."""
    outliers: Literal["reject", "keep"] = "reject"
    """What to do with points far outside the rest of their light curve."""
    assume_error: Annotated[float, Field(ge=0, lt=1)] | None = None
    """Relative error of points that have none."""

    def suited_to(self, method: "Method") -> Self:
        """With the method's own defaults for what is left open."""
        return self.model_copy(
            update={"min_points": self.min_points or method.default_min_points()}
        )


class Method(Section):
    method: Literal["calibrated", "paper"] = "calibrated"
    """The likelihood calibrated on a shape library, or the CDF fit as published."""
    observable: Literal["eta", "q"] = "eta"
    """What the paper's method fits."""
    min_objects: Annotated[int, Field(ge=2)] = 20
    """Smaller groups are set aside."""
    min_pair_gap_hours: NonNegativeFloat = 1.0
    """Paper's method: closer pairs of points give no q."""
    delta_p: Delta = "paper"
    """Paper's method: a number, `paper` or `corner`."""
    delta_beta: Delta = "paper"
    """Paper's method: a number, `paper` or `corner`."""
    bootstrap: Annotated[int, Field(ge=20)] = 200
    """Resamplings of whole objects."""
    scattering: Literal["lommel-seeliger", "thermal", "geometric"] = "lommel-seeliger"
    """Calibrated method: the scattering law."""
    lambert: NonNegativeFloat = 0.1
    """Weight of the Lambert term beside Lommel-Seeliger."""
    wavelength_um: Annotated[float, Field(ge=2, le=1000)] = 11.1
    """For the thermal law."""
    temperature_k: Annotated[float, Field(ge=100, le=1000)] = 240.0
    """Subsolar temperature, for the thermal law."""
    error_scale: PositiveFloat = 1.0
    """Calibrated method: multiply the quoted errors by this."""
    spins: str = "free"
    """Calibrated method: `free` to fit them, or assume `isotropic`, `damit` or a table of
    beta_deg and weight."""

    p_below: Annotated[float, Field(gt=0.2, lt=1)] = 0.5
    """Calibrated method: each object's chance of a p under this is given."""

    def for_likelihoods(self) -> dict[str, Any]:
        """The settings on which the objects' likelihoods depend."""
        return self.model_dump(include=set(Method.model_fields) - FIT_KEYS)

    def unused_by_laws(self) -> set[str]:
        thermal = set() if self.scattering == "thermal" else {"wavelength_um", "temperature_k"}
        return thermal | (set() if self.scattering == "lommel-seeliger" else {"lambert"})

    def default_min_points(self) -> int:
        return PAPER_MIN_POINTS if (self.method, self.observable) == ("paper", "eta") else 2


class Planning(Section):
    difference: Annotated[float, Field(gt=0, le=0.3)] = 0.05
    """The difference in mean p to be detected."""
    trials: Annotated[int, Field(ge=4)] = 12
    """Simulated pairs of groups at each size."""
    sizes: Annotated[list[Annotated[int, Field(ge=10)]], Field(min_length=2)] = [
        30,
        100,
        300,
        1000,
        3000,
    ]
    """Objects per simulated group."""
