"""The Python entry: what `spinshape invert` and `spinshape plan` do, as functions."""

from pathlib import Path
from typing import Any

from spinshape.analysis.inference import Analysis
from spinshape.analysis.invert import run_analysis
from spinshape.analysis.plan import Forecast, run_forecast
from spinshape.config.checking import checked
from spinshape.config.invocation import Invocation, PlanInvocation
from spinshape.errors import InputError
from spinshape.inputs.photometry import Data
from spinshape.output.folders import staged
from spinshape.output.result import PlanResult, Result
from spinshape.support.files import PathLike


def invert(
    data: Data,
    members: Data = None,
    group_by: str | None = None,
    *,
    out: PathLike | None = None,
    **settings: Any,
) -> Result:
    """Recover the distribution of p and β from photometry.

    `data` and `members` are paths, DataFrames or astropy Tables; `data` may be a list of them.
    Every flag of `spinshape invert` is a keyword, with _ for -. With `out` the result is also
    written to that folder, whose stored likelihoods are reused if they still hold.
    """
    chosen = checked(Invocation, settings, "The settings")
    if out is None:
        return Result(run_analysis(data, members, group_by, chosen))
    with staged(Path(out), "invert") as scratch:
        result = Result(run_analysis(data, members, group_by, chosen, earlier=out))
        result.fill(scratch, progress=not chosen.quiet)
    return result


def plan(
    data: Data,
    members: Data = None,
    group_by: str | None = None,
    *,
    out: PathLike | None = None,
    **settings: Any,
) -> PlanResult:
    """Inject and recover on the data's cadence, and find how many objects a difference needs.

    It takes what `invert` takes, and `difference`, `trials` and `sizes`.
    """
    chosen = checked(PlanInvocation, settings, "The settings")
    if out is None:
        return PlanResult(run_forecast(data, members, group_by, chosen))
    with staged(Path(out), "plan") as scratch:
        result = PlanResult(run_forecast(data, members, group_by, chosen))
        result.fill(scratch)
    return result


def open_result(folder: PathLike) -> Result | PlanResult:
    """What `invert` or `plan` wrote, in this release or an earlier one. A data set of the
    workflow opens by its own folder, or by its `tables` or `plan`."""
    top = Path(folder)
    tables = top / "tables" if (top / "tables" / "summary.parquet").is_file() else top
    if (tables / "summary.parquet").is_file():
        return Result(Analysis.read(tables, *earlier_stages(tables)))
    if (top / "power.parquet").is_file():
        return PlanResult(Forecast.read(top))
    cause = "holds no summary.parquet or power.parquet" if top.is_dir() else "is no folder"
    raise InputError(f"{folder}: no result of spinshape, as it {cause}")


def earlier_stages(tables: Path) -> list[Path]:
    """The workflow keeps each stage of a data set in a folder of its own."""
    if tables.resolve().name != "tables":
        return []
    beside = (tables.resolve().parent / name for name in ("sample", "likelihoods"))
    return [path for path in beside if path.is_dir()]
