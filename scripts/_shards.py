"""What the rules of a sharded data set share."""

from typing import Any

from spinshape.analysis.streaming.correcting import Recipe
from spinshape.config.analysis import Method, Reduction
from spinshape.shapes.library import ShapeLibrary


def recipe_of(snakemake: Any) -> Recipe:
    shapes, params = snakemake.input.shapes, snakemake.params
    library = ShapeLibrary.read(shapes[0]) if shapes else None
    return Recipe(Reduction(**params.reduction), Method(**params.method), library)
