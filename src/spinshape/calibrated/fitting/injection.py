"""Simulate a known population at the geometry, noise and cadence of real apparitions."""

import numpy as np
import pandas as pd

from spinshape.calibrated.objects.calibration import Calibration
from spinshape.calibrated.objects.likelihood import viewing_frames
from spinshape.photometry_table import OBSERVER_VECTOR, SUN_VECTOR
from spinshape.population.distribution import Distribution
from spinshape.reduction.scatter import measure_scatter
from spinshape.simulation.photometry import simulate_photometry
from spinshape.simulation.population import populate
from spinshape.simulation.rotation import to_body_frame
from spinshape.support.runs import run_starts

MAX_POINTS = 100


def take_objects(apparitions: pd.DataFrame, chosen: np.ndarray) -> pd.DataFrame:
    """The apparitions of the objects at these positions, renumbered so that repeats differ."""
    starts, counts = (part[chosen] for part in run_starts(apparitions["object"].to_numpy()))
    rows = np.repeat(starts - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())
    taken = apparitions.iloc[rows].reset_index(drop=True)
    return taken.assign(object=np.repeat(np.arange(len(chosen)), counts))


def draw_from(
    distribution: Distribution, size: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """p and β, uniform within their bins."""
    bins = rng.choice(distribution.weights.size, size, p=distribution.weights.ravel())
    p, beta = (
        nodes[index] + (nodes[1] - nodes[0]) * rng.uniform(-0.5, 0.5, size)
        for nodes, index in zip(
            (distribution.p, distribution.beta),
            np.unravel_index(bins, distribution.weights.shape),
            strict=True,
        )
    )
    return p, beta


def inject(
    cadence: pd.DataFrame,
    p: np.ndarray,
    beta: np.ndarray,
    calibration: Calibration,
    error_scale: float,
    rng: np.random.Generator,
) -> tuple[pd.DataFrame, float]:
    """`cadence`, from `take_objects`, with the scatter that such objects would show, and their
    true mean p. Light curves come from the facet sum, not from the calibration's tables."""
    bodies = calibration.bodies
    population = populate(bodies, np.clip(p, bodies["p"].min(), bodies["p"].max()), beta, rng)
    population["object"] = np.arange(len(p))

    frames, directed = viewing_frames(cadence)
    phase = np.radians(cadence["phase_deg"].to_numpy())[:, None]
    view, sun = frames[:, :3], np.cos(phase) * frames[:, :3] + np.sin(phase) * frames[:, 3:6]
    turn, none = np.where(directed, 0, rng.uniform(0, 2 * np.pi, len(cadence))), np.zeros(1)
    vectors = np.hstack([to_body_frame(vector, none, turn, none) for vector in (view, sun)])
    counts = np.clip(cadence["n_effective"].to_numpy().round(), 2, MAX_POINTS).astype(int)
    geometry = pd.DataFrame(np.repeat(vectors, counts, 0), columns=OBSERVER_VECTOR + SUN_VECTOR)
    geometry["object"] = np.repeat(cadence["object"].to_numpy(), counts)
    geometry["rotation_deg"] = rng.uniform(0, 360, len(geometry))

    law, starts = calibration.scattering, np.cumsum(counts) - counts
    flux = simulate_photometry(calibration.library, population, geometry, law, 0, rng)["flux"]
    flux = flux.to_numpy() / np.repeat(np.add.reduceat(flux.to_numpy(), starts) / counts, counts)
    noise = np.repeat(error_scale * cadence["noise"].to_numpy(), counts)
    noisy = np.abs(flux + noise * rng.standard_normal(len(flux)))
    scatter = measure_scatter(noisy, noise, starts, counts)["scatter"]
    return cadence.assign(scatter=scatter), float(population["p"].mean())
