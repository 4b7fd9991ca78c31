"""Estimates with 90% limits, and how they combine."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

Z_90 = float(ndtri(0.95))
SIGNIFICANT = 0.05


@dataclass(frozen=True)
class Interval:
    value: float
    low: float
    high: float

    @classmethod
    def around(cls, value: float, low: float, high: float) -> "Interval":
        return cls(float(value), float(min(low, value)), float(max(high, value)))

    @classmethod
    def of_draws(cls, values: np.ndarray) -> "Interval":
        """The first value is the estimate, and the others are draws."""
        return cls.around(values[0], *np.quantile(values[1:], [0.05, 0.95]))

    def columns(self, name: str) -> dict[str, float]:
        return {name: self.value, f"{name}_low": self.low, f"{name}_high": self.high}

    def widened(self, deviation: float) -> "Interval":
        """With an independent error of this standard deviation added in quadrature."""
        below, above = np.hypot([self.value - self.low, self.high - self.value], Z_90 * deviation)
        return Interval(self.value, self.value - float(below), self.value + float(above))

    def __sub__(self, other: "Interval") -> "Interval":
        """For independent estimates. Each limit takes the two margins that push towards it."""
        value = self.value - other.value
        below = np.hypot(self.value - self.low, other.high - other.value)
        above = np.hypot(self.high - self.value, other.value - other.low)
        return Interval(value, value - float(below), value + float(above))

    @property
    def z_score(self) -> float:
        """Distance from zero, in units of the error on the side that faces it."""
        margin = self.value - self.low if self.value > 0 else self.high - self.value
        return Z_90 * self.value / max(margin, 1e-12)

    @property
    def p_value(self) -> float:
        """Two-sided; it is below 0.1 exactly when the interval leaves out zero."""
        return float(2 * ndtr(-abs(self.z_score)))


def holm(p_values: np.ndarray) -> np.ndarray:
    """Adjusted so that the chance of any false alarm is controlled, however the tests depend.
    NaN is a test that was not made."""
    order = np.argsort(p_values, kind="stable")[: np.isfinite(p_values).sum()]
    adjusted = np.full(len(p_values), np.nan)
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)
