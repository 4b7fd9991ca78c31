"""The last stage: fit every group of a sample, and compare them."""

from dataclasses import replace

import numpy as np
import pandas as pd
from tqdm import tqdm

from spinshape.analysis.calibrated import CalibratedSample
from spinshape.analysis.comparison import compare_groups
from spinshape.analysis.groups import assign_groups
from spinshape.analysis.ignored import ignored_settings
from spinshape.analysis.likelihoods import Likelihoods
from spinshape.analysis.paper import paper_alone, paper_beside, warn_of_poor_cdf_fits
from spinshape.analysis.results import Tables, estimate_tables
from spinshape.analysis.sample import Sample
from spinshape.analysis.spins import assumed_spins
from spinshape.analysis.splitting import Groups, split_groups
from spinshape.analysis.stage import Stage
from spinshape.config.analysis import Method
from spinshape.population.estimate import Estimate
from spinshape.population.intervals import Interval
from spinshape.shapes.library import ShapeLibrary
from spinshape.support.messages import Messages


class Analysis(Stage):
    """A result's tables, with those of the stages before it."""

    NAME, FIRST = "fit", "summary"


def _fit_groups(
    fitted: CalibratedSample, groups: Groups, messages: Messages, progress: bool
) -> tuple[dict[str, Estimate], dict[str, Interval], Tables]:
    """Also each group's mean p if all have the spins of the pooled sample."""
    estimates, with_shared, objects, flatness = {}, {}, [], []
    shared = fitted.spins
    if len(groups) > 1 and shared is None:
        pooled = fitted.group("", pd.concat(rows["object"] for rows in groups.values()))
        shared = pooled.fit.distribution.beta_marginal
    for name, rows in tqdm(
        groups.items(), "Calibrated fits", unit="group", delay=2, disable=not progress
    ):
        group = fitted.group(name, rows["object"])
        estimates[name] = group.estimate(rows, messages, fitted.threads)
        if len(groups) > 1 and shared is not None:
            with_shared[name] = group.mean_p_with(shared)
        objects.append(group.objects)
        flatness.append(group.c_over_b)
    mean_p = np.average(
        [found.mean_p.value for found in estimates.values()], weights=list(map(len, objects))
    )
    scan = fitted.likelihoods.tables["error_scale"]
    return (
        estimates,
        with_shared,
        {
            "objects": pd.concat(objects, ignore_index=True),
            "c_over_b": pd.concat(flatness, ignore_index=True),
            "error_scale": scan.assign(mean_p=mean_p + scan["mean_p_shift"]),
        },
    )


def _compare(
    estimates: dict[str, Estimate], shared_spins: dict[str, Interval] | None, messages: Messages
) -> pd.DataFrame:
    comparison = compare_groups(estimates, shared_spins)
    if flagged := int((comparison["warning"] != "").sum()):
        messages.warn(
            f"In {flagged} of {len(comparison)} pairs the groups differ in noise, "
            "cadence or phase angle, or overlap; see the comparison's `warning` column.",
            topic="unlike groups",
        )
    return comparison


def analyse(
    sample: Sample,
    likelihoods: Likelihoods | None,
    settings: Method,
    library: ShapeLibrary | None = None,
    members: pd.DataFrame | None = None,
    group_by: str | None = None,
    *,
    seed: int = 1,
    threads: int = 1,
    progress: bool = False,
) -> Analysis:
    """The paper's method takes no `likelihoods`. Without a `library` the calibrated method uses
    the built-in one."""
    messages = Messages()
    for sentence in ignored_settings(settings, sample.provenance.parameters):
        messages.warn(sentence, topic="ignored settings")
    assigned = assign_groups(sample, members, group_by, messages)
    tables: Tables = {"groups": assigned}
    # With these, a stored result needs no other file to be fitted again.
    if members is not None:
        tables["members"] = members
    if library is not None and likelihoods is not None:
        tables["shapes"] = library.table()
    shared_spins, running = None, (seed, threads, progress)
    if likelihoods is None:
        estimates, set_aside = paper_alone(sample, assigned, settings, messages, *running)
    else:
        groups, set_aside = split_groups(sample, assigned, sample.observables, settings.min_objects)
        spins = assumed_spins(settings.spins)
        if spins is not None:
            messages.note(f"Spins are assumed ({settings.spins}); the intervals depend on that.")
        fitted = CalibratedSample(sample, likelihoods, settings, library, spins, seed, threads)
        estimates, shared_spins, own_tables = _fit_groups(fitted, groups, messages, progress)
        tables |= own_tables
        beside = paper_beside(sample, groups, settings, messages, *running)
        tables |= estimate_tables(beside, "paper_")

    tables |= estimate_tables(estimates) | {"set_aside": set_aside}
    for name in ("summary", "paper_summary"):
        warn_of_poor_cdf_fits(tables.get(name), messages)
    if len(set_aside):
        named = ", ".join(f"{row.group} ({row.n_objects})" for row in set_aside.itertuples())
        messages.note(f"Set aside, with fewer than {settings.min_objects} usable objects: {named}.")
    if group_by is not None:
        tables["comparison"] = _compare(estimates, shared_spins, messages)

    last = likelihoods or sample
    provenance = replace(last.provenance, seed=seed).extended(
        **dict(sample.provenance.parameters) | settings.model_dump() | {"group_by": group_by}
    )
    own = Analysis(tables | {"messages": messages.table()}, provenance)
    stages = [stage for stage in (sample, likelihoods, own) if stage is not None]
    said = [stage.tables["messages"].assign(stage=stage.NAME) for stage in stages]
    whole = {name: table for stage in stages for name, table in stage.tables.items()}
    return Analysis(whole | {"messages": pd.concat(said, ignore_index=True)}, provenance)
