"""Plan a study on a sample's own cadence."""

from dataclasses import replace
from pathlib import Path

from spinshape.analysis.inference import calibrated_sample
from spinshape.analysis.sample import Sample
from spinshape.calibrated.fitting.planning import INJECTION, POWER, Planner
from spinshape.config.analysis import Method, Planning
from spinshape.errors import InputError
from spinshape.output.figures.style import save
from spinshape.output.figures.survey import plot_plan
from spinshape.output.report.terminal import describe_plan
from spinshape.shapes.library import ShapeLibrary
from spinshape.support.files import PathLike, write_text
from spinshape.tables import Provenance, write_table


def write_plan(
    sample: Sample,
    method: Method,
    settings: Planning,
    library: ShapeLibrary | None,
    provenance: Provenance,
    folder: PathLike,
    threads: int = 1,
    progress: bool = False,
) -> str:
    """Write the injections, the power and their figure, and return the answer in words."""
    if method.method != "calibrated":
        raise InputError("planning needs the calibrated method; the paper's has no honest test")
    fitted, _, _ = calibrated_sample(sample, method, library, threads, progress)
    planner = Planner(
        apparitions=fitted.apparitions,
        found=fitted.fit(fitted.apparitions, fitted.spins).distribution,
        calibration=fitted.calibration,
        error_scale=method.error_scale,
        spins=fitted.spins,
        seed=provenance.seed or 0,
        threads=threads,
        progress=progress,
    )
    injection, power = planner.recover(settings.trials), planner.power(settings)
    source = fitted.calibration.library.source
    provenance = replace(provenance, shape_source=source).extended(plan=settings.model_dump())
    write_table(injection, Path(folder, "injection.parquet"), INJECTION, provenance)
    write_table(power, Path(folder, "power.parquet"), POWER, provenance)
    save(plot_plan(injection, power, source), [Path(folder, "plan.png"), Path(folder, "plan.pdf")])
    answer = describe_plan(injection, power)
    write_text(Path(folder, "plan.txt"), answer + "\n")
    return answer
