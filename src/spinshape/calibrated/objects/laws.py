"""The law of each band, and the other laws that could as well be true."""

from dataclasses import dataclass, replace

import numpy as np

from spinshape.config.analysis import Method
from spinshape.reduction.bands import named_band
from spinshape.reduction.scales import plain_band
from spinshape.simulation.scattering import Scattering
from spinshape.simulation.thermophysical import PLAUSIBLE_SURFACES, Surface, facet_emission

# W2 mixes sunlight with heat that is more sharply beamed than W3's, and so varies about as W3 does.
WISE_WAVELENGTHS_UM = {"W2": 11.1, "W3": 11.1, "W4": 22.6}


@dataclass(frozen=True)
class Thermophysical:
    wavelength_um: float
    surface: Surface = Surface()  # noqa: RUF009  (it is frozen)


Law = Scattering | Thermophysical


def facet_flux(law: Law, normals: np.ndarray, view: np.ndarray, sun: np.ndarray) -> np.ndarray:
    """(geometry, normal), for vectors in a frame that spins about z."""
    if isinstance(law, Thermophysical):
        return facet_emission(normals, view, sun, law.wavelength_um, law.surface)
    phase = np.arccos(np.clip(np.sum(view * sun, axis=1, keepdims=True), -1, 1))
    return law.facet_flux(view @ normals.T, sun @ normals.T, phase)


def law_name(law: Law) -> str:
    return (
        f"thermophysical at {law.wavelength_um:g} µm"
        if isinstance(law, Thermophysical)
        else law.law
    )


def band_laws(bands: list[str], settings: Method) -> list[Law]:
    plain = [plain_band(band) for band in bands]
    chosen = {plain[named_band(band, plain)]: law for band, law in settings.band_laws.items()}
    laws: list[Law] = []
    for band in plain:
        name = chosen.get(band, settings.scattering)
        wavelength = WISE_WAVELENGTHS_UM.get(band.upper())
        if name == "auto":
            name = "thermophysical" if wavelength else "lommel-seeliger"
        if wavelength is None or settings.wavelength_um != Method().wavelength_um:
            wavelength = settings.wavelength_um
        if name == "thermophysical":
            laws.append(Thermophysical(wavelength))
        elif name == "thermal":
            laws.append(
                Scattering(name, wavelength_um=wavelength, temperature_k=settings.temperature_k)
            )
        else:
            laws.append(Scattering(name, settings.lambert))
    return laws


def rivals(law: Law) -> list[Law]:
    if isinstance(law, Thermophysical):
        return [replace(law, surface=surface) for surface in PLAUSIBLE_SURFACES]
    if law.law == "thermal":
        return [law, Thermophysical(law.wavelength_um)]
    if law.law == "geometric":  # an idealisation, for simulations
        return [law]
    return [
        Scattering("lommel-seeliger"),
        Scattering("hapke"),
        Scattering("hapke", asteroid_type="C"),
    ]
