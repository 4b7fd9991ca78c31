"""Predict each point from the others of its light curve, whose level and variation are unknown."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from spinshape.support.compiled import inlined, kernel
from spinshape.support.normal import normal_density
from spinshape.support.runs import run_starts, sums
from spinshape.support.shared import Shared

Array = np.ndarray

VARIATIONS = np.geomspace(0.015, 0.6, 18)
# Strong light curves have deep minima: this share of their points reaches further on that side.
DEEP_SHARES, FAINT_REACH = np.interp(VARIATIONS, [0.08, 0.3], [0, 0.4]), 1.8
LEVEL_STEPS = np.linspace(-2.4, 2.4, 7)
SAME_VISIT_DAYS = 1.3 / 24
MAX_WITNESSES = 60
POINTS_FOR_PRIOR = 5000
MIN_SEASON_WITNESSES = 6
STRAY_DENSITY = 0.03  # per magnitude, so that other blunders do not spoil a prediction
PRIOR_STEPS = 4
Z_STEP, N_Z, N_SHAPES = 0.05, 400, 11


@dataclass(frozen=True)
class Spread:
    """How clean points lie about their mean: partly as a sinusoid, with a wider tail."""

    sinusoidal: float  # share of the variance
    tail: float
    tail_width: float
    added_mag: float = 0.0


ONE_CURVE = Spread(sinusoidal=0.85, tail=0.01, tail_width=1.4)
MIXED_ASPECTS = Spread(sinusoidal=0.3, tail=0.15, tail_width=1.7, added_mag=0.06)


@cache
def _shapes(spread: Spread) -> Array:
    """Densities, from that of noise alone (row 0) to that of a light curve alone."""
    z = np.arange(N_Z) * Z_STEP
    wave = np.sqrt(2) * np.cos(np.pi * (np.arange(40) + 0.5) / 40)
    rows = []
    for share in np.linspace(0, spread.sinusoidal, N_SHAPES):
        core = normal_density(z[:, None], np.sqrt(share) * wave, np.sqrt(1 - share)).mean(axis=1)
        rows.append(
            (1 - spread.tail) * core + spread.tail * normal_density(z, 0, spread.tail_width)
        )
    return np.array(rows)


@inlined
def _sort_witnesses(mag: Array, witness: Array, start: int, stop: int, heard: Array) -> int:
    """Into `heard`; returns their number. Array functions would take seconds to compile."""
    count = 0
    for i in range(start, stop):
        if witness[i]:
            place = count
            while place and heard[place - 1] > mag[i]:
                heard[place] = heard[place - 1]
                place -= 1
            heard[place] = mag[i]
            count += 1
    return count


@kernel
def _predict(
    mag: Array,
    error: Array,
    witness: Array,
    edges: Array,
    prior: Array,
    shapes: Array,
    out: Array,
) -> Array:
    """Fill out[point] with its density, mean and variance as the other witnesses predict them.
    Returns the mean posterior over VARIATIONS."""
    n_levels = len(LEVEL_STEPS)
    size, learnt = len(VARIATIONS) * n_levels, np.zeros(len(VARIATIONS))
    level, spread, posterior = np.empty(size), np.empty(size), np.empty(size)
    heard = np.empty(MAX_WITNESSES)
    for unit in range(len(edges) - 1):
        start, stop = edges[unit], edges[unit + 1]
        count = _sort_witnesses(mag, witness, start, stop, heard)
        if count < 3:
            continue
        centre, noise = (heard[(count - 1) // 2] + heard[count // 2]) / 2, 0.0
        clean = np.empty((stop - start, size))
        stray = np.empty(stop - start)
        for i in range(start, stop):
            noise += error[i] / (stop - start)
            stray[i - start] = STRAY_DENSITY / (1 + (mag[i] - centre) ** 4)
        for node, variation in enumerate(VARIATIONS):
            rms = np.hypot(variation, noise)
            for step in range(n_levels):
                at = node * n_levels + step
                level[at] = centre + LEVEL_STEPS[step] * rms * 1.3 / np.sqrt(count - 1)
                spread[at], posterior[at] = rms**2, prior[node] * rms
            for i in range(start, stop):
                variance = variation**2 + error[i] ** 2
                shape = shapes[int(variation**2 / variance * (N_SHAPES - 1) + 0.5)]
                inverse = 1 / np.sqrt(variance)
                for cell in range(node * n_levels, (node + 1) * n_levels):
                    z = (mag[i] - level[cell]) * inverse
                    core = shape[int(min(abs(z) / Z_STEP + 0.5, N_Z - 1))]
                    tail = shapes[0, int(min(max(z / FAINT_REACH, -z) / Z_STEP + 0.5, N_Z - 1))]
                    tail *= 2 / (1 + FAINT_REACH)
                    clean[i - start, cell] = (core + DEEP_SHARES[node] * (tail - core)) * inverse
        for i in range(start, stop):
            if witness[i]:
                for cell in range(size):
                    posterior[cell] *= clean[i - start, cell] + stray[i - start]
        whole = posterior.sum()
        for cell in range(size):
            posterior[cell] /= whole
            learnt[cell // n_levels] += posterior[cell]
        for i in range(start, stop):
            total = density = mean = square = 0.0
            for cell in range(size):
                own = clean[i - start, cell] + stray[i - start] if witness[i] else 1.0
                weight, offset = posterior[cell] / own, level[cell] - centre
                total += weight
                density += weight * clean[i - start, cell]
                mean += weight * offset
                square += weight * (offset * offset + spread[cell])
            out[i, 0], out[i, 1] = density / total, centre + mean / total
            out[i, 2] = square / total - (mean / total) ** 2
    return learnt


@kernel
def _witnesses(jd: Array, edges: Array) -> Array:
    """One point of each visit, since the others repeat its rotation phase."""
    chosen = np.zeros(len(jd), dtype=np.bool_)
    for unit in range(len(edges) - 1):
        last, count = -np.inf, 0
        for i in range(edges[unit], edges[unit + 1]):
            if abs(jd[i] - last) > SAME_VISIT_DAYS:
                chosen[i], last, count = True, jd[i], count + 1
        rank = 0
        for i in range(edges[unit], edges[unit + 1]):
            if chosen[i]:
                chosen[i], rank = rank % (1 + count // MAX_WITNESSES) == 0, rank + 1
    return chosen


def _predict_in(
    jd: Array, mag: Array, error: Array, unit: Array, spread: Spread, shared: Shared
) -> Array:
    """Rows of density, mean, variance and the number of witnesses; NaN with under three."""
    order = np.argsort(unit, kind="stable")
    starts, counts = run_starts(unit[order])
    edges, out = np.append(starts, len(unit)), np.full((len(unit), 4), np.nan)
    witness = _witnesses(jd[order], edges)
    data = mag[order], np.hypot(error[order], spread.added_mag), witness
    prior = normal_density(np.log(VARIATIONS / 0.11), 0, 0.8)
    prior /= prior.sum()

    def learn() -> Array:
        some, learnt = edges[: np.searchsorted(edges, POINTS_FOR_PRIOR) + 1], prior
        for _ in range(PRIOR_STEPS):
            learnt = 10 * prior + _predict(*data, some, learnt, _shapes(spread), out)
        return learnt

    learnt = np.array(shared("variations", learn, otherwise=prior))
    _predict(*data, edges, learnt, _shapes(spread), out)
    out[:, 3] = np.repeat(np.add.reduceat(witness, starts, dtype=int), counts)
    return out[np.argsort(order)]


def predict_points(
    jd: Array, mag: Array, error: Array, season: Array, era: Array, shared: Shared
) -> Array:
    """Rows of density, mean and variance: from the point's `season`, or from the whole `era` of
    its zero point where the season has few points."""
    predicted = _predict_in(jd, mag, error, season, ONE_CURVE, shared.under("seasons"))
    few = (predicted[:, 3] < MIN_SEASON_WITNESSES) & (sums(None, era) > sums(None, season))
    if (rows := sums(few, era) > 0).any():
        own = jd[rows], mag[rows], error[rows], era[rows]
        predicted[few] = _predict_in(*own, MIXED_ASPECTS, shared.under("eras"))[few[rows]]
    return predicted[:, :3]
