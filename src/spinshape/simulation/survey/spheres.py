"""The magnitude that each object would have as a sphere: distance, phase curve, colour, heat."""

from functools import cache, lru_cache

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline

from spinshape.simulation.scattering import (
    EMISSION_DEGREE,
    SECOND_RADIATION_CONSTANT_UM_K,
    Scattering,
)
from spinshape.simulation.survey.bodies import Streams
from spinshape.simulation.survey.schedule import Schedule

# Rough magnitudes less V of an average asteroid, and their change per unit of redness.
COLOURS = {
    "u": (1.85, 0.15),
    "B": (0.8, 0.07),
    "g": (0.33, 0.04),
    "G": (-0.18, -0.015),
    "r": (-0.23, -0.025),
    "R": (-0.43, -0.035),
    "i": (-0.41, -0.06),
    "I": (-0.8, -0.06),
    "z": (-0.39, -0.02),
    "y": (-0.42, -0.03),
    "W3": (-10.0, 0.0),  # thermal colours place only the limiting magnitude
    "W4": (-12.2, 0.0),
}
COLOUR_SCATTER_MAG = 0.03
THERMAL_BANDS = {"W3": (11.1, 31.7), "W4": (22.1, 8.36)}  # wavelength in µm, Jy at magnitude 0
EMISSIVITY, PHASE_INTEGRAL = 0.9, 0.39
BLACK_SUBSOLAR_K = 393.6  # at 1 au
KM_PER_AU = 1.495978707e8

PHASES = np.pi * np.linspace(0, 0.999, 400) ** 2


def colours(bands: tuple[str, ...]) -> np.ndarray:
    """(2, band) means and slopes. A band of another name is like V."""
    return np.array([COLOURS.get(name, (0.0, 0.0)) for name in bands]).T


@cache
def _phase_bases() -> np.ndarray:
    """The H, G1, G2 system's three splines (Muinonen et al. 2010) at PHASES."""

    def spline(degrees: list[float], values: list[float], *slopes: float) -> np.ndarray:
        nodes = np.radians(degrees)
        curve = CubicSpline(nodes, values, bc_type=[(1, slope) for slope in slopes])
        return curve(np.minimum(PHASES, nodes[-1]))

    wide, near = [7.5, 30, 60, 90, 120, 150], np.radians(7.5) > PHASES
    first = spline(wide, [0.75, 0.33486, 0.134106, 0.051105, 0.021466, 0.00364], -1.90986, -0.09133)
    second = spline(wide, [0.925, 0.628842, 0.317555, 0.127164, 0.022374, 0.000165], -0.57296, 0)
    heights = [1, 0.833812, 0.577354, 0.421448, 0.231742, 0.103482, 0.061733, 0.016107, 0]
    surge = spline([0, 0.3, 1, 2, 4, 8, 12, 20, 30], heights, -0.1063, 0)
    first[near], second[near] = 1 - 6 * PHASES[near] / np.pi, 1 - 1.8 * PHASES[near] / np.pi
    return np.maximum([first, second, surge], 0)


def phase_function(phase: np.ndarray, g1: np.ndarray, g2: np.ndarray) -> np.ndarray:
    first, second, surge = (np.interp(phase, PHASES, basis) for basis in _phase_bases())
    return g1 * first + g2 * second + (1 - g1 - g2) * surge


@cache
def _lune() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """μ, μ0 and shares of the surface, (phase, node), on a sphere's part that is lit and seen."""
    nodes, weights = np.polynomial.legendre.leggauss(16)
    half, latitude = (np.pi - PHASES[:, None, None]) / 2, np.pi / 4 * (nodes[:, None] + 1)
    longitude = np.pi / 2 - half + half * nodes
    mu, mu0 = (np.cos(latitude) * np.cos(longitude - at) for at in (0, PHASES[:, None, None]))
    share = half * weights * weights[:, None] * np.cos(latitude) / 8
    return mu.reshape(len(PHASES), -1), mu0.reshape(len(PHASES), -1), share.reshape(len(PHASES), -1)


@cache
def _emission_moments() -> np.ndarray:
    mu, mu0, share = _lune()
    powers = np.arange(1, EMISSION_DEGREE + 1) / 2
    return np.column_stack([(share * mu * mu0**power).sum(axis=1) for power in powers])


@lru_cache(maxsize=2048)
def _sphere_curve(law: Scattering) -> np.ndarray:
    if law.law == "geometric":
        return np.full(len(PHASES), 0.25)
    if law.law == "thermal":
        return np.maximum(_emission_moments() @ law.coefficients(), 1e-12)
    mu, mu0, share = _lune()
    return (share * law.facet_flux(mu, mu0, PHASES[:, None])).sum(axis=1)


def sphere_flux(law: Scattering, phase: np.ndarray) -> np.ndarray:
    """Flux of a sphere of unit area, which is also any convex body's mean over orientations."""
    return np.interp(phase, PHASES, _sphere_curve(law))


def subsolar_temperatures(bodies: pd.DataFrame, schedule: Schedule) -> np.ndarray:
    absorbed = (1 - PHASE_INTEGRAL * bodies["albedo"]) / (EMISSIVITY * bodies["beaming"])
    return BLACK_SUBSOLAR_K * absorbed.to_numpy()[schedule.owner] ** 0.25 / np.sqrt(schedule.r_au)


def diameters_km(bodies: pd.DataFrame) -> np.ndarray:
    return (1329 * 10 ** (-bodies["abs_mag"] / 5) / np.sqrt(bodies["albedo"])).to_numpy()


def _thermal_magnitudes(
    bodies: pd.DataFrame, schedule: Schedule, rows: np.ndarray, band: str
) -> np.ndarray:
    wavelength, zero_jy = THERMAL_BANDS[band]
    temperature, phase = subsolar_temperatures(bodies, schedule)[rows], schedule.phase[rows]
    disc, rounded = np.empty(len(rows)), np.round(temperature)
    for kelvin in np.unique(rounded):
        law = Scattering("thermal", wavelength_um=wavelength, temperature_k=float(kelvin))
        disc[rounded == kelvin] = sphere_flux(law, phase[rounded == kelvin])
    exponent = SECOND_RADIATION_CONSTANT_UM_K / (wavelength * temperature)
    planck_jy = 3.97289e19 / wavelength**3 / np.expm1(exponent)  # per steradian
    size = diameters_km(bodies)[schedule.owner[rows]] / (schedule.delta_au[rows] * KM_PER_AU)
    return -2.5 * np.log10(EMISSIVITY * planck_jy * np.pi * size**2 * disc / zero_jy)


def sphere_magnitudes(bodies: pd.DataFrame, schedule: Schedule, rng: Streams) -> np.ndarray:
    owner, (means, slopes) = schedule.owner, colours(schedule.bands)
    scatter = COLOUR_SCATTER_MAG * rng("colour").normal(size=(len(bodies), len(means)))
    in_band = bodies[["abs_mag"]].to_numpy() + means + bodies[["redness"]].to_numpy() * slopes
    dimming = phase_function(schedule.phase, *(bodies[g].to_numpy()[owner] for g in ("g1", "g2")))
    mag = (in_band + scatter)[owner, schedule.band]
    mag += 2.5 * np.log10((schedule.r_au * schedule.delta_au) ** 2 / dimming)
    for position, band in enumerate(schedule.bands):
        if band in THERMAL_BANDS:
            rows = np.flatnonzero(schedule.band == position)
            mag[rows] = _thermal_magnitudes(bodies, schedule, rows, band)
    return mag
