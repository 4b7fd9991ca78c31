"""Runs of equal labels in sorted arrays, and sums over labels."""

import numpy as np
import pandas as pd


def run_starts(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each run of equal labels starts, and its length."""
    starts = np.flatnonzero(np.concatenate([[len(labels) > 0], labels[1:] != labels[:-1]]))
    return starts, np.diff(starts, append=len(labels))


def cells(*labels: np.ndarray) -> np.ndarray:
    """Number each combination of whole-number labels, in the order of first appearance."""
    key = np.zeros(len(labels[0]), dtype=np.int64)
    for label in labels:
        shifted = label.astype(np.int64) - int(label.min(initial=0))
        key = pd.factorize(key * (shifted.max(initial=0) + 1) + shifted)[0]
    return key


def sums(values: np.ndarray | None, labels: np.ndarray) -> np.ndarray:
    """For each element, the sum of the values with its label; without values, their count."""
    return np.bincount(labels, values)[labels]


def means(values: np.ndarray, labels: np.ndarray) -> np.ndarray:
    return sums(values, labels) / sums(None, labels)


def firsts(labels: np.ndarray) -> np.ndarray:
    """Where each label of `cells` first appears."""
    return run_starts(np.maximum.accumulate(labels))[0]
