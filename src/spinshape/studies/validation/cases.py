"""The simulated surveys of the validation, and the split of shapes that each one uses."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from spinshape.config.experiment import Experiment, Geometry, Peak, Photometry, Population
from spinshape.config.validation import Validation
from spinshape.errors import InputError
from spinshape.shapes.library import ShapeLibrary
from spinshape.support.seeds import stream

MEANS = (0.55, 0.65, 0.75, 0.85)
NOISES = (0.01, 0.03, 0.1)
PHASES_DEG = (0.0, 12.0, 25.0)
DIFFERENCE = 0.05
MIN_ASTEROIDS = 10
SPIN_POPULATIONS = [
    *([(p, beta)] for p, beta in product((0.6, 0.8), (15, 45, 75))),
    [(0.55, 20), (0.8, 65)],
    [(0.55, 65), (0.8, 20)],
    [(0.7, 20), (0.7, 70)],
]


@dataclass(frozen=True)
class Case:
    test: str
    trial: int
    role: str  # which condition of the test, or which sample of a comparison
    peaks: list[Peak]
    n_apparitions: int
    noise: float
    phase_deg: float
    n_points: int = 10

    def experiment(self, n_objects: int) -> Experiment:
        return Experiment(
            population=Population(n_asteroids=n_objects, peaks=self.peaks),
            geometry=Geometry(
                n_geometries=self.n_apparitions,
                n_phases=self.n_points,
                phase_angle_deg=self.phase_deg,
            ),
            photometry=Photometry(noise=self.noise, scattering="lommel-seeliger"),
        )


def _asteroid(mesh_name: str) -> str:
    """Models of one asteroid share a leading number, or a folder in DAMIT's export."""
    found = re.search(r"asteroid_\d+|(?:^|/)\d+(?=[_ .-])", mesh_name)
    return found.group().lstrip("/") if found else mesh_name


def split_library(library: ShapeLibrary, fold: int, seed: int) -> tuple[ShapeLibrary, ShapeLibrary]:
    """Calibration and test shapes with no asteroid in common. Folds 2k and 2k + 1 swap them."""
    asteroids = sorted({_asteroid(mesh.name) for mesh in library.meshes})
    if len(asteroids) < MIN_ASTEROIDS:
        raise InputError(f"{library.source}: validation needs {MIN_ASTEROIDS} different asteroids")
    tested = set(stream(seed, "split", fold // 2).permutation(asteroids)[fold % 2 :: 2])
    seen, unseen = (
        tuple(mesh for mesh in library.meshes if (_asteroid(mesh.name) in tested) == wanted)
        for wanted in (False, True)
    )
    return ShapeLibrary(seen, library.source), ShapeLibrary(unseen, library.source)


def _damit_like(mean_p: float, width: float = 0.08) -> list[Peak]:
    return [Peak(p=mean_p, p_width=width, beta_deg="damit")]


def _random_cases(trial: int, n_apparitions: int, rng: np.random.Generator) -> Iterator[Case]:
    width, phase = rng.uniform(0.04, 0.12), rng.uniform(0, 25)
    spins = ("damit", "isotropic", "damit", "bunched", "bunched", "bunched")[rng.integers(6)]
    beta = rng.uniform(5, 85) if spins == "bunched" else spins
    peak = Peak.model_validate({"p": rng.uniform(0.55, 0.85), "p_width": width, "beta_deg": beta})
    yield Case("coverage", trial, spins, [peak], n_apparitions, 10 ** rng.uniform(-2, -1), phase)

    mean_p = rng.uniform(0.6, 0.8)
    shifted = mean_p + rng.choice([-1, 1]) * DIFFERENCE
    for role, centre, noise in (
        ("precise", mean_p, 0.02),
        ("noisy", mean_p, 0.1),
        ("shifted", shifted, 0.1),
    ):
        yield Case("difference", trial, role, _damit_like(centre), n_apparitions, noise, phase)


def fold_cases(settings: Validation, fold: int, seed: int) -> Iterator[Case]:
    for mean_p, noise, phase in product(MEANS, NOISES, PHASES_DEG):
        role = f"p {mean_p}, noise {noise:.0%}, phase {phase:.0f}°"
        yield Case("bias", fold, role, _damit_like(mean_p), 1, noise, phase)
    for mean_p in MEANS:
        yield Case("two points", fold, f"p {mean_p}", _damit_like(mean_p), 1, 0.03, 12, n_points=2)
    for places in SPIN_POPULATIONS:
        role = " and ".join(f"({p}, {beta}°)" for p, beta in places)
        yield Case(
            "spins", fold, role, [Peak(p=p, beta_deg=beta) for p, beta in places], 5, 0.03, 20
        )
    for trial, n_apparitions in product(range(fold, settings.trials, 2 * settings.splits), (1, 5)):
        yield from _random_cases(trial, n_apparitions, stream(seed, "case", trial, n_apparitions))
