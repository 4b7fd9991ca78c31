"""Plan a study on a sample's own cadence."""

import logging
from dataclasses import replace

import pandas as pd
from threadpoolctl import threadpool_limits

from spinshape.analysis.calibrated import CalibratedSample
from spinshape.analysis.groups import assign_groups
from spinshape.analysis.ignored import ignored_settings
from spinshape.analysis.likelihoods import Likelihoods, compute_likelihoods
from spinshape.analysis.loading import load, naming
from spinshape.analysis.sample import Sample
from spinshape.analysis.spins import assumed_spins
from spinshape.analysis.splitting import split_groups
from spinshape.analysis.stage import Stage
from spinshape.calibrated.fitting.planning import Planner
from spinshape.config.analysis import Method, Planning
from spinshape.config.invocation import PlanInvocation
from spinshape.errors import InputError
from spinshape.inputs.photometry import Data, listed_inputs
from spinshape.shapes.library import ShapeLibrary
from spinshape.support.messages import Messages

logger = logging.getLogger(__name__)


class Forecast(Stage):
    """The injections and the power."""

    NAME, FIRST = "plan", "power"


def require_calibrated(method: Method) -> None:
    if method.method != "calibrated":
        raise InputError("planning needs the calibrated method; the paper's has no honest test")


def forecast(
    sample: Sample,
    likelihoods: Likelihoods,
    method: Method,
    settings: Planning,
    library: ShapeLibrary | None = None,
    members: pd.DataFrame | None = None,
    group_by: str | None = None,
    *,
    seed: int = 1,
    threads: int = 1,
    progress: bool = False,
) -> Forecast:
    for sentence in ignored_settings(method, sample.provenance.parameters):
        logger.warning("%s", sentence)
    assigned, rows = assign_groups(sample, members, group_by, Messages()), sample.observables
    groups, _ = split_groups(sample, assigned, rows, method.min_objects)
    spins = assumed_spins(method.spins)
    fitted = CalibratedSample(sample, likelihoods, method, library, spins, seed, threads)
    pooled = fitted.group("", pd.concat(rows["object"] for rows in groups.values()))
    planner = Planner(
        evidence=pooled.evidence,
        model=pooled.model,
        doubts=pooled.doubts,
        spins=spins,
        seed=seed,
        threads=threads,
        progress=progress,
    )
    provenance = replace(likelihoods.provenance, seed=seed).extended(
        **method.model_dump(), group_by=group_by, plan=settings.model_dump()
    )
    tables = {"injection": planner.recover(settings.trials), "power": planner.power(settings)}
    return Forecast(tables, provenance)


def run_forecast(
    data: Data, members: Data, group_by: str | None, settings: PlanInvocation
) -> Forecast:
    inputs, method = listed_inputs(data), settings.part(Method)
    require_calibrated(method)
    threads, progress = settings.threads, not settings.quiet
    with threadpool_limits(1):
        loaded = load(inputs, members, settings)
        with naming(inputs):
            return forecast(
                loaded.sample,
                compute_likelihoods(loaded.sample, method, loaded.library, threads, progress),
                method,
                settings.part(Planning),
                loaded.library,
                loaded.members,
                group_by,
                seed=settings.seed,
                threads=threads,
                progress=progress,
            )
