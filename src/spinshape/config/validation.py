"""The validation of the calibrated method."""

from typing import Annotated, Any

from pydantic import Field, PositiveInt, model_validator

from spinshape.config.base import Name, Section

QUICK = {"n_objects": 300, "trials": 6, "splits": 1}


class Reference(Section):
    photometry: str | Annotated[list[str], Field(min_length=1)]
    """Real photometry of asteroids whose shapes are known from elsewhere."""
    table: str
    """Their `object` and `b_over_a`, and optionally `polar_deg` and `c_over_b`."""

    def paths(self) -> list[str]:
        return [self.photometry] if isinstance(self.photometry, str) else self.photometry


class Validation(Section):
    quick: bool = False
    """A run of a few minutes, with fewer conditions. It shows gross faults only."""
    n_objects: Annotated[int, Field(ge=20)] = 2000
    trials: PositiveInt = 200
    """Surveys with random troubles. The tests on the paper's cadence take a fifth as many."""
    splits: PositiveInt = 4
    """Random halvings of the shapes. Each half calibrates for the other."""
    reference: Reference | None = None
    surveys: dict[Name, Reference] = {}
    """More real references, by name."""

    @model_validator(mode="before")
    @classmethod
    def _quick_defaults(cls, given: Any) -> Any:
        quick = isinstance(given, dict) and str(given.get("quick")).lower() == "true"
        return QUICK | given if quick else given

    def references(self) -> dict[str, Reference]:
        return ({"reference": self.reference} if self.reference else {}) | self.surveys
