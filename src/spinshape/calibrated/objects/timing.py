"""What share of a light curve's variation shows at the times that it was observed.

Light curves of unit rms are sampled at the real times, for periods from the fastest to the slowest.
An object's periods are then sorted into a few classes by how much they show, and all of its
apparitions share one class.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from spinshape.calibrated.objects.grid import GOLDEN
from spinshape.population.periods import period_at
from spinshape.support.compiled import kernel

N_CURVE_SETS, N_CURVE_STEPS, N_LANES = 8, 256, 16
N_PERIODS = 96
CLASS_TWELFTHS = np.array([1, 2, 3, 6])  # from the periods that show least
N_CLASSES = len(CLASS_TWELFTHS)
# A catalogue's period can be wrong, and is too coarse to carry the phase over many weeks.
WRONG_PERIOD_EVERY, PERIOD_PRECISION = 12, 2e-3


# Ratios of the points' rms to the curve's, in equal steps of their logarithm.
RATIO_STEP, N_RATIOS, UNIT_RATIO = 0.07, 73, 60
DROPPED_BITS = 18

Array = np.ndarray


@kernel
def curve_step(days: float, frequency: float, chirp: float, start: float) -> int:
    """A `chirp` scrambles the phases of all points that are not simultaneous."""
    turns = start + days * frequency * (1 + chirp * (1 + days * (1 + days)))
    return int((turns - np.floor(turns)) * N_CURVE_STEPS) % N_CURVE_STEPS


@kernel
def _sample(
    days: Array, weight: Array, gain: Array, parts: Array, rows: Array, owner: Array,
    frequencies: Array, chirp: float, curves: Array, squares: Array, wander: Array,
) -> None:  # fmt: skip
    first, second = np.empty(N_LANES, np.float32), np.empty(N_LANES, np.float32)
    whole = np.empty(N_LANES, np.float32)
    for row in range(len(rows) - 1):
        if parts[rows[row + 1]] - parts[rows[row]] == 1:
            squares[row], wander[row] = 0, gain[parts[rows[row]]] ** 2
            continue
        for trial in range(frequencies.shape[1]):
            frequency, total = frequencies[owner[row], trial], np.float32(0)
            for lane in range(N_LANES):
                second[lane] = whole[lane] = 0
            for part in range(rows[row], rows[row + 1]):
                mass = np.float32(0)
                for lane in range(N_LANES):
                    first[lane] = 0
                for i in range(parts[part], parts[part + 1]):
                    step = curve_step(days[i], frequency, chirp, trial * GOLDEN)
                    at = np.uint64((trial % N_CURVE_SETS * N_CURVE_STEPS + step) * N_LANES)
                    once, twice = weight[i] * gain[i], weight[i] * gain[i] * gain[i]
                    mass += weight[i]
                    for lane in range(N_LANES):
                        value = curves[at + np.uint64(lane)]
                        first[lane] += once * value
                        second[lane] += twice * value * value
                total += mass
                for lane in range(N_LANES):
                    second[lane] -= first[lane] * first[lane] / mass
                    whole[lane] += first[lane]
            mean_square = np.float32(0)
            for lane in range(N_LANES):
                squares[row, trial, lane] = second[lane]
                mean_square += whole[lane] * whole[lane]
            wander[row, trial] = mean_square / (N_LANES * total * total)


@dataclass(frozen=True)
class Rotation:
    """Unknown periods are DAMIT's times `scale`."""

    curves: Array
    random: bool = False
    scale: float = 1.0

    def frequencies(
        self, known_period_h: Array, lots: Array, count: int = N_PERIODS, slower: float = 1.0
    ) -> Array:
        """(object, period), in turns per day. `lots`, from 0 to 1, vary them between objects."""
        ranks = (np.arange(count) + lots[:, None]) / count
        known = known_period_h[:, None] * (1 + PERIOD_PRECISION * (2 * ranks - 1))
        trusted = np.isfinite(known) & (
            np.arange(count) % WRONG_PERIOD_EVERY != WRONG_PERIOD_EVERY // 2
        )
        unknown = slower * self.scale * period_at(ranks)
        return 24 / np.where(trusted, known, unknown)

    @property
    def chirp(self) -> float:
        return 777.7 * self.random

    def sample(
        self,
        days: Array,
        weight: Array,
        gain: Array,
        parts: Array,
        rows: Array,
        owner: Array,
        frequencies: Array,
    ) -> tuple[Array, Array]:
        """Weighted sums of squares about each part's mean, (row, period, lane), and the mean square
        of each row's mean, (row, period). `parts` are edges among the points, and `rows` among
        the parts."""
        squares = np.empty((len(rows) - 1, frequencies.shape[1], N_LANES), dtype=np.float32)
        wander = np.empty(squares.shape[:2], dtype=np.float32)
        _sample(
            np.array(days, dtype=float),
            *(np.array(values, dtype=np.float32) for values in (weight, gain)),
            *(np.array(values, dtype=np.int64) for values in (parts, rows, owner)),
            frequencies, self.chirp, self.curves.ravel(), squares, wander,
        )  # fmt: skip
        return squares, wander


def period_classes(shown: Array, freedom: Array, starts: Array) -> Array:
    """(object, period), from the share of the variance that is `shown`, (row, period)."""
    score = np.add.reduceat(np.sqrt(freedom)[:, None] * np.log(np.maximum(shown, 0) + 0.05), starts)
    ranks = np.argsort(np.argsort(score, axis=1, kind="stable"), axis=1)
    return np.repeat(np.arange(N_CLASSES), CLASS_TWELFTHS * shown.shape[1] // 12)[ranks]


@cache
def _bin_of_bits() -> Array:
    """A float's leading bits give its logarithm quickly."""
    bits = (np.arange(1 << (32 - DROPPED_BITS), dtype=np.uint32) << DROPPED_BITS) + (
        1 << (DROPPED_BITS - 1)
    )
    with np.errstate(all="ignore"):
        place = np.log(bits.astype(np.uint32).view(np.float32)) / 2 / RATIO_STEP + UNIT_RATIO
    return np.clip(np.nan_to_num(place).round(), 0, N_RATIOS - 1).astype(np.uint8)


@kernel
def _count(bits: Array, classes: Array, bin_of_bits: Array, counts: Array) -> None:
    for row in range(len(bits)):
        for trial in range(bits.shape[1]):
            own = counts[row, classes[row, trial]]
            for lane in range(N_LANES):
                own[bin_of_bits[bits[row, trial, lane] >> DROPPED_BITS]] += 1


def ratio_shares(squared_ratios: Array, classes: Array) -> Array:
    """Histograms, (row, class, ratio). `classes` is (row, period)."""
    counts = np.zeros((len(classes), classes.max(initial=0) + 1, N_RATIOS), dtype=np.int32)
    _count(
        squared_ratios.view(np.uint32), np.array(classes, dtype=np.int64), _bin_of_bits(), counts
    )
    return counts.astype(np.float32) / counts.sum(axis=2, keepdims=True).astype(np.float32)
