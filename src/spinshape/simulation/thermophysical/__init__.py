"""Thermal emission of a convex, spinning body with thermal inertia and a cratered surface.

A share of each facet is covered by spherical craters, as in Spencer (1990) and Lagerros (1998).
Every element of a crater is shadowed, is heated by the others and conducts heat downwards, so
roughness also acts at night.
"""

from spinshape.simulation.thermophysical.emission import facet_emission
from spinshape.simulation.thermophysical.surface import PLAUSIBLE_SURFACES, Surface

__all__ = ["PLAUSIBLE_SURFACES", "Surface", "facet_emission"]
