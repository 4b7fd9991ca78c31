"""Runs of equal labels in sorted arrays."""

import numpy as np


def run_starts(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each run of equal labels starts, and its length."""
    starts = np.flatnonzero(np.concatenate([[len(labels) > 0], labels[1:] != labels[:-1]]))
    return starts, np.diff(starts, append=len(labels))
