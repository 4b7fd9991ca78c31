"""The points of a sweep, in batches. Snakemake loads this on every start, so it stays light."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from spinshape.config.checking import checked
from spinshape.config.experiment import Experiment
from spinshape.config.sweeps import Sweep
from spinshape.errors import InputError

Values = Mapping[str, Any]


def _changed(settings: Any, steps: Sequence[str], value: Any) -> Any:
    if not steps:
        return value
    copy, key = settings.copy(), int(steps[0]) if isinstance(settings, list) else steps[0]
    copy[key] = _changed(copy[key], steps[1:], value)
    return copy


def apply(base: Values, values: Values, where: str) -> Experiment:
    """The experiment that has `values`, by their dotted paths, in place of those of `base`."""
    for path, value in values.items():
        base = _changed(base, path.split("."), value)
    return checked(Experiment, base, where)


def _needs(settings: Experiment) -> tuple[float, float]:
    """Generous seconds and megabytes for one point."""
    geometry, inversion = settings.geometry, settings.inversion
    apparitions = settings.population.n_asteroids * geometry.n_geometries
    items = apparitions * geometry.n_phases
    if settings.observable.kind == "q":
        items += min(apparitions * min(geometry.n_phases**2 // 2, 200), 5_000_000) // 4
    bins = inversion.n_p * (inversion.n_beta if inversion.basis == "joint" else 1)
    scans = "corner" in (inversion.delta_p, inversion.delta_beta)
    solves = 1 + scans * settings.lcurve.n_points
    return 0.1 + 1e-5 * items + 1e-9 * bins**3 * solves, items / 1500 + 8e-5 * bins**2


@dataclass(frozen=True)
class Batch:
    """`points` pairs the varied values with a seed; `tables` are the files that they read."""

    points: list[tuple[Values, int]]
    tables: list[str]
    minutes: int
    megabytes: int


class Plan:
    """Points are numbered seed by seed, so more seeds leave the earlier batches as they were."""

    def __init__(self, name: str, sweep: Sweep) -> None:
        self.name, self.base, self.axes = name, sweep.base.model_dump(), sweep.axes
        self.seeds = range(sweep.seeds) if isinstance(sweep.seeds, int) else sweep.seeds
        self.rows: Sequence[tuple[str, Values]] = [(f"The sweep {name}", {})]
        if sweep.table is not None:
            from spinshape.studies.sweeps.settings_table import read_settings  # brings in pandas

            self.rows = read_settings(sweep.table, sweep.base)
        self.settings = [*self.rows[0][1], *self.axes]
        self._refuse_overlaps()
        self.n_combinations = len(self.rows) * math.prod(map(len, self.axes.values()))
        self.n_points, self.batch_size = self.n_combinations * len(self.seeds), sweep.batch_size
        self.n_batches = math.ceil(self.n_points / self.batch_size)
        self._checked: dict[int, tuple[Values, str | None, float, float]] = {}

    def _refuse_overlaps(self) -> None:
        for index, path in enumerate(self.settings):
            for other in self.settings[:index]:
                if f"{path}.".startswith(f"{other}.") or other.startswith(f"{path}."):
                    raise InputError(f"The sweep {self.name} sets {min(path, other)} twice")
        for path, values in self.axes.items():
            if len({json.dumps(value, default=str) for value in values}) < len(values):
                raise InputError(f"The sweep {self.name} lists a value of {path} twice")

    def _combination(self, number: int) -> tuple[Values, str | None, float, float]:
        if number not in self._checked:
            rest, picked = number, {}
            for path, choices in reversed(self.axes.items()):
                rest, index = divmod(rest, len(choices))
                picked[path] = choices[index]
            where, row = self.rows[rest]
            values = {**row, **{path: picked[path] for path in self.axes}}
            settings = apply(self.base, values, f"{where} at {picked}" if picked else where)
            self._checked[number] = (values, settings.population.table, *_needs(settings))
        return self._checked[number]

    def batch(self, number: int) -> Batch:
        if number >= self.n_batches:
            raise InputError(f"The sweep {self.name} has no batch {number}")
        numbers = range(self.n_points)[number * self.batch_size :][: self.batch_size]
        values, tables, seconds, megabytes = zip(
            *(self._combination(point % self.n_combinations) for point in numbers), strict=True
        )
        seeds = (self.seeds[point // self.n_combinations] for point in numbers)
        return Batch(
            list(zip(values, seeds, strict=True)),
            sorted({table for table in tables if table is not None}),
            minutes=5 + math.ceil(sum(seconds) / 60),
            megabytes=900 + math.ceil(max(megabytes)),
        )
