"""Smooth functions of covariates, as a straight line and bends that are orthogonal to it."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

N_KNOTS = 7
BEND_LENGTH = 1.2  # in standard deviations of the covariate
MIN_BEND_VARIANCE = 0.01

Array = np.ndarray


def _closeness(first: Array, second: Array) -> Array:
    return np.exp(-0.5 * ((first[:, None] - second) / BEND_LENGTH) ** 2)


@dataclass(frozen=True)
class SmoothTerms:
    """With standard normal coefficients, the bends of each covariate are a Gaussian process."""

    centre: Array
    scale: Array
    knots: list[Array]
    whitening: list[Array]
    straight_part: Array

    @classmethod
    def of(cls, values: Array) -> "SmoothTerms":
        """`values` is (object, covariate), and each covariate varies."""
        centre, scale = values.mean(axis=0), values.std(axis=0)
        standard = (values - centre) / scale
        knots = [np.unique(np.quantile(x, np.linspace(0.01, 0.99, N_KNOTS))) for x in standard.T]
        whitening = []
        for own in knots:
            variances, vectors = linalg.eigh(_closeness(own, own))
            kept = variances > MIN_BEND_VARIANCE
            whitening.append(vectors[:, kept] / np.sqrt(variances[kept]))
        lines, curves = cls(centre, scale, knots, whitening, np.empty(0))._whole(values)
        return cls(centre, scale, knots, whitening, np.linalg.lstsq(lines, curves, rcond=None)[0])

    def _whole(self, values: Array) -> tuple[Array, Array]:
        standard = (values - self.centre) / self.scale
        curves = [
            _closeness(x, knots) @ whitening
            for x, knots, whitening in zip(standard.T, self.knots, self.whitening, strict=True)
        ]
        return np.column_stack([np.ones(len(values)), standard]), np.hstack(curves)

    def at(self, values: Array) -> tuple[Array, Array]:
        """The standardised covariates, and the bends."""
        lines, curves = self._whole(values)
        return lines[:, 1:], curves - lines @ self.straight_part
