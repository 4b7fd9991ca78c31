from snakemake.exceptions import WorkflowError

from spinshape.config.base import NAME_PATTERN
from spinshape.config.checking import checked
from spinshape.config.study import Study, active
from spinshape.errors import SpinshapeError
from spinshape.support.fingerprints import code_digest, files_digest
from spinshape.support.locking import hold_lock

try:
    STUDY = checked(Study, config, "The configuration")
except SpinshapeError as error:
    raise SystemExit(f"spinshape: error: {error}") from None

EXPERIMENTS = active(STUDY.experiments)


report: "captions/workflow.rst"


wildcard_constraints:
    experiment=NAME_PATTERN,
    dataset=NAME_PATTERN,


onstart:
    try:
        hold_lock(Path(".snakemake", "spinshape.lock"))
    except SpinshapeError as error:
        raise SystemExit(f"spinshape: error: {error}") from None


def code(script):
    """A param that reruns a rule when its script, or library code that it reaches, changes."""
    return code_digest(WORKFLOW / "scripts" / f"{script}.py")


def entry(entries, name, kind):
    if name not in entries:
        raise WorkflowError(f"There is no {kind} {name!r}; there are: {', '.join(entries)}")
    return entries[name]


def experiment_of(wildcards):
    return entry(EXPERIMENTS, wildcards.experiment, "experiment")


def section(name):
    """One stage's settings, so that a change reruns that stage and nothing before it."""
    return lambda wildcards: getattr(experiment_of(wildcards), name).model_dump()


def sample_of(wildcards):
    return experiment_of(wildcards).sample or wildcards.experiment


def epoch_memory(wildcards, attempt):
    """Megabytes for a job that holds all the epochs of an experiment."""
    settings = experiment_of(wildcards)
    geometry = settings.geometry
    epochs = settings.population.n_asteroids * geometry.n_geometries * geometry.n_phases
    return attempt * (700 + epochs // 1500)


def figure_files(stem, category):
    """A figure's outputs. The rule's `caption` param describes it in the report."""
    labels = {"figure": stem.removeprefix("results/").removeprefix("figures/")}
    png = report(f"{stem}.png", caption="captions/figure.rst", category=category, labels=labels)
    return [png, f"{stem}.pdf"]
