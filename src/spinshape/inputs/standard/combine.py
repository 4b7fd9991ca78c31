"""Join the photometry of many files into one table."""

import hashlib
from itertools import groupby
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from spinshape.inputs.formats.raw_table import as_text
from spinshape.photometry_table import PHOTOMETRY

# Plain arrays, since a DataFrame for each of thousands of small files takes seconds.
Columns = dict[str, np.ndarray]
Piece: TypeAlias = Columns | pd.DataFrame

DECLARED = {**PHOTOMETRY.columns, **PHOTOMETRY.optional}
DEFAULTS: dict[str, Any] = {"band": "", "zero_point": "", "distance_reduced": False}


def repeated(value: Any, rows: int) -> np.ndarray:
    return np.full(rows, value, dtype=object if isinstance(value, str) else None)


def curve_name(object_name: str, jd: np.ndarray, brightness: np.ndarray) -> str:
    """A name from the curve's content: it is the same in any file and in any order of rows."""
    content = np.sort(jd).tobytes() + np.sort(brightness).tobytes()
    return f"{object_name} {jd.min():.1f} {hashlib.blake2b(content, digest_size=6).hexdigest()}"


def stack(pieces: list[Columns]) -> Columns:
    return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}


def in_standard_order(frame: pd.DataFrame) -> pd.DataFrame:
    order = [name for name in DECLARED if name in frame]
    order += [name for name in frame if name not in DECLARED]
    return frame if order == list(frame) else frame[order]


def _array_names(piece: Piece) -> tuple[str, ...] | None:
    return tuple(piece) if isinstance(piece, dict) else None


def combine(pieces: list[Piece]) -> pd.DataFrame:
    frames: list[pd.DataFrame] = []
    for names, run in groupby(pieces, _array_names):
        alike = list(run)
        frames += alike if names is None else [pd.DataFrame(stack(alike))]
    frame = frames[0] if len(frames) == 1 else _concatenate(frames)
    frame.index = pd.RangeIndex(len(frame))
    for name, kind in DECLARED.items():
        if kind == "text" and name in frame and frame[name].dtype == object:
            frame[name] = as_text(frame[name])
    return frame


def _concatenate(frames: list[pd.DataFrame]) -> pd.DataFrame:
    kinds: dict[str, set[str]] = {}
    for frame in frames:
        for name, dtype in frame.dtypes.items():
            kinds.setdefault(name, set()).add(dtype.kind)
    everywhere = set.intersection(*(set(frame) for frame in frames))
    aligned = []
    for frame in frames:
        changes = {n: value for n, value in DEFAULTS.items() if n in kinds and n not in frame}
        for name, dtype in frame.dtypes.items():
            # Family 4 in one file and N6657 in another must not become 4.0 or a mixed column.
            if len(kinds[name]) > 1 and not kinds[name] <= set("iuf"):
                changes[name] = as_text(frame[name])
            elif dtype.kind in "iu" and name not in everywhere:
                changes[name] = frame[name].convert_dtypes()
        aligned.append(frame.assign(**changes) if changes else frame)
    return pd.concat(aligned, ignore_index=True)
