"""The point estimate: the most probable smooth distribution."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import linalg
from scipy.special import softmax

from spinshape.calibrated.fitting.library_error import trusted_share
from spinshape.calibrated.fitting.mixture import Mixture, climb
from spinshape.calibrated.objects.calibration import P_NODES
from spinshape.calibrated.objects.likelihood import BETA_NODES
from spinshape.errors import SolverError
from spinshape.population.grid import bin_edges
from spinshape.population.spins import spin_shares

MAX_STEPS = 200
AMPLE_SHAPES = 96  # enough for bins of p to have shapes of their own


@dataclass(frozen=True)
class Prior:
    """log w = a parabola in p + log(DAMIT's spins) + f(p) + g(β) + h(p, β).

    The last three are Gaussian processes. The parabola is nearly free, so that no place or width
    of a single peak in p is favoured.
    """

    beta_height: float
    joint_height: float
    parabola_height: float = 30.0
    p_height: float = 2.0
    p_length: float = 0.12
    beta_length: float = np.radians(18)

    @classmethod
    def for_sample(cls, n_objects: int, revisited_share: float, n_shapes: int) -> "Prior":
        """What many single apparitions seem to say of β is largely the library's imperfection.
        So β is held nearer to DAMIT's the more the objects outnumber the library's shapes, and
        freed as objects are seen again."""
        outnumbering = n_objects * max(1, AMPLE_SHAPES / n_shapes)
        height = np.interp(revisited_share, [0, 1], [np.sqrt(trusted_share(outnumbering)), 2])
        return cls(beta_height=float(height), joint_height=0.6 * float(height))


def _correlation(nodes: np.ndarray, length: float) -> np.ndarray:
    return np.exp(-0.5 * ((nodes[:, None] - nodes) / length) ** 2)


@lru_cache(maxsize=16)
def _modes(prior: Prior, joint: bool) -> tuple[np.ndarray, np.ndarray]:
    """The prior's mean log-weights, and modes whose coefficients are standard normal."""
    over_p = _correlation(P_NODES, prior.p_length)
    x = (P_NODES - P_NODES.mean()) / (np.ptp(P_NODES) / 2)
    parabola = np.outer(x, x) + np.outer(x, x) ** 2
    covariance = prior.p_height**2 * over_p + prior.parabola_height**2 * parabola
    centre = np.zeros(len(P_NODES))
    if joint:
        over_beta = _correlation(BETA_NODES, prior.beta_length)
        covariance = (
            np.kron(covariance, np.ones_like(over_beta))
            + prior.beta_height**2 * np.kron(np.ones_like(over_p), over_beta)
            + prior.joint_height**2 * np.kron(over_p, over_beta)
        )
        centre = np.tile(np.log(spin_shares("damit", bin_edges(BETA_NODES))), len(P_NODES))
    variances, vectors = linalg.eigh(covariance)
    kept = variances > 1e-2
    return centre, vectors[:, kept] * np.sqrt(variances[kept])


def fit_smooth(
    mixture: Mixture, prior: Prior, start: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Weights over the mixture's columns, which are (p, β) bins or bins of p, and their
    coefficients, from which a similar fit can start."""
    centre, modes = _modes(prior, mixture.n_bins > len(P_NODES))

    def weights_at(coefficients: np.ndarray) -> np.ndarray:
        return softmax(centre + modes @ coefficients)

    def score(coefficients: np.ndarray) -> float:
        return mixture.log_likelihood(weights_at(coefficients)) - coefficients @ coefficients / 2

    z = np.zeros(modes.shape[1]) if start is None else start
    for _ in range(MAX_STEPS):
        w = weights_at(z)
        centred = modes - w @ modes
        jacobian = w[:, None] * centred
        slope, information = mixture.derivatives(w, jacobian)
        excess = w * (slope - w @ slope)
        gradient = centred.T @ excess - z
        curvature = information - (centred.T * excess) @ centred + np.eye(len(z))
        # Far from the optimum the curvature can have the wrong sign; the prior bounds it.
        values, vectors = linalg.eigh(curvature)
        step = vectors @ (gradient @ vectors / np.maximum(np.abs(values), 0.5))
        if gradient @ step < mixture.tolerance:
            return w, z
        z = climb(score, z, step, gradient @ step)
    raise SolverError(f"the population fit did not converge in {MAX_STEPS} steps")
