"""The files that a folder stands for, alike for its readers and for its checksums."""

import os
from collections.abc import Iterator
from pathlib import Path

from spinshape.errors import InputError

SHARDS_MARK = ".spinshape-shards"


def is_clutter(name: str) -> bool:
    """Hidden files, and what macOS, Office and Spark leave beside the real ones."""
    return any(
        part.startswith((".", "~$", "__MACOSX", "_metadata", "_common_metadata"))
        and part not in (".", "..")
        for part in name.split("/")
    )


def files_under(top: Path) -> Iterator[Path]:
    """Through links, but without clutter or the copies in an earlier result's shards."""

    def fail(error: OSError) -> None:
        raise InputError(f"{error.filename}: cannot be read ({error.strerror})")

    visited: set[str] = set()
    for folder, subfolders, names in os.walk(top, onerror=fail, followlinks=True):
        if (real := os.path.realpath(folder)) in visited or (visited and SHARDS_MARK in names):
            subfolders.clear()
            continue
        visited.add(real)
        subfolders[:] = sorted(name for name in subfolders if not is_clutter(name))
        found = (Path(folder, name) for name in sorted(names) if not is_clutter(name))
        # A broken link stays in, to be reported; opening a pipe would block.
        yield from (file for file in found if file.is_file() or not file.exists())
