"""Sun and observer vectors for a photometry table, from JPL Horizons."""

import functools
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from tqdm import tqdm

from spinshape.errors import InputError
from spinshape.inputs.archives.transport import RETRIES, TIMEOUT_S
from spinshape.inputs.ephemeris.filling import GeometryGaps
from spinshape.inputs.identity.bodies import with_links
from spinshape.inputs.identity.designations import identify, parse

if TYPE_CHECKING:
    from spinshape.inputs.archives.horizons_client import Ephemeris, Refusal

HORIZONS_URL = "https://ssd.jpl.nasa.gov/api/horizons.api"
# Times travel in the address, and Horizons has answered longer lists in part or with HTTP 502.
TIMES_PER_REQUEST = 50
# Higher record numbers are Horizons' own, for unnumbered asteroids and comets.
HIGHEST_NUMBER = 15_396_335
# If so many fail before one succeeds, the fault is not theirs.
MOST_FIRST_FAILURES = 20


def add_horizons_geometry(
    photometry: pd.DataFrame,
    cache: Path,
    *,
    observer: str = "500",
    url: str = HORIZONS_URL,
    timeout_s: float = TIMEOUT_S,
    retries: int = RETRIES,
    contact: str | None = None,
    former_cache: Path | None = None,
) -> pd.DataFrame:
    """Fill `sun_x` to `obs_z` in the rows that lack geometry. `jd` is UTC at the observer.

    `observer` is a Horizons site code. Requests go one at a time, as JPL asks. Objects for
    which Horizons has no good reply keep NaN, and are named in `attrs["notes"]`. Replies that are
    in `former_cache` are copied to `cache`.
    """
    from spinshape.inputs.archives.horizons_client import (
        TICKS_PER_DAY,
        ObjectError,
        Refusal,
        request_vectors,
    )

    if not re.fullmatch(r"[\w@ -]+", observer):
        raise InputError(f"the observer {observer!r} is not a Horizons site code, like 500 or I41")
    request = functools.partial(
        request_vectors,
        observer=observer,
        url=url,
        cache=Path(cache),
        former_cache=former_cache,
        timeout_s=timeout_s,
        retries=retries,
        contact=contact,
    )
    gaps = GeometryGaps(photometry)
    ticks = np.rint(gaps.jd * TICKS_PER_DAY).astype(np.int64)
    causes: dict[int, str] = {}
    failures: list[ObjectError] = []
    links = pd.Series("", gaps.objects)
    with tqdm(desc="Horizons", total=len(ticks), unit="row", disable=None) as bar:
        for code, rows in pd.Series(ticks).groupby(gaps.codes).indices.items():
            label = gaps.objects[code]
            try:
                answer = _ephemeris(label, ticks[rows], request)
            except ObjectError as error:
                failures.append(error)
                answer = Refusal(error.cause)
                if len(failures) == code + 1 == min(len(gaps.objects), MOST_FIRST_FAILURES):
                    raise failures[0] from None
            if isinstance(answer, Refusal):
                causes[code] = answer.cause
            else:
                vectors = np.array([answer.vectors[tick] for tick in ticks[rows].tolist()])
                gaps.fill(rows, vectors[:, :3], vectors[:, 3:])
                links[label] = answer.body.in_full()
            bar.update(len(rows))
    _report(gaps, causes, url)
    links[gaps.check_sky()] = ""
    codes, objects = pd.factorize(photometry["object"])
    return with_links(gaps.table(), codes, links.reindex(objects, fill_value="").tolist())


def _report(gaps: GeometryGaps, causes: dict[int, str], url: str) -> None:
    codes = np.arange(len(gaps.objects))
    told = {code: f"{gaps.objects[code]} ({cause})" for code, cause in causes.items() if cause}
    unknown = np.isin(codes, list(causes.keys() - told.keys()))
    gaps.leave_open(unknown, f"Horizons ({url}) finds no single small body")
    gaps.leave_open(
        np.isin(codes, list(told)), f"Horizons ({url}) has no usable reply", list(told.values())
    )


def _target(label: str) -> str | None:
    """The label as Horizons spells it; None if Horizons would take it for something else."""
    kind, text = identify(label)
    if kind == "number" and not 0 < int(text) <= HIGHEST_NUMBER:
        return None
    return None if re.search(r'[;"=<>*]', text) else text


def _ephemeris(label: str, ticks: np.ndarray, request: Callable) -> "Ephemeris | Refusal":
    """Join on time. What a reply leaves out is asked for again, and no reply is empty."""
    from spinshape.inputs.archives.horizons_client import Ephemeris, Refusal

    if not (target := _target(label)):
        return Refusal()
    found: dict[int, np.ndarray] = {}
    pending = np.unique(ticks).tolist()
    while pending:
        batch, rest = pending[:TIMES_PER_REQUEST], pending[TIMES_PER_REQUEST:]
        answer = request(target, batch, asked=parse(label))
        if isinstance(answer, Refusal):
            return answer
        found |= answer.vectors
        pending = [tick for tick in batch if tick not in found] + rest
    return Ephemeris(found, answer.body)
