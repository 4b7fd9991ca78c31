"""The thermal properties of a surface."""

import math
from dataclasses import dataclass

from spinshape.errors import InputError

SOLAR_CONSTANT_W_M2 = 1361.0
STEFAN_BOLTZMANN = 5.670374e-8


@dataclass(frozen=True)
class Surface:
    """The defaults are those of a main-belt asteroid of about 10 km."""

    # J m⁻² s^-½ K⁻¹. Hung et al. (2022) give 143 to 158 at 1 au, which falls as r^-¾.
    thermal_inertia: float = 70.0
    # The share covered by craters. The rms slope is 39°; Eros has 38 ± 8° (Rozitis 2017).
    roughness: float = 0.8
    period_h: float = 7.0
    distance_au: float = 2.7
    albedo: float = 0.05  # Bond
    emissivity: float = 0.9
    crater_angle_deg: float = 68.0  # the slope at the rim; 90 is a hemisphere

    def __post_init__(self) -> None:
        for name, valid, expected in (
            ("thermal_inertia", 0 <= self.thermal_inertia < math.inf, "finite and at least 0"),
            ("roughness", 0 <= self.roughness <= 1, "in [0, 1]"),
            ("period_h", self.period_h > 0, "positive"),
            ("distance_au", 0 < self.distance_au < math.inf, "finite and positive"),
            ("albedo", 0 <= self.albedo < 1, "in [0, 1)"),
            ("emissivity", 0 < self.emissivity <= 1, "in (0, 1]"),
            ("crater_angle_deg", 0 < self.crater_angle_deg <= 90, "in (0, 90]"),
        ):
            if not valid:
                raise InputError(f"{name} must be {expected}, not {getattr(self, name)}")

    @property
    def subsolar_k(self) -> float:
        """The temperature of flat ground in equilibrium with the Sun overhead."""
        absorbed = (1 - self.albedo) * SOLAR_CONSTANT_W_M2 / self.distance_au**2
        return (absorbed / (self.emissivity * STEFAN_BOLTZMANN)) ** 0.25

    @property
    def thermal_parameter(self) -> float:
        """Θ of Spencer et al. (1989): 0 is instant equilibrium, infinity a fast rotator."""
        conduction = self.thermal_inertia * math.sqrt(2 * math.pi / (3600 * self.period_h))
        return conduction / (self.emissivity * STEFAN_BOLTZMANN * self.subsolar_k**3)


# A judgement of ±1σ: a factor of 2.3 in Θ, periods included, and rms slopes of 27° and 47°.
PLAUSIBLE_SURFACES = tuple(
    Surface(thermal_inertia=inertia, roughness=share, crater_angle_deg=angle)
    for inertia in (30.0, 160.0)
    for share, angle in ((0.4, 68.0), (0.9, 90.0))
)
