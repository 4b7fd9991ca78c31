"""A simulated survey. The fields are the flags of `spinshape simulate`."""

from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from spinshape.config.base import Section

Share = Annotated[float, Field(ge=0, le=1)]

# The settings that only some cadences read.
CADENCE_SETTINGS = {
    "gaia": (),
    "ztf": ("oppositions",),
    "rubin": ("oppositions",),
    "wise": ("visits",),
    "nights": ("oppositions", "nights", "points_per_night", "night_hours"),
    "pairs": ("oppositions", "pairs_per_opposition", "lag_hours"),
}


class Simulation(Section):
    n_objects: PositiveInt = 2000
    """Objects in the table, after any selection."""
    p: Annotated[float, Field(gt=0, le=1)] = 0.7
    """Centre of the normal distribution of b/a, which is cut at 0 and 1."""
    p_width: Share = 0.1
    """Its standard deviation."""
    p_slope: Annotated[float, Field(ge=-0.2, le=0.2)] = 0.0
    """Change of that centre per magnitude of absolute magnitude."""
    spins: Literal["damit", "isotropic"] | Annotated[float, Field(ge=0, le=90)] = "damit"
    """damit, isotropic, or the centre in degrees of a normal distribution of β."""
    beta_width_deg: Annotated[float, Field(ge=0, le=90)] = 10.0
    """Its standard deviation, where spins is a number."""
    beta_slope_deg: Annotated[float, Field(ge=-45, le=45)] = 0.0
    """Change of that centre per magnitude of absolute magnitude, where spins is a number."""
    c_over_b: Annotated[float, Field(ge=0.2, le=1.2)] | None = None
    """Centre of a normal distribution of c/b. Without it, each mesh keeps its own."""
    c_over_b_width: Share = 0.08
    """Its standard deviation."""
    period_scale: PositiveFloat = 1.0
    """Multiplies the rotation periods, which are like DAMIT's."""
    abs_mag: Annotated[float, Field(ge=-5, le=35)] | None = None
    """Mean absolute magnitude. Without it, one that suits the cadence or the copied table."""
    abs_mag_width: Annotated[float, Field(ge=0, le=5)] = 0.7
    """Standard deviation of the absolute magnitudes."""
    abs_mag_range: Annotated[float, Field(gt=0, le=20)] | None = None
    """Spread the absolute magnitudes evenly over this many magnitudes instead."""
    c_type_share: Share = 0.4
    """Share of C types. The others are S types."""
    scattering: Literal["lommel-seeliger", "geometric", "thermal", "hapke"] | None = None
    """The law of every band. Without it, thermal in W3 and W4 and lommel-seeliger elsewhere."""
    lambert: NonNegativeFloat = 0.1
    """Weight of Lambert's term in lommel-seeliger."""

    cadence: Literal["gaia", "ztf", "rubin", "wise", "nights", "pairs"] = "rubin"
    """When, and in which bands, objects are observed."""
    oppositions: Annotated[int, Field(ge=1, le=30)] = 3
    """Consecutive oppositions, for ztf, rubin, nights and pairs."""
    visits: Annotated[int, Field(ge=1, le=30)] = 1
    """Consecutive quadratures, for wise."""
    nights: Annotated[int, Field(ge=1, le=100)] = 1
    """Consecutive nights in each opposition, for nights."""
    points_per_night: PositiveInt = 10
    """For nights."""
    night_hours: Annotated[float, Field(gt=0, le=12)] = 6.0
    """Hours that a night's points span, for nights."""
    pairs_per_opposition: Annotated[int, Field(ge=1, le=20)] = 5
    """For pairs."""
    lag_hours: Annotated[float, Field(gt=0, le=120)] = 1.0
    """Time between the points of a pair, for pairs."""

    noise: Annotated[float, Field(ge=0, le=0.3)] | None = None
    """A constant relative error of the flux. Without it, errors follow the magnitude."""
    error_scale: NonNegativeFloat = 1.0
    """The true error over the quoted one."""
    floor_mag: NonNegativeFloat = 0.0
    """Scatter of each point that its error does not quote."""
    nightly_mag: NonNegativeFloat = 0.0
    """Scatter of the zero points of each night and band."""
    nightly_shared: bool = True
    """true: all objects share a night's zero point; false: each has its own."""
    blunder_share: Share = 0.0
    """Share of points that are off by blunder_mag, with either sign."""
    blunder_mag: NonNegativeFloat = 0.5
    """Size of a blunder."""
    blend_share: Share = 0.0
    """Share of points to which a background star adds its flux."""
    limiting_mag: float | None = None
    """Points measured fainter than this are lost. It varies between nights and sets the errors."""
    lost_share: Annotated[float, Field(ge=0, le=0.95)] = 0.0
    """Choose the limiting magnitude that loses this share of the points."""
    limit_scatter_mag: NonNegativeFloat = 0.15
    """Scatter of the depth and the limit between nights."""
    limit_snr: Annotated[float, Field(ge=3)] = 5.0
    """Signal-to-noise ratio of a point at the limit."""
    limit_column: bool = False
    """true: write each point's limit in the column limiting_mag."""
    min_amplitude_mag: NonNegativeFloat = 0.0
    """Keep objects whose peak-to-peak amplitude exceeds this, with a soft edge."""
    min_amplitude_snr: NonNegativeFloat = 0.0
    """Keep objects whose amplitude exceeds this many times their median error, likewise."""

    @property
    def limited(self) -> bool:
        return self.limiting_mag is not None or self.lost_share > 0

    @model_validator(mode="after")
    def _one_limit(self) -> Self:
        if self.limiting_mag is not None and self.lost_share:
            raise ValueError("give either limiting_mag or lost_share")
        if self.beta_slope_deg and isinstance(self.spins, str):
            raise ValueError("beta_slope_deg needs a number for spins")
        if self.limit_column and not self.limited:
            raise ValueError("limit_column needs limiting_mag or lost_share")
        return self
