"""Write files whole or not at all, and find the cache."""

import hashlib
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path

from spinshape.support.failures import writing
from spinshape.support.folders import files_under
from spinshape.support.scratch import clear_leftovers, scratch_folder

PathLike = str | os.PathLike[str]

_clear_once = lru_cache(maxsize=256)(clear_leftovers)  # a folder may get thousands of files


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only if the block succeeds."""
    target = Path(path)
    with writing(target):
        target.parent.mkdir(parents=True, exist_ok=True)
        _clear_once(target.parent.absolute())
        with scratch_folder(target.parent, target.name) as folder:
            yield folder / "part"
            (folder / "part").replace(target)


def write_text(path: PathLike, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def sha256_of(path: PathLike) -> str:
    with open(path, "rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def cache_folder() -> Path:
    """Where compiled kernels and calibrations are kept; safe to delete at any time."""
    if chosen := os.environ.get("SPINSHAPE_CACHE"):
        return Path(os.path.expanduser(chosen))
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "spinshape"


def checksums(paths: Iterable[object]) -> dict[str, str]:
    """SHA-256 by path, of those that are paths. A folder's is that of its files' names and sums."""
    found = {}
    for path in (Path(path) for path in paths if isinstance(path, str | os.PathLike)):
        if (place := path.expanduser()).is_dir():
            files = sorted(file for file in files_under(place) if file.is_file())
            lines = (f"{sha256_of(file)}  {file.relative_to(place).as_posix()}\n" for file in files)
            found[str(path)] = hashlib.sha256(os.fsencode("".join(lines))).hexdigest()
        elif place.is_file():
            found[str(path)] = sha256_of(place)
    return found
