"""The `comparison` table: one row per pair, a minus b, with 90% intervals and p-values."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from tqdm import tqdm

from spinshape.analysis.calibrated import CalibratedGroup, CalibratedSample
from spinshape.analysis.questions.contrasts import Pair
from spinshape.analysis.questions.controls import at_equal_values
from spinshape.analysis.questions.differences import (
    Row,
    conditions,
    in_distributions,
    in_mean_p,
    mismatches,
)
from spinshape.analysis.results import COMPARISON
from spinshape.population.estimate import Estimate
from spinshape.population.intervals import Interval, holm
from spinshape.support.lazy import lazy
from spinshape.support.messages import Messages
from spinshape.support.seeds import stream


@dataclass(frozen=True)
class _Side:
    """What a group brings to each of its comparisons."""

    objects: frozenset[str]
    conditions: dict[str, float]
    mean_p: Interval  # at shared spins, if the method can fit those

    def remarks(self, other: "_Side") -> list[str]:
        remarks = mismatches(self.conditions, other.conditions)
        if shared := len(self.objects & other.objects):
            remarks.append(f"{shared} objects are in both, so the test is too cautious")
        return remarks


def _table(pairs: list[Pair], rows: list[Row], messages: Messages) -> pd.DataFrame:
    table = pd.DataFrame(rows).assign(group_a=[a for a, _ in pairs], group_b=[b for _, b in pairs])
    for name in [name for name in table if name.startswith("p_value")]:
        table[name.replace("p_value", "p_value_adjusted")] = holm(table[name].to_numpy(float))
    if flagged := sum(row.pop("unlike") for row in rows):
        messages.warn(
            f"In {flagged} of {len(table)} pairs the groups differ in noise, cadence or phase "
            "angle, or share objects; see the comparison's `warning` column.",
            topic="unlike groups",
        )
    table = table.reindex(
        columns=[*COMPARISON.columns, *(n for n in COMPARISON.optional if n in table)]
    )
    return table.astype(dict.fromkeys(["group_a", "group_b", "warning"], str))


def compare_estimates(
    estimates: dict[str, Estimate], pairs: list[Pair], messages: Messages
) -> pd.DataFrame:
    """In mean p alone, which is all that the paper's method measures."""
    rows, sides = [], {}
    for name, own in estimates.items():
        objects = frozenset(own.apparitions["object"].unique().tolist())
        sides[name] = _Side(objects, conditions(own.apparitions), own.mean_p_for_differences)
    for a, b in ((sides[a], sides[b]) for a, b in pairs):
        remarks, row = a.remarks(b), in_mean_p(a.mean_p - b.mean_p)
        rows.append(row | {"warning": "; ".join(remarks), "unlike": bool(remarks)})
    return _table(pairs, rows, messages)


@dataclass(frozen=True)
class Comparer:
    """Compares calibrated groups; with `controls`, at equal values of those columns."""

    fitted: CalibratedSample
    groups: dict[str, CalibratedGroup]
    controls: pd.DataFrame | None = None
    control_names: list[str] = field(default_factory=list)

    @lazy
    def shared_spins(self) -> np.ndarray:
        """Those of the pooled sample, unless they are assumed."""
        if self.fitted.spins is not None:
            return self.fitted.spins
        objects = pd.concat(group.observed["object"] for group in self.groups.values())
        return self.fitted.group("", objects).fit.distribution.beta_marginal

    def _side(self, group: CalibratedGroup) -> _Side:
        """A weighted group's conditions are those of a sample drawn by the weights."""
        objects, rows = group.observed["object"], group.apparitions
        if group.counts is not None:
            ranks = stream(group.seed, "conditions").random(len(objects))
            objects = objects[group.counts >= ranks * group.counts.max()]
            rows = group.witnesses.of(objects)[1]
        mean_p = group.mean_p_with(self.shared_spins)
        return _Side(frozenset(objects.tolist()), conditions(rows), mean_p)

    @lazy
    def _sides(self) -> dict[str, _Side]:
        return {name: self._side(group) for name, group in self.groups.items()}

    def _differences(self, a: CalibratedGroup, b: CalibratedGroup, remark: str = "") -> Row:
        first, second = (
            self._sides[group.name] if self.controls is None else self._side(group)
            for group in (a, b)
        )
        remarks, shared = first.remarks(second), first.mean_p - second.mean_p
        return (
            in_mean_p(a.mean_p.relative - b.mean_p.relative)
            | in_mean_p(shared, "_shared_spins")
            | in_distributions(a, b)
            | {"warning": "; ".join(filter(None, [remark, *remarks])), "unlike": bool(remarks)}
        )

    def row(self, pair: Pair, messages: Messages) -> Row:
        a, b = (self.groups[name] for name in pair)
        if self.controls is None:
            return self._differences(a, b)
        found = at_equal_values(a, b, self.controls)
        row = {"control": ", ".join(self.control_names), "overlap": found.overlap}
        if found.remark:
            verdict = "cannot be compared" if found.groups is None else "are compared in part"
            text = f"{a.name} and {b.name} {verdict}, as {found.remark}."
            messages.warn(text, topic="overlap")
        if found.groups is None:
            return row | {"warning": found.remark, "unlike": False, "beta_constrained": False}
        a, b = found.groups
        row |= {"n_effective_a": a.fit.n_objects, "n_effective_b": b.fit.n_objects}
        return row | self._differences(a, b, found.remark)

    def table(self, pairs: list[Pair], messages: Messages, progress: bool = False) -> pd.DataFrame:
        if self.controls is not None:
            for name, group in self.groups.items():
                if lacking := int((~group.observed["object"].isin(self.controls.index)).sum()):
                    text = f"{lacking:,} objects lack a control's value, and are not compared."
                    messages.note(text, name)
        bar = tqdm(pairs, "Comparisons", unit="pair", delay=2, disable=not progress)
        return _table(pairs, [self.row(pair, messages) for pair in bar], messages)
