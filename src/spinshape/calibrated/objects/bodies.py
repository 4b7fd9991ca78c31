"""The library's shapes, stretched to fill every bin of p and c/b."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from spinshape.calibrated.objects.grid import (
    C_EDGES,
    GOLDEN,
    N_BLOCKS,
    N_C,
    N_P,
    P_EDGES,
    SHAPES_PER_BIN,
    SHAPES_PER_BLOCK,
)
from spinshape.errors import InputError
from spinshape.shapes.library import ShapeLibrary
from spinshape.shapes.synthetic import ellipsoid
from spinshape.shapes.variants import TARGET_STEP, make_variants

MIN_SHAPES = 3
MAX_STRETCH = 5.0
# A body with no light curve cannot be modelled from one, so libraries lack round asteroids.
SPHEROID = "spheroid"
SPHEROID_P = np.linspace(0.972, 1, 8)


def _stretched(library: ShapeLibrary) -> pd.DataFrame:
    """For each bin the most mildly stretched shapes, spread evenly over its width."""
    if len(library.meshes) < MIN_SHAPES:
        raise InputError(
            f"{library.source}: a calibration needs at least {MIN_SHAPES} shapes, and is better "
            "with dozens"
        )
    variants = make_variants(library, MAX_STRETCH, SHAPES_PER_BIN)
    variants["mildness"] = np.abs(np.log(variants["stretch"]))
    chosen = []
    for low, high in pairwise(P_EDGES):
        inside = variants[variants["target_p"].between(low, high)]
        if inside.empty:
            raise InputError(f"{library.source}: no shape reaches p = {low:.2f} to {high:.2f}")
        by_shape = dict(list(inside.groupby("shape")))
        mildest = inside.groupby("shape")["mildness"].mean().sort_values(kind="stable").index
        for slot in range(SHAPES_PER_BIN):
            options = by_shape[mildest[slot % len(mildest)]]
            wanted = low + TARGET_STEP * ((2 * slot + slot // len(mildest)) % 5 + 0.5)
            chosen.append((options["target_p"] - wanted).abs().idxmin())
    return variants.loc[chosen].drop(columns="mildness").reset_index(drop=True)


def _with_spheroids(
    library: ShapeLibrary, bodies: pd.DataFrame
) -> tuple[ShapeLibrary, pd.DataFrame]:
    """Put smooth, nearly round bodies in place of the last bin's most stretched ones."""
    smooth = {"shape": SPHEROID, "stretch": 1 / SPHEROID_P, "target_p": SPHEROID_P, "p": SPHEROID_P}
    bodies = pd.concat([bodies[: -len(SPHEROID_P)], pd.DataFrame(smooth)], ignore_index=True)
    return replace(library, meshes=(*library.meshes, ellipsoid(SPHEROID, 1, 0.87))), bodies


def choose_bodies(library: ShapeLibrary) -> tuple[ShapeLibrary, pd.DataFrame]:
    """The library with a spheroid added, and its bodies by block, shape, p and c/b."""
    library, variants = _with_spheroids(library, _stretched(library))
    block, twin, p, c = np.indices((N_BLOCKS, SHAPES_PER_BLOCK, N_P, N_C)).reshape(4, -1)
    # A block has other shapes in each bin, so that a pole meets many.
    slot = (block + N_BLOCKS * twin + 7 * c + 3 * p) % SHAPES_PER_BIN
    bodies = variants.iloc[p * SHAPES_PER_BIN + slot].reset_index(drop=True)
    within = ((slot + 0.5) * GOLDEN + p * GOLDEN**2) % 1
    c_over_b = C_EDGES[c] + np.diff(C_EDGES)[c] * within
    extents = np.array([np.ptp(mesh.vertices, axis=0) for mesh in library.meshes])
    _, b, height = extents[library.indices(bodies["shape"])].T
    return library, bodies.assign(c_over_b=c_over_b, squeeze=c_over_b * b / height)
