"""Heat conduction into the ground over a rotation."""

import math

import numpy as np

TOLERANCE = 5e-4
MAX_ROTATIONS = 60


def periodic_temperatures(
    absorbed: np.ndarray, thermal_parameter: float, heating: np.ndarray
) -> np.ndarray:
    """Solve T⁴ + Θ ∂^½T = absorbed + T⁴ @ heating, by hour, place and element.

    The half derivative in rotation angle is the heat that flows into a uniform half-space, so no
    grid in depth is needed. It is exact for a temperature that is linear between the hours.
    """
    hours = len(absorbed)
    memory = np.diff(np.sqrt(np.arange(500 * hours + 1))).reshape(-1, hours).sum(axis=0)
    weights = (memory - np.roll(memory, 1)) * thermal_parameter * math.sqrt(2 * hours) / np.pi
    present, weights[0] = float(weights[0]), 0
    weights, heating = weights.astype(absorbed.dtype), heating.astype(absorbed.dtype)
    instant = absorbed @ np.linalg.inv(np.eye(len(heating), dtype=heating.dtype) - heating)
    if thermal_parameter < 1e-6:
        return np.maximum(instant, 0) ** 0.25
    daily = instant.mean(axis=0)
    temperature = np.sqrt(np.sqrt((instant + present * daily) / (1 + present)))
    for _ in range(MAX_ROTATIONS):
        before = temperature.copy()
        for hour, now in enumerate(temperature):
            past = np.einsum("h,hpe->pe", weights[hour - np.arange(hours)], temperature)
            cube = now * now * now
            source = absorbed[hour] + (cube * now) @ heating - past
            # One Newton step a rotation is enough, as the rotations are repeated anyway.
            now[:] = (source + 3 * cube * now) / (4 * cube + present)
            np.minimum(now, np.sqrt(np.sqrt(np.abs(source))), out=now)
        # The ground warms over many rotations; a day's energy balance gives the answer at once.
        cube = temperature * temperature * temperature
        temperature += (daily - (cube * temperature).mean(axis=0)) / (4 * cube.mean(axis=0) + 1e-9)
        np.maximum(temperature, 0, out=temperature)
        if np.abs(temperature - before).max() < TOLERANCE:
            break
    return temperature
