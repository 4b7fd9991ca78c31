"""Each object's likelihood on the (p, β) grid.

One shape and one pole must explain all of an object's apparitions, so their likelihoods are
multiplied first, and only then averaged over the library's shapes and the pole's longitude.
"""

from functools import cache

import numpy as np
import pandas as pd
from tqdm import tqdm

from spinshape.calibrated.objects.calibration import N_ASPECTS, N_AZIMUTHS, P_NODES, Calibration
from spinshape.calibrated.objects.noise import level_likelihoods
from spinshape.errors import InputError
from spinshape.population.grid import beta_centres
from spinshape.reduction.directions import sideways
from spinshape.reduction.points import SUN, VIEW
from spinshape.support.compiled import in_chunks, kernel
from spinshape.support.runs import run_starts

BETA_NODES = beta_centres(18)
LONGITUDES_AT_EQUATOR = 18
MAX_LINKED_APPARITIONS = 40  # a longer product could underflow
OBJECTS_PER_CHUNK = 500

Array = np.ndarray


@cache
def pole_grid() -> tuple[Array, Array]:
    """Poles on rings of equal β, and where each ring starts. Brightness statistics cannot tell
    a pole from its opposite, so one hemisphere serves."""
    rings = []
    for index, beta in enumerate(BETA_NODES):
        count = max(4, round(LONGITUDES_AT_EQUATOR * np.sin(beta)))
        longitude = 2 * np.pi * (np.arange(count) + 0.618 * index) / count
        across = np.sin(beta) * np.array([np.cos(longitude), np.sin(longitude)])
        rings.append(np.column_stack([*across, np.full(count, np.cos(beta))]))
    return np.concatenate(rings), np.cumsum([0, *map(len, rings)])


@kernel
def _half_turns(cosine: float) -> float:
    """arccos / π to 0.004° (Abramowitz & Stegun 4.4.45), at a fraction of the cost."""
    x = min(abs(cosine), 1.0)
    angle = (
        np.sqrt(1 - x) * (1.5707288 + x * (-0.2121144 + x * (0.0742610 - 0.0187293 * x))) / np.pi
    )
    return angle if cosine >= 0 else 1 - angle


@kernel
def _find_cells(poles: Array, frame: Array, phase: int, cells: Array) -> None:
    """For each pole, the row of the table of levels. `frame` is a row of `viewing_frames`."""
    for index in range(len(poles)):
        x, y, z = poles[index, 0], poles[index, 1], poles[index, 2]
        along = x * frame[0] + y * frame[1] + z * frame[2]
        sunward = x * frame[3] + y * frame[4] + z * frame[5]
        across = x * frame[6] + y * frame[7] + z * frame[8]
        aspect = int(_half_turns(along) * (N_ASPECTS - 1) + 0.5)
        turned = _half_turns(sunward / np.sqrt(sunward * sunward + across * across + 1e-30))
        azimuth = int(turned * N_AZIMUTHS / 2 + 0.5)
        if across < 0 and azimuth > 0:
            azimuth = N_AZIMUTHS - azimuth
        cells[index] = (phase * N_ASPECTS + aspect) * N_AZIMUTHS + azimuth


@kernel
def _ring_mean(
    table: Array, cells: Array, chances: Array, first: int, last: int, mean: Array
) -> None:
    """Multiply each body's `mean` by its likelihood, averaged over poles `first` to `last`.
    `cells` is (apparition, pole) and `chances` is (apparition, level)."""
    total, product = np.zeros(len(mean)), np.empty(len(mean))
    fused = len(cells) // 5 * 5  # five look-ups to a store nearly halve the time
    for pole in range(first, last):
        product[:] = 1
        for row in range(0, fused, 5):
            a, b, c = (
                table[cells[row, pole]],
                table[cells[row + 1, pole]],
                table[cells[row + 2, pole]],
            )
            d, e = table[cells[row + 3, pole]], table[cells[row + 4, pole]]
            of_a, of_b, of_c = chances[row], chances[row + 1], chances[row + 2]
            of_d, of_e = chances[row + 3], chances[row + 4]
            for i in range(len(mean)):
                product[i] *= of_a[a[i]] * of_b[b[i]] * of_c[c[i]] * of_d[d[i]] * of_e[e[i]]
        for row in range(fused, len(cells)):
            a, of_a = table[cells[row, pole]], chances[row]
            for i in range(len(mean)):
                product[i] *= of_a[a[i]]
        for i in range(len(mean)):
            total[i] += product[i]
    for i in range(len(mean)):
        mean[i] *= total[i] / (last - first)


@kernel
def _integrate(
    table: Array,
    poles: Array,
    rings: Array,
    edges: Array,
    phase: Array,
    frame: Array,
    directed: Array,
    by_level: Array,
    out: Array,
) -> None:
    mean = np.empty(table.shape[1])
    by_bin = mean.reshape(out.shape[1], -1)
    for block in range(len(out)):
        known = directed[edges[block] : edges[block + 1]]
        rows = edges[block] + np.concatenate((np.flatnonzero(known), np.flatnonzero(~known)))
        linked, chances = known.sum(), by_level[rows]
        cells = np.empty((len(rows), len(poles)), dtype=np.uint64)
        for index, row in enumerate(rows):
            _find_cells(poles, frame[row], phase[row], cells[index])
        for ring in range(len(rings) - 1):
            first, last = rings[ring], rings[ring + 1]
            mean[:] = 1
            _ring_mean(table, cells[:linked], chances[:linked], first, last, mean)
            # Where the direction is unknown, an apparition takes any longitude by itself.
            for row in range(linked, len(rows)):
                _ring_mean(table, cells[row : row + 1], chances[row : row + 1], first, last, mean)
            for node in range(len(by_bin)):
                out[block, node, ring] = by_bin[node].mean()


def viewing_frames(apparitions: pd.DataFrame) -> tuple[Array, Array]:
    """Rows of (view, the Sun's side of it, their cross product), and whether the data gave them.
    Unknown ones are put in the ecliptic."""
    view, sun = (apparitions[names].to_numpy(dtype=float, copy=True) for names in (VIEW, SUN))
    directed = np.isfinite(view + sun).all(axis=1)
    view[~directed], sun[~directed] = [1, 0, 0], [0, 1, 0]
    side = sideways(view, sun)
    return np.ascontiguousarray(np.hstack([view, side, np.cross(view, side)])), directed


def _log_likelihoods(apparitions: pd.DataFrame, calibration: Calibration, scale: float) -> Array:
    starts, counts = run_starts(apparitions["object"].to_numpy())
    rank = np.arange(len(apparitions)) - np.repeat(starts, counts)
    blocks = np.flatnonzero(rank % MAX_LINKED_APPARITIONS == 0)
    by_level = level_likelihoods(apparitions, calibration.sampling, scale).astype(float)
    phase = apparitions["phase_deg"].to_numpy().round().astype(np.int64)
    out = np.empty((len(blocks), len(P_NODES), len(BETA_NODES)))
    edges = np.append(blocks, len(apparitions))
    frames = viewing_frames(apparitions)
    table = calibration.levels.reshape(-1, len(calibration.bodies))
    _integrate(table, *pole_grid(), edges, phase, *frames, by_level, out)
    return np.add.reduceat(np.log(out), np.searchsorted(blocks, starts))


def object_likelihoods(
    apparitions: pd.DataFrame,
    calibration: Calibration,
    error_scale: float = 1.0,
    threads: int = 1,
    progress: bool = False,
) -> tuple[Array, Array]:
    """Likelihoods (object, p, β) scaled to a maximum of 1, and the log of each one's scale.
    An object's apparitions must be adjacent."""
    if (steepest := apparitions["phase_deg"].max()) >= calibration.max_phase_deg + 0.5:
        raise InputError(f"the calibration does not reach a phase angle of {steepest:.0f}°")
    edges = np.append(run_starts(apparitions["object"].to_numpy())[0], len(apparitions))
    n_objects = len(edges) - 1
    likelihoods = np.empty((n_objects, len(P_NODES), len(BETA_NODES)), dtype=np.float32)
    log_scale = np.empty(n_objects)

    def work(start: int, stop: int) -> None:
        rows = apparitions.iloc[edges[start] : edges[stop]]
        logs = _log_likelihoods(rows, calibration, error_scale)
        log_scale[start:stop] = logs.max(axis=(1, 2))
        # The floor keeps float32 clear of denormal numbers, which are slow.
        likelihoods[start:stop] = np.exp(np.maximum(logs - log_scale[start:stop, None, None], -20))
        bar.update(stop - start)

    with tqdm(
        total=n_objects, desc="Likelihoods", unit="object", delay=2, disable=not progress
    ) as bar:
        in_chunks(work, n_objects, OBJECTS_PER_CHUNK, threads)
    return likelihoods, log_scale
