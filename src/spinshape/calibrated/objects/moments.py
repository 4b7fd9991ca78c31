"""Weighted sums of squares about the means of sets of points, and what noise adds to them."""

from dataclasses import dataclass

import numpy as np

from spinshape.support.lazy import lazy
from spinshape.support.runs import cells, firsts, sums

Array = np.ndarray


@dataclass(frozen=True)
class Moments:
    """Each method gives one value per `row`. Every set lies within a row."""

    weight: Array
    sets: Array
    row: Array

    @lazy
    def _mass(self) -> Array:
        return sums(self.weight, self.sets)

    def _total(self, values: Array) -> Array:
        return np.bincount(self.row, values)

    def squares(self, values: Array) -> Array:
        mean = sums(self.weight * values, self.sets) / self._mass
        return self._total(self.weight * (values - mean) ** 2)

    def added(self, variance: Array | float, sharing: Array | None = None) -> Array:
        """By errors of each point, or by ones that points with the same `sharing` label share."""
        own = self.weight if sharing is None else sums(self.weight, cells(self.sets, sharing))
        return np.maximum(self._total(self.weight * (1 - own / self._mass) * variance), 0)

    def freedom(self, sharing: Array | None = None) -> Array:
        """The degrees of freedom of such errors."""
        own = self.weight if sharing is None else sums(self.weight, cells(self.sets, sharing))
        labels = cells(self.sets)
        first = firsts(labels)
        each = self._mass[first] ** 2 / np.bincount(labels, self.weight * own) - 1
        return np.bincount(self.row[first], np.where(each > 1e-6, each, 0))
