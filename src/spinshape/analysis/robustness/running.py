"""Run each variation from the last stage that it leaves alone, and gather what moved."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from spinshape.analysis.inference import Analysis, analyse, rehearse
from spinshape.analysis.invert import likelihoods_for
from spinshape.analysis.likelihoods import Likelihoods, compute_likelihoods
from spinshape.analysis.loading import Asked, Loaded, Request, load, naming
from spinshape.analysis.results import ROBUSTNESS
from spinshape.analysis.robustness.variations import Variation, own_variations, standard_variations
from spinshape.analysis.sample import Sample
from spinshape.analysis.stage import Stage
from spinshape.analysis.stored import stages_of
from spinshape.config.analysis import Method
from spinshape.config.invocation import Invocation, RobustnessInvocation, Running
from spinshape.config.questions import Questions, Robustness
from spinshape.errors import InputError, SpinshapeError
from spinshape.shapes.library import ShapeLibrary
from spinshape.tables import Tables

KEYS = ["statistic", "subject"]
# Each statistic's table, and its columns for the value and the limits.
STATISTICS = {
    "mean_p": ("summary", "mean_p", "mean_p_low", "mean_p_high"),
    "mean_beta_deg": ("summary", "mean_beta_deg", "mean_beta_low_deg", "mean_beta_high_deg"),
    "mean_c_over_b": ("summary", "mean_c_over_b", "mean_c_over_b_low", "mean_c_over_b_high"),
    "share_p_below": ("summary", "share_p_below", "share_p_below_low", "share_p_below_high"),
    **{
        f"slope{view}": ("slopes", f"slope{view}", f"slope_low{view}", f"slope_high{view}")
        for view in ("", "_shared_spins", "_equal_brightness")
    },
    **{
        f"delta_mean_p{view}": (
            "comparison",
            f"delta_mean_p{view}",
            f"delta_low{view}",
            f"delta_high{view}",
        )
        for view in ("", "_shared_spins")
    },
    "delta_mean_beta_deg": (
        "comparison",
        "delta_mean_beta_deg",
        "delta_beta_low_deg",
        "delta_beta_high_deg",
    ),
}
CONSTRAINED_IF = {
    "mean_beta_deg": "beta_constrained",
    "mean_c_over_b": "c_over_b_constrained",
    "slope": "constrained",
    "delta_mean_beta_deg": "beta_constrained",
}


class Sensitivity(Stage):
    NAME = FIRST = "robustness"


def _statistics(tables: Tables) -> pd.DataFrame:
    parts = []
    for name, (source, *columns) in STATISTICS.items():
        if columns[0] not in (table := tables.get(source, pd.DataFrame())) or table.empty:
            continue
        view = name.removeprefix("slope")
        if source == "slopes" and view:
            table = table[table["quantity"] == "p"]
        part = table[columns].set_axis(["value", "low", "high"], axis=1).assign(statistic=name)
        if source == "comparison":
            part["subject"] = table["group_a"] + " less " + table["group_b"]
        elif source == "slopes":
            part["statistic"] = "slope_" + table["quantity"] + view
            part["subject"] = table["group"] + " against " + table["covariate"]
        else:
            part["subject"] = table["group"]
        part["constrained"] = table[CONSTRAINED_IF[name]] if name in CONSTRAINED_IF else True
        parts.append(part.assign(n_objects=table.get("n_objects", np.nan)))
    return pd.concat(parts, ignore_index=True).dropna(subset=["value", "low"])


def _beside_baseline(rows: pd.DataFrame, baseline: pd.DataFrame) -> pd.DataFrame:
    names = {"value": "baseline", "low": "baseline_low", "high": "baseline_high"}
    table = rows.merge(baseline[[*KEYS, *names]].rename(columns=names), on=KEYS)
    shift = table["value"] - table["baseline"]
    limit = table["baseline_high"].where(shift > 0, table["baseline_low"])
    margin = (limit - table["baseline"]).abs().clip(lower=1e-9)
    table["constrained"] = table["constrained"].eq(True)  # a failed variation has none
    return table.assign(shift=shift, shift_in_margins=shift / margin)[list(ROBUSTNESS.columns)]


@dataclass(frozen=True)
class Rerunner:
    loaded: Loaded
    settings: Invocation
    sample: Sample
    likelihoods: Likelihoods

    def _fit(
        self,
        sample: Sample,
        likelihoods: Likelihoods,
        settings: Invocation,
        library: ShapeLibrary | None,
    ) -> Analysis:
        inquiry = replace(self.loaded.inquiry, questions=settings.part(Questions), known=None)
        method, running = (
            settings.part(Method),
            Running(seed=settings.seed, threads=settings.threads, quiet=True),
        )
        return analyse(sample, likelihoods, method, library, inquiry, running, with_paper=False)

    def _varied(self, variation: Variation, settings: Invocation) -> tuple[str, Analysis]:
        """Also the last stage that was reused."""
        reused, sample, likelihoods = "likelihoods", self.sample, self.likelihoods
        library, method = variation.library or self.loaded.library, settings.part(Method)
        if variation.library or method.for_likelihoods() != self.settings.for_likelihoods():
            reused = "reduction"
        if settings.reduction() != self.settings.reduction():
            reused, sample = "photometry", self.loaded.sample(settings)
        if reused != "likelihoods":
            likelihoods = compute_likelihoods(
                sample, method, library, settings.threads, to_keep=False
            )
        return reused, self._fit(sample, likelihoods, settings, library)

    def _rows(
        self, variation: Variation, settings: Invocation, baseline: pd.DataFrame
    ) -> pd.DataFrame:
        """A row for each statistic of the baseline, with the cause where it has no value."""
        reused, rows = "", baseline[KEYS].reindex(columns=baseline.columns)
        try:
            reused, analysis = self._varied(variation, variation.applied_to(settings))
        except SpinshapeError as error:
            cause = str(error).splitlines()[0]
        else:
            rows = baseline[KEYS].merge(_statistics(analysis.tables), how="left", on=KEYS)
            lacking = "too few objects, or no overlap"
            assumed = rows["statistic"].str.contains("beta") & ("spins" in variation.changes)
            cause = np.where(assumed, "the spins are assumed", lacking).tolist()
        failure = pd.Series(cause, rows.index, dtype=str).where(rows["value"].isna(), "")
        return rows.assign(
            variation=variation.name, kind=variation.kind, reused=reused, failure=failure
        )

    def run(self, wanted: Robustness) -> Sensitivity:
        settings = self.settings
        first = self._fit(self.sample, self.likelihoods, settings, self.loaded.library)
        if (bins := first.tables.get("bins")) is not None:  # every variation keeps these edges
            settings = settings.model_copy(update={"bins": [*bins["low"], bins["high"].iloc[-1]]})
        baseline = _statistics(first.tables)
        variations = [
            *standard_variations(settings, wanted, first),
            *own_variations(settings, wanted),
        ]
        parts = [baseline.assign(variation="baseline", kind="baseline", reused="", failure="")]
        for variation in tqdm(variations, "Variations", unit="run", disable=settings.quiet):
            parts.append(self._rows(variation, settings, baseline))
        tables = {"robustness": _beside_baseline(pd.concat(parts, ignore_index=True), baseline)}
        return Sensitivity(tables, first.provenance.extended(robustness=wanted.model_dump()))


def require_variable(settings: Invocation, wanted: Robustness) -> None:
    if settings.method != "calibrated":
        raise InputError("robustness needs the calibrated method; the paper's has no such choices")
    own_variations(settings, wanted)


def run_robustness(request: Request[RobustnessInvocation], earlier: Stage | None) -> Sensitivity:
    settings, wanted = request.settings, request.settings.part(Robustness)
    require_variable(settings, wanted)
    with threadpool_limits(1):
        loaded = load(
            request, Asked.of(request, None if earlier is None else stages_of(earlier)[2])
        )
        with naming(request.inputs):
            rehearse(sample := loaded.sample(settings), settings.part(Method), loaded.inquiry)
            likelihoods = likelihoods_for(sample, settings, loaded.library, earlier)
            return Rerunner(loaded, settings, sample, likelihoods).run(wanted)
