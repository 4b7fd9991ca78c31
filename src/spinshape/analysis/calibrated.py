"""The calibrated method applied to the groups of a sample."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from spinshape.analysis.likelihoods import Likelihoods, calibration_for
from spinshape.analysis.sample import Sample
from spinshape.calibrated.fitting.checks import check_fit
from spinshape.calibrated.fitting.estimate import MeanElongation, PopulationFit
from spinshape.calibrated.fitting.posteriors import object_posteriors
from spinshape.calibrated.objects.calibration import Calibration
from spinshape.config.analysis import Method
from spinshape.population.estimate import Estimate
from spinshape.population.intervals import Interval
from spinshape.shapes.library import ShapeLibrary
from spinshape.support.messages import Messages
from spinshape.support.seeds import derive_seed, stream

MAX_EDGE_SHARE = 0.05


@dataclass(frozen=True)
class CalibratedSample:
    """Apparitions with their objects' likelihoods, which all groups share."""

    apparitions: pd.DataFrame
    objects: pd.Index
    likelihoods: np.ndarray
    calibration: Calibration
    spins: np.ndarray | None
    settings: Method
    threads: int

    @classmethod
    def of(
        cls,
        sample: Sample,
        likelihoods: Likelihoods,
        library: ShapeLibrary | None,
        settings: Method,
        spins: np.ndarray | None = None,
        threads: int = 1,
    ) -> "CalibratedSample":
        calibration = calibration_for(sample, settings, library, threads)
        stored = likelihoods.objects, likelihoods.values
        return cls(sample.observables, *stored, calibration, spins, settings, threads)

    def _of(self, apparitions: pd.DataFrame) -> np.ndarray:
        if len(apparitions) == len(self.apparitions):
            return self.likelihoods
        return self.likelihoods[self.objects.get_indexer(apparitions["object"].unique())]

    def fit(self, apparitions: pd.DataFrame, spins: np.ndarray | None) -> PopulationFit:
        return PopulationFit.of(self._of(apparitions), apparitions, self.calibration, spins)

    def posteriors(self, estimate: Estimate) -> pd.DataFrame:
        """Each object's p and β, given that it belongs to the estimated population."""
        rows = estimate.apparitions
        table = object_posteriors(self._of(rows), estimate.distribution, self.settings.p_below)
        return table.assign(object=rows["object"].unique())

    def estimate(
        self, group: str, apparitions: pd.DataFrame, seed: int, messages: Messages
    ) -> Estimate:
        fit = self.fit(apparitions, self.spins)
        found, mean_beta = fit.distribution, fit.mean_beta_deg()
        mean_p = MeanElongation.of(fit, self.calibration, apparitions)
        constrained = fit.constrains(mean_beta)
        if self.spins is None and not constrained:
            messages.warn(
                "The data do not constrain β: its distribution leans on the DAMIT-like "
                "prior, and the interval of mean p spans all spins that fit. More apparitions "
                "per object would help; --spins assumes a distribution.",
                group,
            )
        if found.p_marginal[0] > MAX_EDGE_SHARE:
            messages.warn("Weight piles up at the grid's edge, p = 0.2; look for blunders.", group)
        rng = stream(seed, "check", group)
        check = check_fit(apparitions, found, self.calibration, self.settings.error_scale, rng)
        if check.failed:
            messages.warn(
                f"The fitted population, simulated at the data's geometry, disagrees with the data "
                f"in {check.subject} (CDFs {check.distance:.2f} apart, p = {check.p_value:.1g}). "
                "The errors, the scattering law or assumed spins may be wrong, the bodies may be "
                "unlike the library's (--shapes), or shape may depend on brightness.",
                group,
            )
        return Estimate(
            method="calibrated",
            observable="scatter",
            apparitions=apparitions,
            distribution=found,
            resampled=fit.bootstrap(
                self.settings.bootstrap, derive_seed(seed, group), self.threads
            ),
            mean_p=mean_p.absolute,
            mean_p_for_differences=mean_p.relative,
            mean_beta_deg=mean_beta,
            beta_constrained=constrained,
            cdf_fit=check.cdf_fit,
            details={
                "library_error": mean_p.library_error,
                "fit_distance": check.distance,
                "fit_p_value": check.p_value,
            },
        )

    def means_with_shared_spins(self, groups: dict[str, pd.DataFrame]) -> dict[str, Interval]:
        """Each group's mean p if all have the spins of the pooled sample."""
        grouped = self.apparitions.index.isin(
            np.concatenate([rows.index for rows in groups.values()])
        )
        spins = self.fit(self.apparitions[grouped], self.spins).distribution.beta_marginal
        return {
            group: MeanElongation.of(self.fit(rows, spins), self.calibration, rows).relative
            for group, rows in groups.items()
        }
