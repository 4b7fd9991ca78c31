"""What `invert` and `plan` return."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import pandas as pd

from spinshape.analysis.inference import Analysis
from spinshape.analysis.invert import refit_analysis
from spinshape.analysis.plan import Forecast
from spinshape.analysis.results import Tables
from spinshape.analysis.stage import Stage
from spinshape.output.folders import staged
from spinshape.output.report.terminal import describe_plan, describe_results, notebook_summary
from spinshape.support.files import PathLike, write_text
from spinshape.tables import Provenance

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Held = TypeVar("Held", bound=Stage)


class _Tables(Generic[Held]):
    """Each table is an attribute. Matplotlib is loaded only when something is drawn."""

    def __init__(self, stage: Held) -> None:
        self._stage = stage

    @property
    def tables(self) -> Tables:
        return self._stage.tables

    @property
    def provenance(self) -> Provenance:
        """The settings (`parameters`), the `seed` and the `shape_source`."""
        return self._stage.provenance

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name.startswith("_"):
            raise AttributeError(name)
        if name not in self.tables:
            raise AttributeError(f"no table {name!r}; this result has {', '.join(self.tables)}")
        return self.tables[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]


class Result(_Tables[Analysis]):
    """An analysis: `summary`, `objects`, `distribution` and the other tables, as DataFrames."""

    def plot(self, kind: str = "p", ax: "Axes | None" = None, group: str | None = None) -> "Axes":
        """Draw one panel in the caller's style: `p`, `beta`, `joint` or `cdf`.

        Without `group` the marginals show all groups together.
        """
        from spinshape.output.figures.single import draw_panel

        return draw_panel(self.tables, kind, ax, group)

    def refit(self, **changes: Any) -> "Result":
        """A new result with other `members`, `group_by`, `spins`, `bootstrap` or another setting
        of the fit. The objects' likelihoods are not computed again."""
        return Result(refit_analysis(self._stage, changes))

    def write(self, folder: PathLike) -> None:
        """Write the tables, figures and report, all or none."""
        with staged(Path(folder), "invert") as scratch:
            self.fill(scratch)

    def fill(self, folder: Path, progress: bool = False) -> None:
        """Write straight into a folder, for callers that guard it themselves."""
        from spinshape.output.report.page import write_report

        self._stage.write(folder)
        write_report(self.tables, self.provenance, folder, progress)

    def __repr__(self) -> str:
        return describe_results(self.tables)

    def _repr_html_(self) -> str:
        return notebook_summary(self.tables)


class PlanResult(_Tables[Forecast]):
    """A plan: the tables `injection` and `power`. Printed, it is the answer in words."""

    def plot(self, kind: str = "power", ax: "Axes | None" = None) -> "Axes":
        """Draw one panel in the caller's style: `power` or `injection`."""
        from spinshape.output.figures.single import draw_plan_panel

        return draw_plan_panel(self.tables, kind, ax)

    def write(self, folder: PathLike) -> None:
        """Write the tables, the figure and the answer, all or none."""
        with staged(Path(folder), "plan") as scratch:
            self.fill(scratch)

    def fill(self, folder: Path) -> None:
        """Write straight into a folder, for callers that guard it themselves."""
        from spinshape.output.figures.plan import plot_plan
        from spinshape.output.figures.style import save

        self._stage.write(folder)
        figure = plot_plan(self.injection, self.power, self.provenance.shape_source)
        save(figure, [folder / "plan.png", folder / "plan.pdf"])
        write_text(folder / "plan.txt", f"{self}\n")

    def __repr__(self) -> str:
        return describe_plan(self.injection, self.power)
