"""Sun and observer vectors for a photometry table, from JPL Horizons."""

import functools
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from tqdm import tqdm

from spinshape.errors import InputError
from spinshape.inputs.archives.transport import RETRIES, TIMEOUT_S
from spinshape.inputs.ephemeris.designations import identify
from spinshape.inputs.ephemeris.filling import GeometryGaps

HORIZONS_URL = "https://ssd.jpl.nasa.gov/api/horizons.api"
# Times travel in the address, and Horizons has answered longer lists in part or with HTTP 502.
TIMES_PER_REQUEST = 50
# Higher record numbers are Horizons' own, for unnumbered asteroids and comets.
HIGHEST_NUMBER = 15_396_335


def add_horizons_geometry(
    photometry: pd.DataFrame,
    cache: Path,
    *,
    observer: str = "500",
    url: str = HORIZONS_URL,
    timeout_s: float = TIMEOUT_S,
    retries: int = RETRIES,
    contact: str | None = None,
) -> pd.DataFrame:
    """Fill `sun_x` to `obs_z` in the rows that lack geometry. `jd` is UTC at the observer.

    `observer` is a Horizons site code. Requests go one at a time, as JPL asks. Objects that
    Horizons cannot identify keep NaN, and are named in `attrs["notes"]`.
    """
    from spinshape.inputs.archives.horizons_client import TICKS_PER_DAY, request_vectors

    if not re.fullmatch(r"[\w@ -]+", observer):
        raise InputError(f"the observer {observer!r} is not a Horizons site code, like 500 or I41")
    request = functools.partial(
        request_vectors,
        observer=observer,
        url=url,
        cache=Path(cache),
        timeout_s=timeout_s,
        retries=retries,
        contact=contact,
    )
    gaps = GeometryGaps(photometry)
    ticks = np.rint(gaps.jd * TICKS_PER_DAY).astype(np.int64)
    unknown = np.zeros(len(gaps.objects), bool)
    with tqdm(desc="Horizons", total=len(ticks), unit="row", disable=None) as bar:
        for code, rows in pd.Series(ticks).groupby(gaps.codes).indices.items():
            target = _target(gaps.objects[code])
            vectors = _vectors_at(ticks[rows], target, request) if target else None
            if vectors is None:
                unknown[code] = True
            else:
                gaps.fill(rows, vectors[:, :3], vectors[:, 3:])
            bar.update(len(rows))
    gaps.leave_open(unknown, f"Horizons ({url}) finds no single small body")
    return gaps.table()


def _target(label: str) -> str | None:
    """The label as Horizons spells it; None if Horizons would take it for something else."""
    kind, text = identify(label)
    if kind == "number" and not 0 < int(text) <= HIGHEST_NUMBER:
        return None
    return None if re.search(r'[;"=<>*]', text) else text


def _vectors_at(ticks: np.ndarray, target: str, request: Callable) -> np.ndarray | None:
    """Join on time. What a reply leaves out is asked for again, and no reply is empty."""
    found: dict[int, np.ndarray] = {}
    pending = np.unique(ticks).tolist()
    while pending:
        asked, rest = pending[:TIMES_PER_REQUEST], pending[TIMES_PER_REQUEST:]
        vectors = request(target, asked)
        if vectors is None:
            return None
        found |= vectors
        pending = [tick for tick in asked if tick not in vectors] + rest
    return np.array([found[tick] for tick in ticks.tolist()])
