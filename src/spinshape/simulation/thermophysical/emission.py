"""Cratered facets. Temperatures are in units of `Surface.subsolar_k`."""

import math
from functools import lru_cache

import numpy as np

from spinshape.errors import InputError
from spinshape.simulation.scattering import SECOND_RADIATION_CONSTANT_UM_K
from spinshape.simulation.thermophysical.conduction import periodic_temperatures
from spinshape.simulation.thermophysical.surface import Surface
from spinshape.support.compiled import kernel

LATITUDES = 25  # pole to pole
SUN_LATITUDES = 13  # equator to north pole; the south is its mirror image
HOURS = 64
CRATER_RINGS = (4, 12, 20, 28)  # elements in each ring, from the floor to the rim
TYPICAL = Surface()


def facet_emission(
    normals: np.ndarray,
    view: np.ndarray,
    sun: np.ndarray,
    wavelength_um: float,
    surface: Surface = TYPICAL,
) -> np.ndarray:
    """Flux towards `view` per unit facet area, by geometry and facet, without reflected sunlight.

    All are unit vectors, and the body turns anticlockwise about +z. Flat ground at
    `surface.subsolar_k`, seen from overhead, gives 1.
    """
    normals, view, sun = (np.array(v, dtype=float, order="C") for v in (normals, view, sun))
    if view.shape != sun.shape or any(v.shape[1:] != (3,) for v in (normals, view)):
        raise InputError("normals must have the shape (n, 3), and view and sun both (g, 3)")
    if not all(np.allclose((v**2).sum(axis=1), 1, atol=1e-3) for v in (normals, view, sun)):
        raise InputError("normals, view and sun must be unit vectors")
    if not 0 < wavelength_um < math.inf:
        raise InputError(f"the wavelength must be finite and positive, not {wavelength_um}")
    return _emit(normals, view, sun, _crater(surface), _radiances(surface, wavelength_um))


def _crater(surface: Surface) -> np.ndarray:
    """Rows by element: the normal (east, north, up), share of the area, depth and 1/blur."""
    rim = math.radians(surface.crater_angle_deg)
    edges = np.linspace(0, rim, len(CRATER_RINGS) + 1)
    ring = np.repeat(np.arange(len(CRATER_RINGS)), CRATER_RINGS)
    azimuth = np.concatenate([2 * np.pi * (np.arange(n) + 0.5) / n for n in CRATER_RINGS])
    up = (np.cos(edges[:-1]) + np.cos(edges[1:]))[ring] / 2
    area = (-np.diff(np.cos(edges)) / CRATER_RINGS)[ring]
    outward = np.sqrt(1 - up**2)
    normal = outward * np.cos(azimuth), outward * np.sin(azimuth), up
    sharpness = np.full(ring.size, 1 / (edges[1] * math.sin(rim)))
    return np.array([*normal, area / area.sum(), up - math.cos(rim), sharpness], dtype=np.float32)


@kernel
def _exposure(crater: np.ndarray, east: float, north: float, up: float, out: np.ndarray) -> float:
    """Put each element's visible projected area in `out`, and return their sum."""
    x, y, z = np.float32(east), np.float32(north), np.float32(up)
    total = np.float32(0)
    for e in range(out.size):
        cosine = max(crater[0, e] * x + crater[1, e] * y + crater[2, e] * z, np.float32(0))
        # A ray leaves the sphere at the end of a chord of 2·cosine, which must clear the rim.
        # The edge is blurred over one element; the floor keeps the sum positive when grazing.
        clear = np.float32(0.5) + ((z + z) * cosine - crater[4, e]) * crater[5, e]
        out[e] = crater[3, e] * cosine * min(max(clear, np.float32(1e-5)), np.float32(1))
        total += out[e]
    return float(total)


@kernel
def _sunlight(crater: np.ndarray, opening: float) -> np.ndarray:
    """Direct sunlight by hour, Sun's latitude, latitude and element, with flat ground last."""
    elements = crater.shape[1]
    light = np.zeros((HOURS, SUN_LATITUDES, LATITUDES, elements + 1), dtype=np.float32)
    lit = np.empty(elements, dtype=np.float32)
    for h, s, k in np.ndindex(HOURS, SUN_LATITUDES, LATITUDES):
        hour, latitude = 2 * np.pi * h / HOURS, np.pi * (k / (LATITUDES - 1) - 0.5)
        tilt = np.pi / 2 * s / (SUN_LATITUDES - 1)
        meridian, axial = math.cos(tilt) * math.cos(hour), math.sin(tilt)
        up = math.sin(latitude) * axial + math.cos(latitude) * meridian
        if up > 1e-9:
            north = math.cos(latitude) * axial - math.sin(latitude) * meridian
            # Scaled so that the walls receive just what enters the opening.
            scale = (
                up * opening / _exposure(crater, -math.cos(tilt) * math.sin(hour), north, up, lit)
            )
            for e in range(elements):
                light[h, s, k, e] = scale * lit[e] / crater[3, e]
            light[h, s, k, elements] = up
    return light


def _wall_share(surface: Surface) -> float:
    """How much of an element's sky the crater fills. In a sphere it is the same for all."""
    return math.sin(math.radians(surface.crater_angle_deg) / 2) ** 2


def _from_walls(surface: Surface, reflectance: float) -> np.ndarray:
    """What an element receives of the light that each emits, after any number of reflections."""
    walls = _wall_share(surface)
    return _crater(surface)[3] * walls / (1 - walls * reflectance)


@lru_cache(maxsize=8)
def _temperatures(surface: Surface) -> np.ndarray:
    absorbed = _sunlight(_crater(surface), 1 - _wall_share(surface))
    direct = absorbed[..., :-1]
    direct += (direct @ (surface.albedo * _from_walls(surface, surface.albedo)))[..., None]
    size = absorbed.shape[-1]
    heating = np.zeros((size, size))
    heating[:-1, :-1] = surface.emissivity * _from_walls(surface, 1 - surface.emissivity)[:, None]
    by_place = absorbed.reshape(HOURS, -1, size)
    solved = periodic_temperatures(by_place, surface.thermal_parameter, heating)
    return solved.reshape(absorbed.shape)


@lru_cache(maxsize=8)
def _radiances(surface: Surface, wavelength_um: float) -> np.ndarray:
    """By Sun's latitude, latitude, hour and element, each mixed with its share of flat ground."""
    x = SECOND_RADIATION_CONSTANT_UM_K / (wavelength_um * surface.subsolar_k)
    with np.errstate(divide="ignore", over="ignore"):
        planck = np.expm1(x) / np.expm1(x / _temperatures(surface).astype(float))
    walls, flat = planck[..., :-1], planck[..., -1:]
    reflectance = 1 - surface.emissivity
    walls += reflectance * (walls @ _from_walls(surface, reflectance))[..., None]
    mixed = surface.roughness * walls + (1 - surface.roughness) * flat
    mixed[mixed < 1e-20] = 0  # subnormal products are slow
    return np.ascontiguousarray(mixed.transpose(1, 2, 0, 3), dtype=np.float32)


@kernel
def _emit(
    normals: np.ndarray, view: np.ndarray, sun: np.ndarray, crater: np.ndarray, table: np.ndarray
) -> np.ndarray:
    flux = np.zeros((len(view), len(normals)))
    seen = np.empty(crater.shape[1], dtype=np.float32)
    longitude = np.arctan2(normals[:, 1], normals[:, 0])
    latitude = np.arctan2(normals[:, 2], np.hypot(normals[:, 0], normals[:, 1]))
    cos_lon, sin_lon = np.cos(longitude), np.sin(longitude)
    cos_lat, sin_lat = np.cos(latitude), np.sin(latitude)
    for g in range(len(view)):
        mirror = 1.0 if sun[g, 2] >= 0 else -1.0
        noon = math.atan2(sun[g, 1], sun[g, 0])
        s = math.asin(min(abs(sun[g, 2]), 1.0)) * 2 / np.pi * (SUN_LATITUDES - 1)
        s0 = min(int(s), SUN_LATITUDES - 2)
        for n in range(len(normals)):
            meridian = view[g, 0] * cos_lon[n] + view[g, 1] * sin_lon[n]
            up = meridian * cos_lat[n] + view[g, 2] * sin_lat[n]
            if up <= 0:
                continue
            east = view[g, 1] * cos_lon[n] - view[g, 0] * sin_lon[n]
            north = mirror * (view[g, 2] * cos_lat[n] - meridian * sin_lat[n])
            area = _exposure(crater, east, north, up, seen)
            k = (mirror * latitude[n] / np.pi + 0.5) * (LATITUDES - 1)
            h = ((longitude[n] - noon) / (2 * np.pi) + 2) * HOURS
            k0, h0 = min(int(k), LATITUDES - 2), int(h)
            radiance = 0.0
            for corner in range(8):
                i, j, t = s0 + corner // 4, k0 + corner // 2 % 2, h0 + corner % 2
                total = np.float32(0)
                for e in range(seen.size):
                    total += seen[e] * table[i, j, t % HOURS, e]
                radiance += total * (1 - abs(s - i)) * (1 - abs(k - j)) * (1 - abs(h - t))
            flux[g, n] = up * radiance / area
    return flux
