"""Two-body motion about the Sun on elliptic orbits."""

import numpy as np
import pandas as pd

from spinshape.errors import SolverError

GAUSS_K = 0.01720209895  # the square root of the Sun's GM, in au and days


def eccentric_anomaly(mean_anomaly: np.ndarray, e: np.ndarray) -> np.ndarray:
    """Solve Kepler's equation by Newton's method, from a start that converges for all e < 1."""
    mean_anomaly = (mean_anomaly + np.pi) % (2 * np.pi) - np.pi
    anomaly = mean_anomaly + 0.85 * e * np.sign(mean_anomaly)
    for _ in range(100):
        residual = anomaly - e * np.sin(anomaly) - mean_anomaly
        anomaly -= residual / (1 - e * np.cos(anomaly))
        if np.all(np.abs(residual) < 1e-11):
            return anomaly
    raise SolverError("Kepler's equation did not converge; are the elements finite, with e < 1?")


class Orbits:
    """The rows of an elements table, ready to be evaluated at many times."""

    def __init__(self, elements: pd.DataFrame) -> None:
        self.epoch, a, self.e = elements[["epoch_jd", "a_au", "e"]].to_numpy(float).T
        angles = elements[["i_deg", "node_deg", "peri_deg", "mean_anomaly_deg"]].to_numpy(float)
        tilt, node, peri, self.mean_anomaly = np.radians(angles).T
        self.mean_motion = GAUSS_K / a**1.5
        to_node = np.array([np.cos(node), np.sin(node), np.zeros_like(node)])
        ahead = np.array([-np.sin(node) * np.cos(tilt), np.cos(node) * np.cos(tilt), np.sin(tilt)])
        b = a * np.sqrt(1 - self.e**2)
        self.major_axis = (a * (np.cos(peri) * to_node + np.sin(peri) * ahead)).T
        self.minor_axis = (b * (np.cos(peri) * ahead - np.sin(peri) * to_node)).T

    def states(self, orbit: np.ndarray, jd_tt: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Heliocentric ecliptic positions (au) and velocities (au/day) of the rows `orbit`."""
        e, motion = self.e[orbit], self.mean_motion[orbit]
        mean_anomaly = self.mean_anomaly[orbit] + motion * (jd_tt - self.epoch[orbit])
        anomaly = eccentric_anomaly(mean_anomaly, e)[:, None]
        cos, sin, e = np.cos(anomaly), np.sin(anomaly), e[:, None]
        major, minor = self.major_axis[orbit], self.minor_axis[orbit]
        rate = motion[:, None] / (1 - e * cos)
        return (cos - e) * major + sin * minor, rate * (cos * minor - sin * major)
