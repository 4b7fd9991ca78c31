"""The shape library that the configuration asks for."""

from pathlib import Path

import pandas as pd

from spinshape.config.shapes import Shapes
from spinshape.errors import InputError
from spinshape.shapes.library import ShapeLibrary
from spinshape.shapes.sources import library_from_files, load_library
from spinshape.shapes.synthetic import builtin_library, ellipsoid_library
from spinshape.support.files import sha256_of
from spinshape.support.seeds import derive_seed


def configured_library(settings: Shapes, seed: int) -> ShapeLibrary:
    if settings.path is not None:
        return load_library(settings.path, settings.max_shapes, seed)
    if settings.source == "ellipsoids":
        return ellipsoid_library()
    return builtin_library(settings.builtin_count, derive_seed(seed, "shapes"))


def downloaded_library(manifest: pd.DataFrame, manifest_path: str) -> ShapeLibrary:
    contents = {}
    for model in manifest.sort_values("model_id").itertuples():
        file = Path(model.file)
        if not file.is_file() or sha256_of(file) != model.sha256:
            raise InputError(
                f"{file}: missing or altered; delete {manifest_path} to fetch it again"
            )
        contents[f"model_{model.model_id}"] = file.read_bytes()
    return library_from_files(contents, f"DAMIT download ({len(contents)})", manifest_path)
