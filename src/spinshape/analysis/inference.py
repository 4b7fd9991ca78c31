"""Invert every group of a sample, and compare them."""

import re

import pandas as pd
from tqdm import tqdm

from spinshape.analysis.calibrated import CalibratedSample
from spinshape.analysis.comparison import compare_groups
from spinshape.analysis.results import SET_ASIDE, Tables, estimate_tables
from spinshape.analysis.sample import Sample
from spinshape.config.analysis import PAPER_MIN_POINTS, Method
from spinshape.errors import InputError
from spinshape.paper.estimate import paper_estimate
from spinshape.population.estimate import Estimate
from spinshape.reduction.ratios import measure_ratios
from spinshape.shapes.library import ShapeLibrary
from spinshape.support.messages import Messages
from spinshape.support.seeds import derive_seed

MAX_RELATIVE_ERROR = 0.15
Groups = dict[str, pd.DataFrame]


def _natural_order(name: str) -> list[str | int]:
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"(\d+)", name))]


def split_groups(
    sample: Sample, apparitions: pd.DataFrame, min_objects: int
) -> tuple[Groups, pd.DataFrame]:
    """The apparitions of each group that is large enough, and the table of the others."""
    members = dict(list(sample.groups.groupby("group")["object"]))
    owner, objects = pd.factorize(apparitions["object"])
    groups, small = {}, []
    for group in sorted(members, key=_natural_order):
        inside = objects.isin(members[group])
        if inside.sum() < min_objects:
            small.append((group, int(inside.sum()), f"fewer than {min_objects} usable objects"))
        else:
            groups[group] = apparitions if inside.all() else apparitions[inside[owner]]
    if not groups:
        cuts = sample.audit[sample.audit["objects_removed"] > 0].itertuples()
        causes = [f"{cut.objects_removed:,} objects were cut: {cut.reason}." for cut in cuts]
        sizes = ", ".join(f"{group} has {count}" for group, count, _ in small[:20])
        problem = f"too few objects: {min_objects} are needed (--min-objects), but {sizes}."
        raise InputError("\n  ".join([problem, *causes, *sample.messages["text"]]))
    return groups, pd.DataFrame(small, columns=list(SET_ASIDE.columns))


def _ratios(sample: Sample, settings: Method) -> pd.DataFrame:
    return measure_ratios(sample.points, settings.min_pair_gap_hours / 24)


def _usable_by_paper(
    sample: Sample, settings: Method, ratios: pd.DataFrame | None, messages: Messages
) -> pd.DataFrame:
    """The apparitions on which the paper's method can measure η, or q."""
    apparitions = sample.observables
    if ratios is None:
        if settings.method == "calibrated":
            apparitions = apparitions[apparitions["n_points"] >= PAPER_MIN_POINTS]
        if n_complex := int(apparitions["amplitude"].isna().sum()):
            messages.note(f"The paper's method drops {n_complex:,} complex amplitudes (η > 1/√2).")
        return apparitions
    objects = ratios["object"].unique()
    if lost := apparitions["object"].nunique() - len(objects):
        gap = settings.min_pair_gap_hours
        lacking = f"{lost:,} objects have no two points {gap:g} h apart, and give no q."
        if ratios.empty and settings.method == "paper":
            raise InputError(f"all {lacking} Their points are too close in time.")
        messages.note(lacking)
    return apparitions[apparitions["object"].isin(objects)]


def _paper_estimates(
    groups: Groups,
    ratios: pd.DataFrame | None,
    settings: Method,
    seed: int,
    threads: int,
    progress: bool,
) -> dict[str, Estimate]:
    estimates = {}
    for group, rows in tqdm(
        groups.items(), "Paper's method", unit="group", delay=2, disable=not progress
    ):
        own = None if ratios is None else ratios[ratios["object"].isin(rows["object"].unique())]
        estimates[group] = paper_estimate(rows, own, settings, derive_seed(seed, group), threads)
    return estimates


def _paper_beside(
    sample: Sample, wanted: Groups, settings: Method, messages: Messages
) -> tuple[Groups, pd.DataFrame | None]:
    """What the paper's method can do with the groups of a calibrated analysis."""
    sparse = (sample.observables["n_points"] >= PAPER_MIN_POINTS).mean() < 0.5
    if sparse and settings.observable == "eta":
        messages.note(
            f"Most apparitions have under {PAPER_MIN_POINTS} points; the paper's method uses q."
        )
    ratios = _ratios(sample, settings) if sparse or settings.observable == "q" else None
    usable = _usable_by_paper(sample, settings, ratios, messages)["apparition"]
    groups = {}
    for group, rows in wanted.items():
        kept = rows[rows["apparition"].isin(usable)]
        if kept["object"].nunique() >= settings.min_objects:
            groups[group] = kept
        else:
            messages.note("Too few objects suit the paper's method to show it.", group)
    return groups, ratios


def _warn_of_poor_cdf_fits(summary: pd.DataFrame | None, messages: Messages) -> None:
    if summary is not None and "relative_error" in summary:
        for group in summary["group"][summary["relative_error"] > MAX_RELATIVE_ERROR]:
            messages.warn(
                f"The paper's method misses the CDF by over {MAX_RELATIVE_ERROR:.0%}, so its "
                "distribution means little.",
                group,
            )


def calibrated_sample(
    sample: Sample, settings: Method, library: ShapeLibrary | None, threads: int, progress: bool
) -> tuple[CalibratedSample, Groups, pd.DataFrame]:
    """The likelihoods of all objects in large enough groups, those groups, and the others."""
    groups, set_aside = split_groups(sample, sample.observables, settings.min_objects)
    members = sample.groups["object"][sample.groups["group"].isin(list(groups))]
    wanted = sample.observables[sample.observables["object"].isin(members)]
    return CalibratedSample.of(wanted, library, settings, threads, progress), groups, set_aside


def analyse(
    sample: Sample,
    settings: Method,
    library: ShapeLibrary | None = None,
    *,
    compare: bool = False,
    seed: int = 1,
    threads: int = 1,
    progress: bool = False,
) -> tuple[Tables, str | None]:
    """The result tables by file stem, and the shapes that they rest on. Without a `library` the
    calibrated method uses the built-in one."""
    messages = Messages(list(sample.messages.itertuples(index=False, name=None)))
    tables: Tables = {}
    shared_spins, shape_source = None, None
    if settings.method == "paper":
        ratios = _ratios(sample, settings) if settings.observable == "q" else None
        usable = _usable_by_paper(sample, settings, ratios, messages)
        groups, set_aside = split_groups(sample, usable, settings.min_objects)
        estimates = _paper_estimates(groups, ratios, settings, seed, threads, progress)
        messages.note(
            "The paper's method reads noise, phase angle and irregular shape as elongation, and "
            "its intervals hold the sampling error alone. "
            + (
                "Its β owes much to the regularisation."
                if ratios is None
                else "q assumes isotropic spins."
            )
        )
    else:
        fitted, groups, set_aside = calibrated_sample(sample, settings, library, threads, progress)
        shape_source = fitted.calibration.library.source
        if fitted.spins is not None:
            messages.note(f"Spins are assumed ({settings.spins}); the intervals depend on that.")
        bar = tqdm(groups.items(), "Calibrated fits", unit="group", delay=2, disable=not progress)
        estimates = {group: fitted.estimate(group, rows, seed, messages) for group, rows in bar}
        fitted.check_cadence(messages)
        tables["error_scale"] = fitted.check_errors(messages)
        if compare:
            shared_spins = fitted.means_with_shared_spins(groups)
        del fitted
        suited, ratios = _paper_beside(sample, groups, settings, messages)
        beside = _paper_estimates(suited, ratios, settings, seed, threads, progress)
        tables |= estimate_tables(beside, "paper_")

    tables |= estimate_tables(estimates)
    for name in ("summary", "paper_summary"):
        _warn_of_poor_cdf_fits(tables.get(name), messages)
    if len(set_aside):
        named = ", ".join(f"{row.group} ({row.n_objects})" for row in set_aside.itertuples())
        messages.note(f"Set aside, with fewer than {settings.min_objects} usable objects: {named}.")
    if compare:
        tables["comparison"] = compare_groups(estimates, shared_spins)
        if flagged := int((tables["comparison"]["warning"] != "").sum()):
            messages.warn(
                f"In {flagged} of {len(tables['comparison'])} pairs the groups differ in noise, "
                "cadence or phase angle, or overlap; see the comparison's `warning` column."
            )
    tables |= {"set_aside": set_aside, "messages": messages.table()}
    return tables, shape_source
