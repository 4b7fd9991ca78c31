"""Write files whole or not at all, and find the cache."""

import hashlib
import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

PathLike = str | os.PathLike[str]


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only if the block succeeds."""
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        yield scratch
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def sha256_of(path: PathLike) -> str:
    with open(path, "rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def cache_folder() -> Path:
    """Where compiled kernels and calibrations are kept; safe to delete at any time."""
    if chosen := os.environ.get("SPINSHAPE_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "spinshape"


def checksums(paths: Iterable[object]) -> dict[str, str]:
    """SHA-256 by path, of those that are paths. A folder's is that of its files' names and sums."""
    found = {}
    for path in (Path(path) for path in paths if isinstance(path, str | os.PathLike)):
        if (place := path.expanduser()).is_dir():
            files = sorted(file for file in place.rglob("*") if file.is_file())
            lines = (f"{sha256_of(file)}  {file.relative_to(place).as_posix()}\n" for file in files)
            found[str(path)] = hashlib.sha256(os.fsencode("".join(lines))).hexdigest()
        elif place.is_file():
            found[str(path)] = sha256_of(place)
    return found
