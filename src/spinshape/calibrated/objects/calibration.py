"""Simulate, once per shape library and scattering law, what an apparition can show.

Two tables are made. One gives each shape's true variation v, the rms of its relative light curve,
at every geometry. The other gives the chance that N random rotation phases of a curve with
variation v show a given sample rms. Noise is added analytically, in `noise.py`.
"""

import hashlib
import logging
import zipfile
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.interpolate import make_interp_spline
from scipy.ndimage import gaussian_filter1d

from spinshape.errors import InputError
from spinshape.shapes.library import ShapeLibrary
from spinshape.shapes.synthetic import builtin_library, ellipsoid
from spinshape.shapes.variants import TARGET_STEP, make_variants
from spinshape.simulation.rotation import aspect_directions, light_curves
from spinshape.simulation.scattering import Scattering
from spinshape.support.files import atomic, cache_folder
from spinshape.support.fingerprints import code_digest
from spinshape.support.seeds import stream

logger = logging.getLogger(__name__)

P_EDGES = np.linspace(0.2, 1, 17)
P_NODES = ((P_EDGES[1:] + P_EDGES[:-1]) / 2).round(10)
SHAPES_PER_BIN = 32
MIN_SHAPES = 3
MAX_STRETCH = 5.0
# A body with no light curve cannot be modelled from one, so libraries lack round asteroids.
SPHEROID = "spheroid"
SPHEROID_P = np.linspace(0.972, 1, 8)

# Values of rms: 0.001 apart near zero, and 5% apart where they are large.
LEVEL_SCALE, LEVEL_STEP = 0.02, 0.052
LEVELS = LEVEL_SCALE * np.sinh(LEVEL_STEP * np.arange(96))
SAMPLE_SIZES = np.array([2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 14, 16, 20, 25, 32, 45, 64])

N_ASPECTS = 73  # from 0° to 180°; phase angles are in whole degrees
N_AZIMUTHS = 12  # of the Sun, around the line of sight
ROTATION_STEPS = 24


@dataclass(frozen=True)
class Calibration:
    library: ShapeLibrary
    scattering: Scattering
    bodies: pd.DataFrame  # SHAPES_PER_BIN variants for each bin of p, bin by bin
    levels: np.ndarray  # (phase, aspect, azimuth, body): index into LEVELS
    sampling: np.ndarray  # (sample size, true level, sampled level): probability

    @property
    def n_shapes(self) -> int:
        return len(self.library.meshes) - 1  # less the spheroid

    @property
    def max_phase_deg(self) -> int:
        return len(self.levels) - 1


def level_position(rms: np.ndarray) -> np.ndarray:
    return np.minimum(np.arcsinh(rms / LEVEL_SCALE) / LEVEL_STEP, len(LEVELS) - 1)


def choose_bodies(library: ShapeLibrary) -> pd.DataFrame:
    """For each bin the most mildly stretched shapes, spread evenly over its width."""
    if len(library.meshes) < MIN_SHAPES:
        raise InputError(
            f"{library.source}: a calibration needs at least {MIN_SHAPES} shapes, and is better "
            "with dozens"
        )
    variants = make_variants(library, MAX_STRETCH, SHAPES_PER_BIN)
    variants["mildness"] = np.abs(np.log(variants["stretch"]))
    chosen = []
    for low, high in pairwise(P_EDGES):
        inside = variants[variants["target_p"].between(low, high)]
        if inside.empty:
            raise InputError(f"{library.source}: no shape reaches p = {low:.2f} to {high:.2f}")
        by_shape = dict(list(inside.groupby("shape")))
        mildest = inside.groupby("shape")["mildness"].mean().sort_values(kind="stable").index
        for slot in range(SHAPES_PER_BIN):
            options = by_shape[mildest[slot % len(mildest)]]
            wanted = low + TARGET_STEP * ((2 * slot + slot // len(mildest)) % 5 + 0.5)
            chosen.append((options["target_p"] - wanted).abs().idxmin())
    return variants.loc[chosen].drop(columns="mildness").reset_index(drop=True)


def with_spheroids(
    library: ShapeLibrary, bodies: pd.DataFrame
) -> tuple[ShapeLibrary, pd.DataFrame]:
    """Put smooth, nearly round bodies in place of the last bin's most stretched ones."""
    smooth = {"shape": SPHEROID, "stretch": 1 / SPHEROID_P, "target_p": SPHEROID_P, "p": SPHEROID_P}
    bodies = pd.concat([bodies[: -len(SPHEROID_P)], pd.DataFrame(smooth)], ignore_index=True)
    return replace(library, meshes=(*library.meshes, ellipsoid(SPHEROID, 1, 0.87))), bodies


def _curves(
    library: ShapeLibrary,
    bodies: pd.DataFrame,
    angles_deg: tuple[np.ndarray, ...],
    scattering: Scattering,
    steps: int,
    threads: int,
) -> np.ndarray:
    view, sun = aspect_directions(*map(np.radians, angles_deg))
    shapes, stretch = library.indices(bodies["shape"]), bodies["stretch"].to_numpy()
    flux = light_curves(library, shapes, stretch, view, sun, steps, scattering, threads)
    return flux / np.maximum(flux.mean(axis=2, keepdims=True), 1e-30)


def _variation_levels(
    library: ShapeLibrary,
    bodies: pd.DataFrame,
    scattering: Scattering,
    max_phase: int,
    threads: int,
) -> np.ndarray:
    aspects, azimuths = np.linspace(0, 180, 25), np.arange(N_AZIMUTHS) * 360 / N_AZIMUTHS
    phases = np.array([0, 5, *range(10, max_phase + 1, 10)])
    rms = np.empty((len(phases), len(aspects), N_AZIMUTHS, len(bodies)))
    for index, phase in enumerate(phases):
        if phase and scattering.law == "geometric":
            rms[index] = rms[0]
            continue
        angles = aspects[:, None], phase, azimuths if phase else azimuths[:1]
        curves = _curves(library, bodies, angles, scattering, ROTATION_STEPS, threads)
        rms[index] = curves.std(axis=2).T.reshape(len(aspects), -1, len(bodies))
    rms = make_interp_spline(aspects, rms, axis=1)(np.linspace(0, 180, N_ASPECTS))
    at_phase = make_interp_spline(phases, np.maximum(rms, 0), k=1)
    return np.array(
        [level_position(at_phase(phase)).round() for phase in range(max_phase + 1)], dtype=np.uint8
    )


def _sampling_table(
    library: ShapeLibrary, bodies: pd.DataFrame, scattering: Scattering, threads: int
) -> np.ndarray:
    """Curves of similar variation are pooled: weak ones are irregular, strong ones have sharp
    minima, and that shapes the distribution of a sample's rms."""
    rng = stream(0, "calibration")
    steps, n_draws = 96, 20_000
    angles = (
        np.degrees(np.arccos(np.linspace(-0.98, 0.98, 12))),
        rng.uniform(0, 25, 12),
        rng.uniform(0, 180, 12),
    )
    curves = _curves(library, bodies, angles, scattering, steps, threads).reshape(-1, steps)
    rms = np.maximum(curves.std(axis=1), 1e-9)
    positions = level_position(rms)
    table = np.zeros((len(SAMPLE_SIZES), len(LEVELS), len(LEVELS)))
    for levels in np.array_split(np.arange(len(LEVELS)), 12):
        alike = rng.choice(np.argsort(np.abs(positions - levels.mean()))[:500], (n_draws, 1))
        step, fraction = np.divmod(rng.uniform(0, steps, (n_draws, SAMPLE_SIZES[-1])), 1)
        before, after = (curves[alike, (step.astype(int) + shift) % steps] for shift in (0, 1))
        flux = before + fraction * (after - before)
        for index, size in enumerate(SAMPLE_SIZES):
            sample = flux[:, :size]
            ratio = sample.std(axis=1, ddof=1) / (sample.mean(axis=1) + 1e-9) / rms[alike[:, 0]]
            for level in levels:
                seen = level_position(ratio * LEVELS[level]).round().astype(int)
                table[index, level] = np.bincount(seen, minlength=len(LEVELS)) / n_draws
    # Enough blur to smooth the histogram; more would be taken from the spread due to β.
    return gaussian_filter1d(table, 0.5, axis=2, mode="reflect").astype(np.float32)


@lru_cache(maxsize=4)
def calibrate(
    library: ShapeLibrary | None,
    scattering: Scattering,
    max_phase_deg: float = 40,
    threads: int = 1,
) -> Calibration:
    """The calibration, from the cache if this library, law and code have been seen before."""
    library = library or builtin_library()
    max_phase = max(10, 10 * int(np.ceil(max_phase_deg / 10 - 1e-6)))
    identity = f"{library.digest} {scattering} {max_phase} {code_digest(__file__)}"
    path = cache_folder() / "calibrations" / f"{hashlib.sha256(identity.encode()).hexdigest()}.npz"
    library, bodies = with_spheroids(library, choose_bodies(library))
    try:
        with path.open("rb") as file, np.load(file) as stored:
            return Calibration(library, scattering, bodies, stored["levels"], stored["sampling"])
    except (FileNotFoundError, NotADirectoryError):
        logger.info("Calibrating on %s", library.source)
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
        logger.warning("%s is damaged (%s); calibrating again", path, error)
    levels = _variation_levels(library, bodies, scattering, max_phase, threads)
    sampling = _sampling_table(library, bodies, scattering, threads)
    try:
        with atomic(path) as scratch, scratch.open("wb") as stored_file:
            np.savez(stored_file, levels=levels, sampling=sampling)
    except OSError as error:
        logger.warning("The calibration cannot be cached (%s); set SPINSHAPE_CACHE", error)
    return Calibration(library, scattering, bodies, levels, sampling)
