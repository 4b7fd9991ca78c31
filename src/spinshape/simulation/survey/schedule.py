"""What a cadence or a copied table hands to the rest of the simulator."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from spinshape.simulation.survey.orbits import angle_between


@dataclass(frozen=True)
class Schedule:
    """One entry per point, ordered by object and time. Every object has a point."""

    owner: np.ndarray
    jd: np.ndarray
    night: np.ndarray
    band: np.ndarray  # positions in `bands`
    bands: tuple[str, ...]  # the limiting magnitude is that of the first
    sun: np.ndarray  # from the asteroid, au
    observer: np.ndarray
    copied: pd.DataFrame | None = None  # the points' rows in a user's table

    @cached_property
    def counts(self) -> np.ndarray:
        return np.bincount(self.owner)

    @cached_property
    def starts(self) -> np.ndarray:
        return np.cumsum(self.counts) - self.counts

    @cached_property
    def r_au(self) -> np.ndarray:
        return np.sqrt(np.einsum("ij,ij->i", self.sun, self.sun))

    @cached_property
    def delta_au(self) -> np.ndarray:
        return np.sqrt(np.einsum("ij,ij->i", self.observer, self.observer))

    @cached_property
    def phase(self) -> np.ndarray:
        return angle_between(self.sun, self.observer)

    def medians(self, values: np.ndarray) -> np.ndarray:
        """Each object's median, without the NaNs."""
        return pd.Series(values).groupby(self.owner).median().to_numpy()
