"""The last stage: fit every group of a sample, and compare them."""

from dataclasses import replace

import pandas as pd
from tqdm import tqdm

from spinshape.analysis.calibrated import CalibratedSample
from spinshape.analysis.comparison import compare_groups
from spinshape.analysis.groups import assign_groups
from spinshape.analysis.ignored import ignored_settings
from spinshape.analysis.likelihoods import Likelihoods
from spinshape.analysis.paper import paper_alone, paper_beside, warn_of_poor_cdf_fits
from spinshape.analysis.results import OBJECTS, Tables, estimate_tables
from spinshape.analysis.sample import Sample
from spinshape.analysis.spins import assumed_spins
from spinshape.analysis.splitting import split_groups
from spinshape.analysis.stage import Stage
from spinshape.config.analysis import Method
from spinshape.population.estimate import Estimate
from spinshape.population.intervals import Interval
from spinshape.shapes.library import ShapeLibrary
from spinshape.support.messages import Messages


class Analysis(Stage):
    """A result's tables, with those of the stages before it."""

    NAME, FIRST = "fit", "summary"


def _objects(
    fitted: CalibratedSample, estimates: dict[str, Estimate], observed: pd.DataFrame
) -> pd.DataFrame:
    parts = [fitted.posteriors(found).assign(group=group) for group, found in estimates.items()]
    return pd.concat(parts).merge(observed, on="object", how="left")[list(OBJECTS.columns)]


def _compare(
    estimates: dict[str, Estimate], shared_spins: dict[str, Interval] | None, messages: Messages
) -> pd.DataFrame:
    comparison = compare_groups(estimates, shared_spins)
    if flagged := int((comparison["warning"] != "").sum()):
        messages.warn(
            f"In {flagged} of {len(comparison)} pairs the groups differ in noise, "
            "cadence or phase angle, or overlap; see the comparison's `warning` column."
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
    for sentence in ignored_settings(settings, bool(sample.provenance.parameters.get("shapes"))):
        messages.warn(sentence)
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
        fitted = CalibratedSample.of(sample, likelihoods, library, settings, spins, threads)
        if spins is not None:
            messages.note(f"Spins are assumed ({settings.spins}); the intervals depend on that.")
        bar = tqdm(groups.items(), "Calibrated fits", unit="group", delay=2, disable=not progress)
        estimates = {group: fitted.estimate(group, rows, seed, messages) for group, rows in bar}
        tables["objects"] = _objects(fitted, estimates, sample.tables["observed"])
        if group_by is not None:
            shared_spins = fitted.means_with_shared_spins(groups)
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
