"""One Horizons ephemeris, requested and parsed by astroquery. Slow to import."""

import re
from pathlib import Path
from typing import Any

import erfa
import numpy as np
import requests
from astroquery.jplhorizons import HorizonsClass

from spinshape.errors import ServiceError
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
from spinshape.support.files import write_text

# Astrometric RA and Dec, heliocentric longitude and latitude, and the two distances. An observer
# table takes UTC and refers them all to the time of emission, so one request gives both vectors.
QUANTITIES = "1,18,19,20"
COLUMNS = ["datetime_jd", "RA", "DEC", "delta", "EclLon", "EclLat", "r"]
TICKS_PER_DAY = 1_000_000  # times are asked for and compared to 0.09 s

_NO_SINGLE_OBJECT = re.compile(r"Matching small-bodies|No such record|IOBJ=.*is out of bounds")

Vectors = dict[int, np.ndarray]  # time in ticks -> sun_x to obs_z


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
    observer: str,
    url: str,
    cache: Path,
    timeout_s: float,
    retries: int,
    contact: str | None,
) -> Vectors | None:
    """Vectors at some or all of `ticks`; None if `target` names no single small body."""
    epochs = [f"{tick / TICKS_PER_DAY:.6f}" for tick in ticks]
    query = _Query(id=target, id_type="smallbody", location=observer, epochs=epochs)
    payload = query.ephemerides_async(quantities=QUANTITIES, get_query_payload=True)
    stored = cache / f"{cache_key(url, target, observer, QUANTITIES, *epochs)}.txt"
    place = f"{url}, object {target}, JD {epochs[0]} to {epochs[-1]}"

    def download() -> Vectors | None:
        with exchange(url, timeout_s, params=payload, contact=contact) as reply:
            check_status(reply, place)
            refuse_web_page(reply.content, place)
        vectors = _parse(query, reply.text, ticks, place)
        write_text(stored, reply.text)
        return vectors

    if stored.is_file():
        try:
            return _parse(query, stored.read_text("utf-8", errors="replace"), ticks, place)
        except ServiceError:
            stored.unlink()  # it parsed when it was stored, so it has been damaged since
    return with_retries(download, retries)


def _parse(query: _Query, text: str, ticks: list[int], place: str) -> Vectors | None:
    if "$$EOE" not in text:
        if _NO_SINGLE_OBJECT.search(text):
            return None
        ending = excerpt(text.strip().rpartition("****\n")[2].rpartition("Horizons API")[2])
        if "$$SOE" in text or not ending:
            raise TransientError(f"{place}: the reply was cut short")
        raise ServiceError(f"{place}: Horizons sent no ephemeris, but: {ending}")
    query.reply_text = text
    try:
        table = query.ephemerides(quantities=QUANTITIES)
        values = np.array([table[name].astype(float).filled(np.nan) for name in COLUMNS])
    except (ValueError, KeyError, IndexError) as error:
        raise ServiceError(f"{place}: unreadable ephemeris ({excerpt(str(error))})") from error
    if not (values.size and np.isfinite(values).all()):
        raise ServiceError(f"{place}: the ephemeris has missing values")
    jd, ra, dec, delta, longitude, latitude, r = values
    returned = np.rint(jd * TICKS_PER_DAY).astype(np.int64).tolist()
    if strangers := sorted(set(returned) - set(ticks)):
        raise ServiceError(
            f"{place}: the reply has JD {strangers[0] / TICKS_PER_DAY:.6f}, which was not asked for"
        )
    to_sun = -erfa.s2p(np.radians(longitude), np.radians(latitude), r)
    to_observer = -to_ecliptic(erfa.s2p(np.radians(ra), np.radians(dec), delta))
    return dict(zip(returned, np.hstack([to_sun, to_observer]), strict=True))
