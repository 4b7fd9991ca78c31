"""What every request shares: a time-out, a User-Agent, retries and errors that name the cause."""

import hashlib
import html
import logging
import re
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

import requests
import urllib3

from spinshape.errors import InputError, ServiceError
from spinshape.version import __version__

TIMEOUT_S = 60.0
RETRIES = 4
FIRST_PAUSE_S = 1.0
LONGEST_PAUSE_S = 120.0

Result = TypeVar("Result")
log = logging.getLogger(__name__)


class TransientError(ServiceError):
    """A failure that another attempt may not meet."""

    def __init__(self, message: str, retry_after_s: float = 0.0) -> None:
        super().__init__(message)
        self.retry_after_s = retry_after_s


def with_retries(attempt: Callable[[], Result], retries: int) -> Result:
    """Repeat `attempt` after transient failures, doubling the pause each time."""
    failures = 0
    while True:
        try:
            return attempt()
        except TransientError as error:
            if failures >= retries:
                if failures:
                    raise TransientError(f"{error} (tried {failures + 1} times)") from error
                raise
            pause = min(max(FIRST_PAUSE_S * 2**failures, error.retry_after_s), LONGEST_PAUSE_S)
            log.warning("%s; trying again in %.0f s", error, pause)
            time.sleep(pause)
            failures += 1


@contextmanager
def exchange(
    url: str,
    timeout_s: float,
    *,
    method: str = "GET",
    headers: Mapping[str, str] | None = None,
    contact: str | None = None,
    **options: Any,
) -> Iterator[requests.Response]:
    """One request. Network failures, also while the block reads the body, become our errors."""
    if not url.lower().startswith(("http://", "https://")):
        raise InputError(f"{url}: an address must start with http:// or https://")
    headers = {"User-Agent": _user_agent(contact), **(headers or {})}
    try:
        with requests.request(method, url, headers=headers, timeout=timeout_s, **options) as reply:
            yield reply
    except requests.exceptions.InvalidURL as error:
        raise InputError(f"{url}: not a valid address ({error})") from error
    except (requests.RequestException, urllib3.exceptions.HTTPError) as error:
        raise TransientError(f"{url}: {_describe(error, timeout_s)}") from error


def check_status(reply: requests.Response, url: str) -> None:
    if reply.status_code < 400:
        return
    message = f"{url}: HTTP {reply.status_code} {reply.reason}"
    if detail := excerpt(reply.text):
        message += f": {detail}"
    if reply.status_code >= 500 or reply.status_code in (408, 429):
        wait = reply.headers.get("Retry-After", "")
        raise TransientError(message, float(wait) if wait.isdecimal() else 0.0)
    raise ServiceError(message)


def refuse_web_page(content: bytes, url: str) -> None:
    """Maintenance and log-in pages often come with status 200."""
    start = content[:4096].decode("utf-8-sig", errors="replace").lstrip()
    if start.startswith("<") and re.search(r"<(!doctype html|html|head|body)\b", start, re.I):
        raise TransientError(f"{url}: sent an HTML page instead of data: {excerpt(start)}")


def excerpt(text: str, length: int = 200) -> str:
    """The start of a server's message, on one line and without markup."""
    plain = html.unescape(re.sub(r"<[^>]*>", " ", text[:10_000]))
    words = "".join(filter(str.isprintable, " ".join(plain.split())))
    return words if len(words) <= length else words[:length] + "..."


def cache_key(*parts: str) -> str:
    """A file name that stands for an address or a request."""
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()[:20]


def _user_agent(contact: str | None) -> str:
    if not contact:
        return f"spinshape/{__version__}"
    one_line = " ".join(contact.split()).encode("ascii", "backslashreplace").decode()
    return f"spinshape/{__version__} ({one_line})"


def _describe(error: BaseException, timeout_s: float) -> str:
    """The innermost cause; requests wraps it in three layers of connection-pool detail."""
    cause = error
    while inner := cause.__cause__ or (None if cause.__suppress_context__ else cause.__context__):
        cause = inner
    if isinstance(cause, TimeoutError):
        return f"timed out after {timeout_s:g} s of silence"
    if isinstance(error, requests.ConnectionError):
        return f"the connection failed ({cause})"
    return f"the transfer was cut short ({cause})"
