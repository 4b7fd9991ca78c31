"""Asynchronous TAP queries through astroquery. Slow to import.

`astroquery.gaia` is avoided, because importing it contacts ESA with no time-out.
"""

import time
import warnings
import zlib
from dataclasses import dataclass

import pandas as pd
import requests
from astropy.units import UnitsWarning
from astroquery.utils.tap import TapPlus
from astroquery.utils.tap.conn.tapconn import CONTENT_TYPE_POST_DEFAULT, TapConn

from spinshape.errors import ServiceError
from spinshape.inputs.archives.transport import (
    TransientError,
    check_status,
    excerpt,
    exchange,
    refuse_web_page,
    with_retries,
)

# At the default time-out of 60 s, this is the 90 minutes that the Gaia archive allows a job.
TIMEOUTS_PER_JOB = 90
LONGEST_POLL_S = 5.0


@dataclass
class _Reply:
    """A finished response, with the http.client interface that astroquery reads."""

    status: int
    reason: str
    headers: requests.structures.CaseInsensitiveDict
    content: bytes

    def getheaders(self) -> list[tuple[str, str]]:
        return list(self.headers.items())

    def read(self) -> bytes:
        return self.content


class _Connection(TapConn):
    """astroquery's own connection has no time-out, no retries and no proxy support."""

    def __init__(self, url: str, timeout_s: float, retries: int) -> None:
        super().__init__(ishttps=False, host="")
        self.url, self.timeout_s, self.retries = url.rstrip("/"), timeout_s, retries

    def execute_tapget(self, subcontext: str, *, verbose: bool = False) -> _Reply:
        return with_retries(lambda: self._send("GET", subcontext), self.retries)

    def execute_tappost(self, subcontext: str, data: str, *, verbose: bool = False) -> _Reply:
        return with_retries(lambda: self._send("POST", subcontext, data), self.retries)

    def _send(self, method: str, subcontext: str, form: str | None = None) -> _Reply:
        url = f"{self.url}/{subcontext}"
        with exchange(
            url,
            self.timeout_s,
            method=method,
            data=form,
            headers={"Content-Type": CONTENT_TYPE_POST_DEFAULT} if form else None,
            allow_redirects=method == "GET",  # the redirect after a POST names the new job
        ) as reply:
            check_status(reply, url)
            if reply.status_code != 303 or not reply.is_redirect:
                refuse_web_page(reply.content, url)
                if method == "POST":
                    raise ServiceError(
                        f"{url}: no job was started (HTTP {reply.status_code}): "
                        f"{excerpt(reply.text)}"
                    )
                if not reply.content:
                    raise TransientError(f"{url}: the reply is empty")
            return _Reply(reply.status_code, reply.reason, reply.headers, reply.content)


def run_query(adql: str, *, url: str, timeout_s: float, retries: int) -> pd.DataFrame:
    """The result of a job. A synchronous query would be cut to 2,000 rows without notice."""
    connection = _Connection(url, timeout_s, retries)
    job = TapPlus(url=url, connhandler=connection, use_names_over_ids=True).launch_job_async(
        adql, background=True
    )
    place = f"{connection.url}/async/{job.jobid}"
    deadline = time.monotonic() + TIMEOUTS_PER_JOB * timeout_s
    pause = 0.05
    while (phase := job.get_phase(update=True).strip()) in ("PENDING", "QUEUED", "EXECUTING"):
        if time.monotonic() > deadline:
            raise ServiceError(f"{place}: still {phase} after {TIMEOUTS_PER_JOB * timeout_s:g} s")
        time.sleep(pause)
        pause = min(2 * pause, LONGEST_POLL_S)
    if phase == "ERROR":
        report = connection.execute_tapget(f"async/{job.jobid}/error").read()
        raise ServiceError(f"{place}: the job failed: {excerpt(report.decode(errors='replace'))}")
    if phase != "COMPLETED":
        raise ServiceError(f"{place}: the job ended as {excerpt(phase)}")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UnitsWarning)  # Gaia's 'electron'.s**-1
            return job.get_results().to_pandas()
    except (ValueError, EOFError, OSError, zlib.error) as error:
        raise ServiceError(f"{place}: unreadable result ({excerpt(str(error))})") from error
