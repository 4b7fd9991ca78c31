"""The distribution of rotation periods."""

import numpy as np

# Quantiles of 15,566 DAMIT models' periods (Ďurech, Sidorin & Kaasalainen 2010, CC BY 4.0).
DAMIT_PERIODS_H = {
    0.0: 2.2, 0.01: 2.74, 0.03: 3.09, 0.1: 3.93, 0.2: 4.98, 0.3: 5.85, 0.4: 7.07, 0.5: 8.71,
    0.6: 11.0, 0.7: 14.7, 0.8: 21.9, 0.85: 30.9, 0.9: 50.3, 0.94: 88.8, 0.97: 159, 0.99: 334,
    1.0: 1000,
}  # fmt: skip


def period_at(rank: np.ndarray) -> np.ndarray:
    """Hours, for ranks from 0 (the fastest) to 1."""
    return np.exp(np.interp(rank, list(DAMIT_PERIODS_H), np.log(list(DAMIT_PERIODS_H.values()))))
