"""Keep two runs out of one folder, with a lock that dies with its process."""

import logging
from pathlib import Path
from typing import IO

from spinshape.errors import SpinshapeError

logger = logging.getLogger(__name__)

_held: list[IO[str]] = []


def hold_lock(path: Path) -> None:
    """Snakemake's own lock outlives a killed run, which then cannot resume by itself."""
    path.parent.mkdir(parents=True, exist_ok=True)
    _held.append(path.open("a"))
    try:
        import fcntl

        fcntl.flock(_held[-1], fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise SpinshapeError(f"another run is at work in {Path.cwd()}; let it finish") from None
    except (ImportError, OSError) as error:
        logger.warning("Files cannot be locked here (%s); start one run at a time", error)
