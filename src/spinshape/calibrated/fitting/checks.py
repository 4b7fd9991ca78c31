"""Does the fitted population reproduce the data, and do the quoted errors?"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import kolmogorov

from spinshape.calibrated.fitting.estimate import PopulationFit
from spinshape.calibrated.fitting.injection import draw_from, inject, take_objects
from spinshape.calibrated.objects.calibration import Calibration
from spinshape.calibrated.objects.likelihood import object_likelihoods
from spinshape.population.distribution import Distribution

SIMULATED_APPARITIONS = 20_000
# A misfit is reported when it is both significant and large enough to matter.
MISFIT_P_VALUE, MISFIT_DISTANCE = 0.01, 0.04
MIN_NOISE_CONTRAST = 1.2
SCANNED_SCALES = np.array([0.3, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.1, 1.25, 1.5, 2.0, 3.0])
SCANNED_APPARITIONS = 5000


@dataclass(frozen=True)
class FitCheck:
    """The worst of several comparisons of real with simulated scatter."""

    subject: str
    distance: float  # Kolmogorov-Smirnov
    p_value: float  # corrected for the number of comparisons
    cdf_fit: pd.DataFrame

    @property
    def failed(self) -> bool:
        return self.p_value < MISFIT_P_VALUE and self.distance > MISFIT_DISTANCE


def _cdf(sample: pd.Series, values: np.ndarray) -> np.ndarray:
    return np.searchsorted(np.sort(sample), values, side="right") / len(sample)


def _subjects(table: pd.DataFrame, low_noise: float, high_noise: float) -> dict[str, pd.Series]:
    scatter = table.set_index("object")["scatter"]
    subjects = {
        "the scatter": scatter,
        "the change in scatter between apparitions": scatter.groupby("object").std().dropna(),
    }
    # Errors that follow the flux rise slightly with the scatter. Where the noise is otherwise
    # uniform, sorting by it would be sorting by the outcome.
    if high_noise > MIN_NOISE_CONTRAST * low_noise:
        noise = table["noise"].to_numpy()
        subjects["the scatter of the most precise third"] = scatter[noise <= low_noise]
        subjects["the scatter of the noisiest third"] = scatter[noise >= high_noise]
    return subjects


def check_fit(
    apparitions: pd.DataFrame,
    found: Distribution,
    calibration: Calibration,
    error_scale: float,
    rng: np.random.Generator,
) -> FitCheck:
    """Simulate `found` at the data's own geometry and compare the two samples."""
    n_objects = apparitions["object"].nunique()
    size = max(200, SIMULATED_APPARITIONS * n_objects // len(apparitions))
    cadence = take_objects(apparitions, np.resize(rng.permutation(n_objects), size))
    simulated, _ = inject(cadence, *draw_from(found, size, rng), calibration, error_scale, rng)

    thirds = apparitions["noise"].quantile([1 / 3, 2 / 3])
    real, model = (_subjects(table, *thirds) for table in (apparitions, simulated))
    tests = []
    for subject, sample in real.items():
        if len(sample) and len(other := model[subject]):
            values = np.concatenate([sample, other])
            distance = np.abs(_cdf(sample, values) - _cdf(other, values)).max()
            # An object's apparitions are not independent, so objects are counted.
            count = 1 / (1 / sample.index.nunique() + 1 / other.index.nunique())
            tests.append((float(kolmogorov(distance * np.sqrt(count))), float(distance), subject))
    p_value, distance, subject = min(tests)
    values = np.unique(np.quantile(apparitions["scatter"], np.linspace(0, 1, 500), method="lower"))
    observed, expected = (_cdf(table["scatter"], values) for table in (apparitions, simulated))
    cdf_fit = pd.DataFrame({"value": values, "observed": observed, "model": expected})
    return FitCheck(subject, distance, min(1.0, p_value * len(tests)), cdf_fit)


def scan_error_scale(
    apparitions: pd.DataFrame,
    calibration: Calibration,
    used: float,
    spins: np.ndarray | None,
    threads: int = 1,
) -> pd.DataFrame:
    """The likelihood, relative to its best, and mean p, for several scales on the errors."""
    stride = -(-len(apparitions) // SCANNED_APPARITIONS)
    sample = take_objects(apparitions, np.arange(0, apparitions["object"].nunique(), stride))
    rows = []
    for scale in np.union1d(SCANNED_SCALES, [used]):
        likelihoods, log_scales = object_likelihoods(sample, calibration, scale, threads)
        fit = PopulationFit.of(likelihoods, sample, calibration, spins)
        score = fit.mixture.log_likelihood(fit.weights) + log_scales.sum()
        rows.append((scale, score, fit.distribution.mean_p))
    table = pd.DataFrame(rows, columns=["error_scale", "log_likelihood", "mean_p"])
    return table.assign(log_likelihood=table["log_likelihood"] - table["log_likelihood"].max())
