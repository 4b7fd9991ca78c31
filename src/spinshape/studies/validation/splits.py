"""Halve a shape library, so that no asteroid both calibrates and is tested."""

import re

from spinshape.errors import InputError
from spinshape.shapes.library import ShapeLibrary
from spinshape.support.seeds import stream

MIN_ASTEROIDS = 10


def _asteroid(mesh_name: str) -> str:
    """Models of one asteroid share a leading number, or a folder in DAMIT's export."""
    found = re.search(r"asteroid_\d+|(?:^|/)\d+(?=[_ .-])", mesh_name)
    return found.group().lstrip("/") if found else mesh_name


def split_library(library: ShapeLibrary, fold: int, seed: int) -> tuple[ShapeLibrary, ShapeLibrary]:
    """Calibration and test shapes with no asteroid in common. Folds 2k and 2k + 1 swap them."""
    asteroids = sorted({_asteroid(mesh.name) for mesh in library.meshes})
    if len(asteroids) < MIN_ASTEROIDS:
        raise InputError(f"{library.source}: validation needs {MIN_ASTEROIDS} different asteroids")
    tested = set(stream(seed, "split", fold // 2).permutation(asteroids)[fold % 2 :: 2])
    seen, unseen = (
        tuple(mesh for mesh in library.meshes if (_asteroid(mesh.name) in tested) == wanted)
        for wanted in (False, True)
    )
    return ShapeLibrary(seen, library.source), ShapeLibrary(unseen, library.source)
