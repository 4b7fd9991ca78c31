"""One Horizons ephemeris, requested and parsed by astroquery. Slow to import."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import erfa
import numpy as np
import requests
from astroquery.jplhorizons import HorizonsClass

from spinshape.errors import InputError, ServiceError
from spinshape.inputs.archives.transport import (
    TransientError,
    cache_key,
    check_status,
    excerpt,
    exchange,
    refuse_web_page,
    with_retries,
)
from spinshape.inputs.ephemeris.frames import to_ecliptic
from spinshape.inputs.ephemeris.matching import contradicts
from spinshape.inputs.identity.designations import Label, folded, parse
from spinshape.support.files import write_text

# Astrometric RA and Dec, heliocentric longitude and latitude, and the two distances. An observer
# table takes UTC and refers them all to the time of emission, so one request gives both vectors.
QUANTITIES = "1,18,19,20"
COLUMNS = ["datetime_jd", "RA", "DEC", "delta", "EclLon", "EclLat", "r"]
TICKS_PER_DAY = 1_000_000  # times are asked for and compared to 0.09 s

_NO_SINGLE_OBJECT = re.compile(r"Matching small-bodies|No such record|IOBJ=.*is out of bounds")
_NO_EPHEMERIS = re.compile(r"No ephemeris for target.*")
_ABOUT_THE_SITE = re.compile(r"\b(station|site|observer|cent(er|re))\b", re.I)
_TARGET = re.compile(r"^Target body name: *(.*?) *(?:\{.*)?$", re.M)


class ObjectError(ServiceError):
    """A bad reply, from which nothing follows for other objects."""

    def __init__(self, place: str, cause: str) -> None:
        super().__init__(f"{place}: {cause}")
        self.cause = cause


@dataclass(frozen=True)
class Ephemeris:
    vectors: dict[int, np.ndarray]  # time in ticks -> sun_x to obs_z
    body: Label


@dataclass(frozen=True)
class Refusal:
    """An answer that asking again would not change. `cause` is empty if no one body is found."""

    cause: str = ""


class _Query(HorizonsClass):
    """astroquery allows only JPL's address, and has no retries, so it is handed the reply."""

    reply_text = ""

    def _request(self, *args: Any, **options: Any) -> requests.Response:
        response = requests.Response()
        response.status_code, response.url, response.encoding = 200, "", "utf-8"
        response._content = self.reply_text.encode()
        return response


def request_vectors(
    target: str,
    ticks: list[int],
    *,
    asked: Label,
    observer: str,
    url: str,
    cache: Path,
    former_cache: Path | None,
    timeout_s: float,
    retries: int,
    contact: str | None,
) -> Ephemeris | Refusal:
    """Vectors at some or all of `ticks`. `target` is Horizons' spelling of the label `asked`."""
    epochs = [f"{tick / TICKS_PER_DAY:.6f}" for tick in ticks]
    query = _Query(id=target, id_type="smallbody", location=observer, epochs=epochs)
    payload = query.ephemerides_async(quantities=QUANTITIES, get_query_payload=True)
    name = f"{cache_key(url, target, observer, QUANTITIES, *epochs)}.txt"
    place = f"{url}, object {target}, JD {epochs[0]} to {epochs[-1]}"

    def download() -> Ephemeris | Refusal:
        with exchange(url, timeout_s, params=payload, contact=contact) as reply:
            if reply.status_code != 400:  # which explains itself as a reply with 200 would
                check_status(reply, place)
            refuse_web_page(reply.content, place)
        answer = _parse(query, reply.text, asked, ticks, place)
        _keep(cache / name, reply.text)
        return answer

    for folder in filter(None, (cache, former_cache)):
        if not os.path.isfile(stored := folder / name):
            continue
        text = stored.read_text("utf-8", errors="replace")
        try:
            answer = _parse(query, text, asked, ticks, place)
        except ServiceError:
            continue  # it parsed when it was stored, so it has been damaged since
        if folder != cache:
            _keep(cache / name, text)
        return answer
    return with_retries(download, retries)


def _keep(path: Path, text: str) -> None:
    try:
        write_text(path, text)
    except OSError as error:
        raise InputError(
            f"{path.parent}: Horizons' replies cannot be kept there ({error.strerror}); "
            "--horizons-replies names another folder"
        ) from error


def _refusal(text: str, place: str) -> Refusal:
    """Of a reply without a whole ephemeris."""
    if _NO_SINGLE_OBJECT.search(text):
        return Refusal()
    if match := _NO_EPHEMERIS.search(text):
        return Refusal(excerpt(match[0]))
    ending = excerpt(text.strip().rpartition("****\n")[2].rpartition("Horizons API")[2])
    if "$$SOE" in text or not ending:
        raise TransientError(f"{place}: the reply was cut short")
    cause = f"Horizons sent no ephemeris, but: {ending}"
    if _ABOUT_THE_SITE.search(ending):
        raise ServiceError(f"{place}: {cause}")
    raise ObjectError(place, cause)


def _is_asked_for(asked: Label, named: str, header: str) -> bool:
    """Horizons also takes a name for a part of a longer one."""
    body = parse(named)
    if asked.number:
        return asked.number == body.number and not contradicts(asked, body)
    if asked.designation:  # the line that names the target is cut at 32 characters
        return re.search(rf"\b{asked.designation}\b", header) is not None
    return folded(asked.name) in map(folded, [body.name, named, *re.split(r"/(?!\d)|[()]", named)])


def _parse(
    query: _Query, text: str, asked: Label, ticks: list[int], place: str
) -> Ephemeris | Refusal:
    if "$$EOE" not in text:
        return _refusal(text, place)
    header = text.partition("$$SOE")[0]
    if (target := _TARGET.search(header)) is None:
        raise ObjectError(place, "the reply names no target body")
    named = target[1].strip()
    if not _is_asked_for(asked, named, header):
        return Refusal(f"the reply is about another body, {excerpt(named)}")
    query.reply_text = text
    try:
        table = query.ephemerides(quantities=QUANTITIES)
        values = np.array([table[name].astype(float).filled(np.nan) for name in COLUMNS])
    except (ValueError, KeyError, IndexError) as error:
        raise ObjectError(place, f"unreadable ephemeris ({excerpt(str(error))})") from error
    if not (values.size and np.isfinite(values).all()):
        raise ObjectError(place, "the ephemeris has missing values")
    jd, ra, dec, delta, longitude, latitude, r = values
    returned = np.rint(jd * TICKS_PER_DAY).astype(np.int64).tolist()
    if strangers := sorted(set(returned) - set(ticks)):
        raise ObjectError(
            place, f"the reply has JD {strangers[0] / TICKS_PER_DAY:.6f}, which was not asked for"
        )
    to_sun = -erfa.s2p(np.radians(longitude), np.radians(latitude), r)
    to_observer = -to_ecliptic(erfa.s2p(np.radians(ra), np.radians(dec), delta))
    vectors = dict(zip(returned, np.hstack([to_sun, to_observer]), strict=True))
    return Ephemeris(vectors, parse(named))
