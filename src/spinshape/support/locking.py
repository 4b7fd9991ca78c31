"""Keep two runs out of one folder, with a lock that dies with its process."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from spinshape.errors import SpinshapeError

logger = logging.getLogger(__name__)

_held: list[IO[str]] = []


def try_lock(file: IO[str]) -> bool | None:
    """Lock an open file until it is closed. None where files cannot be locked."""
    try:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except (ImportError, OSError):
        return None
    return True


@contextmanager
def locked(path: Path) -> Iterator[None]:
    with path.open("a") as file:
        if try_lock(file) is False:
            raise SpinshapeError(f"another run is at work in {path.parent}; let it finish")
        yield


def hold_lock(path: Path) -> None:
    """Snakemake's own lock outlives a killed run, which then cannot resume by itself."""
    path.parent.mkdir(parents=True, exist_ok=True)
    _held.append(path.open("a"))
    if (held := try_lock(_held[-1])) is None:
        logger.warning("Files cannot be locked here; start one run at a time")
    elif not held:
        raise SpinshapeError(f"another run is at work in {Path.cwd()}; let it finish")
