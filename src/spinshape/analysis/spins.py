"""The spins that a user assumes."""

from pathlib import Path

import numpy as np

from spinshape.calibrated.objects.grid import BETA_NODES
from spinshape.errors import InputError
from spinshape.inputs.weights import read_weights
from spinshape.population.grid import bin_edges
from spinshape.population.spins import NAMED_SPINS, spin_shares


def assumed_spins(choice: str) -> np.ndarray | None:
    """Shares of the β bins for a named distribution or a table; None if spins are free."""
    edges = bin_edges(BETA_NODES)
    if choice == "free":
        return None
    if choice in NAMED_SPINS:
        return spin_shares(choice, edges)
    if not Path(choice).exists():
        raise InputError(f"spins: {choice!r} is not free, {', '.join(NAMED_SPINS)} or a file")
    table = read_weights(choice, required=["beta_deg"]).groupby("beta_deg")["weight"].sum()
    nodes = np.radians(table.index.to_numpy())
    # Evenly spaced rows are a histogram, which may be coarser than ours; others are points.
    steps = np.diff(nodes)
    is_histogram = len(steps) > 1 and np.ptp(steps) < 0.02 * steps.mean()
    half_width = steps.mean() / 2 if is_histogram else 1e-6
    low, high = np.maximum(nodes - half_width, 0), np.minimum(nodes + half_width, np.pi / 2)
    return np.diff(np.clip((edges[:, None] - low) / (high - low), 0, 1) @ table.to_numpy())
