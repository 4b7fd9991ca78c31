"""One group's distribution and intervals, from its objects' likelihoods."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from spinshape.calibrated.fitting.library_error import (
    BETA_TRANSFER_ERROR_DEG,
    GROUP_TRANSFER_ERROR,
    library_error,
    trusted_share,
)
from spinshape.calibrated.fitting.mixture import Mixture
from spinshape.calibrated.fitting.profile import profile_limits
from spinshape.calibrated.fitting.smooth import Prior, fit_smooth
from spinshape.calibrated.objects.calibration import P_NODES, Calibration
from spinshape.calibrated.objects.likelihood import BETA_NODES
from spinshape.population.distribution import Distribution
from spinshape.population.intervals import Interval
from spinshape.support.compiled import in_chunks
from spinshape.support.seeds import stream

MAX_BOOTSTRAP_OBJECTS = 5000
MAX_PROFILE_OBJECTS = 50_000  # they stand for a larger group, whose other errors are far greater
# Mean β counts as measured if its interval is narrower than the step from DAMIT's spins to
# isotropic ones, and some objects were seen again: otherwise it rests on details of the shapes.
MAX_BETA_INTERVAL_DEG = 19.0
MIN_REVISITED_SHARE = 0.1
MAX_P_WITH_SPINS = 0.92  # rounder bodies look alike from every side


def _evenly(rows: np.ndarray, at_most: int) -> np.ndarray:
    return rows[:: -(-len(rows) // at_most)]


@dataclass(frozen=True)
class PopulationFit:
    """The smooth fit to a group, with spins fitted or held at `spins`."""

    mixture: Mixture
    revisited_share: float
    n_shapes: int
    spins: np.ndarray | None
    weights: np.ndarray
    coefficients: np.ndarray

    @classmethod
    def of(
        cls,
        likelihoods: np.ndarray,
        apparitions: pd.DataFrame,
        calibration: Calibration,
        spins: np.ndarray | None = None,
    ) -> "PopulationFit":
        # Bands and relative curves can give one apparition several rows; they are no revisit.
        dates = apparitions.groupby("object", sort=False)["jd"]
        revisited = float(np.mean(dates.max() - dates.min() > 30))
        if spins is not None:
            likelihoods = likelihoods @ spins.astype(np.float32)
        mixture = Mixture.of(likelihoods)
        prior = Prior.for_sample(len(likelihoods), revisited, calibration.n_shapes)
        return cls(mixture, revisited, calibration.n_shapes, spins, *fit_smooth(mixture, prior))

    @property
    def n_objects(self) -> int:
        return len(self.mixture.likelihoods)

    def _on_grid(self, weights: np.ndarray) -> np.ndarray:
        if self.spins is None:
            return weights.reshape(len(P_NODES), -1)
        return np.outer(weights, self.spins)

    @property
    def distribution(self) -> Distribution:
        return Distribution(P_NODES, BETA_NODES, self._on_grid(self.weights))

    def _free_profile(self, value: float, per_bin: np.ndarray) -> Interval:
        """Limits over all joint distributions, on pairs of β bins: four times as quick."""
        rows = _evenly(self.mixture.likelihoods, MAX_PROFILE_OBJECTS)
        weight = trusted_share(self.n_objects) * self.n_objects / len(rows)
        mixture = Mixture((rows[:, ::2] + rows[:, 1::2]) / 2, np.full(len(rows), weight))
        start, per_bin = (
            self.weights.reshape(-1, 2).sum(axis=1),
            per_bin.reshape(-1, 2).mean(axis=1),
        )
        return Interval.around(value, *profile_limits(mixture, start, per_bin))

    def mean_p_errors(self) -> tuple[Interval, tuple[float, float]]:
        """Mean p with its error of sampling at known spins, and how much further the unknown
        spins let it fall and rise."""
        found, rows = self.distribution, _evenly(self.mixture.likelihoods, MAX_PROFILE_OBJECTS)
        if self.spins is None:
            rows = rows.reshape(len(rows), len(P_NODES), -1) @ found.beta_marginal.astype(
                np.float32
            )
        mixture = Mixture(
            np.ascontiguousarray(rows), np.full(len(rows), self.n_objects / len(rows))
        )
        low, high = profile_limits(mixture, found.p_marginal, P_NODES)
        value, margin = found.mean_p, (high - low) / 2
        if self.spins is not None:
            return Interval.around(value, low, high), (0.0, 0.0)
        free = self._free_profile(value, np.repeat(P_NODES, len(BETA_NODES)))
        sampling = margin / np.sqrt(trusted_share(self.n_objects))  # as `free` has it
        below, above = max(value - free.low - sampling, 0), max(free.high - value - sampling, 0)
        return Interval(value, value - margin, value + margin), (below, above)

    def mean_beta_deg(self) -> Interval:
        value = self.distribution.mean_beta_deg
        if self.spins is not None:
            return Interval(value, np.nan, np.nan)
        per_bin = np.tile(np.degrees(BETA_NODES), len(P_NODES))
        full = self._free_profile(value, per_bin).widened(BETA_TRANSFER_ERROR_DEG)
        return Interval(value, max(full.low, 0.0), min(full.high, 90.0))

    def constrains(self, mean_beta_deg: Interval) -> bool:
        narrow = mean_beta_deg.high - mean_beta_deg.low < MAX_BETA_INTERVAL_DEG
        varies = self.distribution.mean_p < MAX_P_WITH_SPINS
        return bool(narrow and varies and self.revisited_share >= MIN_REVISITED_SHARE)

    def bootstrap(self, count: int, seed: int, threads: int = 1) -> np.ndarray:
        """Refits to resampled objects, (count, p, β). A large group resamples a part of its
        objects, and the deviations are scaled down to its size."""
        rows = np.ascontiguousarray(_evenly(self.mixture.likelihoods, MAX_BOOTSTRAP_OBJECTS))
        prior = Prior.for_sample(len(rows), self.revisited_share, self.n_shapes)
        # Coefficients belong to their prior, and a part of the objects has another.
        whole = len(rows) == self.n_objects
        centre, start = fit_smooth(Mixture.of(rows), prior, self.coefficients if whole else None)
        shrink = np.sqrt(len(rows) / self.n_objects)

        def refit(index: int, _stop: int) -> np.ndarray:
            drawn = stream(seed, "bootstrap", index).integers(len(rows), size=len(rows))
            taken, counts = np.unique(drawn, return_counts=True)
            weights, _ = fit_smooth(Mixture(rows[taken], counts.astype(float)), prior, start)
            return self._on_grid(np.maximum(self.weights + shrink * (weights - centre), 0))

        return np.array(in_chunks(refit, count, 1, threads))


@dataclass(frozen=True)
class MeanElongation:
    """A group's mean p: `absolute` has every error, `relative` those that a comparison keeps."""

    absolute: Interval
    relative: Interval
    library_error: float

    @classmethod
    def of(
        cls, fit: PopulationFit, calibration: Calibration, apparitions: pd.DataFrame
    ) -> "MeanElongation":
        sampling, (below, above) = fit.mean_p_errors()

        def with_error(deviation: float) -> Interval:
            # The degeneracy is a range and no random error: the truth can sit at its very end.
            random = sampling.widened(deviation)
            return Interval(random.value, max(random.low - below, 0), min(random.high + above, 1))

        error = library_error(calibration, fit.distribution, apparitions["phase_deg"].median())
        return cls(with_error(error), with_error(GROUP_TRANSFER_ERROR), error)
