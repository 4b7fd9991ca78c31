"""Asynchronous TAP queries: start a job, wait for it and read its VOTable. Slow to import.

Neither astroquery nor pyvo puts a time-out on every request, so they go through our transport.
"""

import io
import time
import warnings
import zlib
from urllib.parse import urlsplit

import pandas as pd
from astropy.io import votable
from astropy.units import UnitsWarning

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
FORM = {"REQUEST": "doQuery", "LANG": "ADQL", "FORMAT": "votable", "PHASE": "RUN"}


def _start(jobs: str, adql: str, timeout_s: float) -> str:
    """The new job's address, which the redirect names."""
    form = FORM | {"QUERY": adql}
    with exchange(jobs, timeout_s, method="POST", data=form, allow_redirects=False) as reply:
        check_status(reply, jobs)
        if reply.status_code == 303 and reply.is_redirect:
            path = urlsplit(reply.headers["Location"]).path
            return f"{jobs}/{path.rstrip('/').rpartition('/')[2]}"
        refuse_web_page(reply.content, jobs)
        raise ServiceError(
            f"{jobs}: no job was started (HTTP {reply.status_code}): {excerpt(reply.text)}"
        )


def _content(url: str, timeout_s: float) -> bytes:
    with exchange(url, timeout_s) as reply:
        check_status(reply, url)
        refuse_web_page(reply.content, url)
        if not reply.content:
            raise TransientError(f"{url}: the reply is empty")
        return reply.content


def run_query(adql: str, *, url: str, timeout_s: float, retries: int) -> pd.DataFrame:
    """The result of a job. A synchronous query would be cut short without notice."""
    job = with_retries(lambda: _start(f"{url.rstrip('/')}/async", adql, timeout_s), retries)

    def get(part: str) -> bytes:
        return with_retries(lambda: _content(f"{job}/{part}", timeout_s), retries)

    def words(part: str) -> str:
        return excerpt(get(part).decode(errors="replace"))

    deadline = time.monotonic() + TIMEOUTS_PER_JOB * timeout_s
    pause = 0.05
    while (phase := words("phase")) in ("PENDING", "QUEUED", "EXECUTING"):
        if time.monotonic() > deadline:
            raise ServiceError(f"{job}: still {phase} after {TIMEOUTS_PER_JOB * timeout_s:g} s")
        time.sleep(pause)
        pause = min(2 * pause, LONGEST_POLL_S)
    if phase == "ERROR":
        raise ServiceError(f"{job}: the job failed: {words('error')}")
    if phase != "COMPLETED":
        raise ServiceError(f"{job}: the job ended as {phase}")
    content = io.BytesIO(get("results/result"))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UnitsWarning)  # Gaia's 'electron'.s**-1
            return votable.parse_single_table(content).to_table(use_names_over_ids=True).to_pandas()
    except (ValueError, IndexError, EOFError, OSError, zlib.error) as error:
        raise ServiceError(f"{job}: unreadable result ({excerpt(str(error))})") from error
