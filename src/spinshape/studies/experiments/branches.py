"""The code that an experiment's settings leave unused, so that a change to it reruns nothing."""

from spinshape.config.experiment import Experiment

TABLE_READER = "spinshape.inputs.weights"
METHODS = {name: f"spinshape.studies.experiments.{name}" for name in ("paper", "calibrated")}


def unused_modules(settings: Experiment) -> tuple[str, ...]:
    methods = [module for name, module in METHODS.items() if name != settings.method]
    return (*methods, TABLE_READER) if settings.population.table is None else tuple(methods)
