"""Find blunders without clipping the extremes of a light curve.

Sigma clipping would take the rare deep minimum of an elongated body. Here a point goes only if a
wide empty gap parts it from the rest, one that random phases of a rotation would hardly leave.
"""

import numpy as np

from spinshape.support.compiled import kernel

MIN_POINTS = 4
# Minima are sharper than maxima, so the faint side needs more evidence.
BRIGHT_GAP_MAG, BRIGHT_CHANCE = 0.4, 3e-3
FAINT_GAP_MAG, FAINT_CHANCE = 0.6, 1e-3
IMPLAUSIBLE_GAP_MAG = 1.5

Array = np.ndarray


@kernel
def _count_detached(mag: Array, error: Array, min_gap: float, chance: float) -> int:
    """How many of the first of these sorted points are cut off from the others."""
    size = len(mag)
    spared = size // 10  # at the far end, where blunders would widen the range
    for count in range(1 + spared, 0, -1):
        gap = abs(mag[count] - mag[count - 1]) - 3 * np.hypot(error[count], error[count - 1])
        if gap > min_gap:
            others = abs(mag[size - 1 - spared] - mag[count])
            # The others all fall within this share of a sinusoid's range with the given chance.
            phases = (chance / size) ** (1 / (size - count - spared))
            share = min(np.sin(np.pi / 2 * phases) ** 2, 0.5)
            if others < share * (gap + others) or gap > max(IMPLAUSIBLE_GAP_MAG, others):
                return count
    return 0


@kernel
def find_outliers(mag: Array, error: Array, starts: Array, counts: Array) -> Array:
    rejected = np.zeros(len(mag), dtype=np.bool_)
    for group in range(len(starts)):
        rows = slice(starts[group], starts[group] + counts[group])
        if counts[group] < MIN_POINTS or mag[rows].max() - mag[rows].min() < BRIGHT_GAP_MAG:
            continue
        order = starts[group] + np.argsort(mag[rows])
        for min_gap, chance in ((BRIGHT_GAP_MAG, BRIGHT_CHANCE), (FAINT_GAP_MAG, FAINT_CHANCE)):
            for rank in range(_count_detached(mag[order], error[order], min_gap, chance)):
                rejected[order[rank]] = True
            order = order[::-1].copy()
    return rejected
