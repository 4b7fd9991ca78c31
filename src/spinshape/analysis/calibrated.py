"""The calibrated method applied to the groups of a sample."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from spinshape.calibrated.fitting.checks import check_fit, scan_error_scale
from spinshape.calibrated.fitting.estimate import MeanElongation, PopulationFit, assumed_spins
from spinshape.calibrated.objects.calibration import Calibration, calibrate
from spinshape.calibrated.objects.likelihood import object_likelihoods
from spinshape.calibrated.objects.noise import least_scatter
from spinshape.config.analysis import Method
from spinshape.population.estimate import Estimate
from spinshape.population.intervals import Interval
from spinshape.shapes.library import ShapeLibrary
from spinshape.shapes.synthetic import builtin_library
from spinshape.simulation.scattering import Scattering
from spinshape.support.messages import Messages
from spinshape.support.seeds import derive_seed, stream

DECISIVE_LOG_LIKELIHOOD = 5.0
NOTABLE_SHIFT = 0.01
MAX_EDGE_SHARE = 0.05
MAX_QUIET_SHARE = 0.05
MIN_LAG_SPREAD_HOURS = 1.0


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
        apparitions: pd.DataFrame,
        library: ShapeLibrary | None,
        settings: Method,
        threads: int = 1,
        progress: bool = False,
    ) -> "CalibratedSample":
        spins = assumed_spins(settings.spins)
        law = Scattering(
            settings.scattering, settings.lambert, settings.wavelength_um, settings.temperature_k
        )
        steepest = max(40, apparitions["phase_deg"].max())
        calibration = calibrate(library or builtin_library(), law, steepest, threads)
        scale = settings.error_scale
        likelihoods, _ = object_likelihoods(apparitions, calibration, scale, threads, progress)
        objects = pd.Index(apparitions["object"].unique())
        return cls(apparitions, objects, likelihoods, calibration, spins, settings, threads)

    def fit(self, apparitions: pd.DataFrame, spins: np.ndarray | None) -> PopulationFit:
        likelihoods = self.likelihoods
        if len(apparitions) < len(self.apparitions):
            likelihoods = likelihoods[self.objects.get_indexer(apparitions["object"].unique())]
        return PopulationFit.of(likelihoods, apparitions, self.calibration, spins)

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
        spins = self.fit(self.apparitions, self.spins).distribution.beta_marginal
        return {
            group: MeanElongation.of(self.fit(rows, spins), self.calibration, rows).relative
            for group, rows in groups.items()
        }

    def check_cadence(self, messages: Messages) -> None:
        rows = self.apparitions
        if undirected := int(rows["view_x"].isna().sum()):
            messages.note(
                f"{undirected:,} apparitions have no direction, so they say less of the pole and "
                "can raise mean p by about 0.01. Give RA and Dec, or vectors, if you have them."
            )
        if rows["n_effective"].sum() < 0.8 * rows["n_points"].sum():
            messages.note(
                "Many points come in short bursts, or are much poorer than their neighbours. A "
                "burst counts as one point, its middle; see `n_effective` in the observables."
            )
        lags = rows["span_hours"][rows["n_effective"] < 2.5]
        repeated = len(lags) > max(len(rows) / 2, 1.5 * len(self.objects))
        if repeated and lags.quantile(0.75) - lags.quantile(0.25) < MIN_LAG_SPREAD_HOURS:
            messages.warn(
                f"Most apparitions are pairs about {lags.median():.1f} h apart. An object then "
                "shows the same step in rotation each time, which can bias p high and β low."
            )

    def check_errors(self, messages: Messages) -> pd.DataFrame:
        """The scan over the error scale, with a warning if it favours another scale."""
        if unknown := int((~self.apparitions["errors_known"]).sum()):
            messages.warn(
                f"{unknown:,} apparitions lack errors and are taken as free of noise, which "
                "lowers p. --assume-error gives them one."
            )
        scale, rows = self.settings.error_scale, self.apparitions
        least = least_scatter(scale * rows["noise"].to_numpy(), rows["n_effective"].to_numpy())
        if (quiet := np.mean(rows["scatter"] < least)) > MAX_QUIET_SHARE:
            messages.warn(
                f"{quiet:.0%} of the apparitions vary less than their errors alone would make "
                "them, so the errors are overstated (--error-scale)."
            )
        scan = scan_error_scale(self.apparitions, self.calibration, scale, self.spins, self.threads)
        best, used = scan.loc[scan["log_likelihood"].idxmax()], scan[scan["error_scale"] == scale]
        shift = best["mean_p"] - used["mean_p"].item()
        if used["log_likelihood"].item() < -DECISIVE_LOG_LIKELIHOOD:
            say = messages.warn if abs(shift) >= NOTABLE_SHIFT else messages.note
            say(
                f"The scatter is best explained with the quoted errors times "
                f"{best['error_scale']:g}, not {scale:g}; that would move mean p by {shift:+.3f} "
                "(--error-scale). Fainter objects of other shapes would look the same."
            )
        return scan
