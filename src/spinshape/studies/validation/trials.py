"""Run the validation's surveys through the reduction and both methods."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from spinshape.calibrated.fitting.estimate import MeanElongation, PopulationFit
from spinshape.calibrated.objects.calibration import Calibration, calibrate
from spinshape.calibrated.objects.likelihood import object_likelihoods
from spinshape.config.analysis import Method
from spinshape.config.validation import Validation
from spinshape.paper.estimate import paper_estimate
from spinshape.population.distribution import Distribution
from spinshape.population.intervals import Interval
from spinshape.population.recovery import recovery_errors
from spinshape.reduction.points import reduce_photometry
from spinshape.reduction.ratios import measure_ratios
from spinshape.reduction.scatter import describe_apparitions
from spinshape.shapes.library import ShapeLibrary
from spinshape.shapes.synthetic import builtin_library
from spinshape.shapes.variants import make_variants
from spinshape.simulation.scattering import Scattering
from spinshape.studies.experiments.running import simulate
from spinshape.studies.validation.cases import Case, fold_cases, split_library
from spinshape.support.seeds import derive_seed
from spinshape.tables import Schema

TRIALS = Schema(
    "validation_trials",
    dict.fromkeys(["test", "role", "method"], "text")
    | dict.fromkeys(["trial", "fold", "n_apparitions"], "int")
    | dict.fromkeys(["noise", "phase_deg", "true_mean_p", "true_mean_beta_deg"], "float")
    | dict.fromkeys(["mean_p", "mean_p_low", "mean_p_high"], "float")
    | dict.fromkeys(["compared_low", "compared_high"], "float")  # limits used for differences
    | dict.fromkeys(["mean_beta_low_deg", "mean_beta_high_deg", "wasserstein_beta_deg"], "float"),
)

HELD_OUT, BUILT_IN, PAPER = METHODS = ("calibrated, other half", "calibrated, built-in", "paper")
LAW = Scattering("lommel-seeliger")
PAPER_SETTINGS = Method(method="paper", bootstrap=40)

Answer = tuple[str, Distribution, Interval, Interval, Interval]


def _answers(
    case: Case, points: pd.DataFrame, calibrations: dict[str, Calibration], seed: int
) -> Iterator[Answer]:
    apparitions = describe_apparitions(points)
    for method, calibration in calibrations.items():
        likelihoods, _ = object_likelihoods(apparitions, calibration)
        fit = PopulationFit.of(likelihoods, apparitions, calibration)
        mean_p = MeanElongation.of(fit, calibration, apparitions)
        beta = fit.mean_beta_deg() if case.test == "coverage" else Interval(*[np.nan] * 3)
        yield method, fit.distribution, mean_p.absolute, mean_p.relative, beta
    ratios = measure_ratios(points) if case.n_points == 2 else None
    paper = paper_estimate(apparitions, ratios, PAPER_SETTINGS, seed)
    yield PAPER, paper.distribution, paper.mean_p, paper.mean_p, paper.mean_beta_deg


def run_fold(library: ShapeLibrary, settings: Validation, fold: int, seed: int) -> pd.DataFrame:
    """One row per survey and method."""
    seen, unseen = split_library(library, fold, seed)
    variants = make_variants(unseen)
    calibrations = {HELD_OUT: calibrate(seen, LAW), BUILT_IN: calibrate(builtin_library(), LAW)}
    rows: list[dict[str, Any]] = []
    for case in fold_cases(settings, fold, seed):
        own_seed = derive_seed(seed, "survey", case.test, case.trial, case.role, case.n_apparitions)
        population, photometry = simulate(
            case.experiment(settings.n_objects), unseen, variants, own_seed
        )
        points = reduce_photometry(photometry).points
        shared = {name: value for name, value in vars(case).items() if name in TRIALS.columns}
        for method, found, mean_p, compared, beta in _answers(case, points, calibrations, own_seed):
            errors = recovery_errors(found, population)
            rows.append(
                shared
                | {name: value for name, value in errors.items() if name in TRIALS.columns}
                | {"fold": fold, "method": method, "mean_p": mean_p.value}
                | {"mean_p_low": mean_p.low, "mean_p_high": mean_p.high}
                | {"compared_low": compared.low, "compared_high": compared.high}
                | {"mean_beta_low_deg": beta.low, "mean_beta_high_deg": beta.high}
            )
    return pd.DataFrame(rows)[list(TRIALS.columns)]
