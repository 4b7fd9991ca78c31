"""Hidden folders for unfinished work, and clearing away those of runs that were killed.

A run locks its folder, and the lock dies with it. Some cluster file systems keep locks to one
node, so the folder's name also says which machine made it.
"""

import hashlib
import os
import platform
import re
import shutil
import tempfile
import time
import uuid
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from spinshape.support.locking import try_lock

MACHINE = hashlib.sha256(platform.node().encode()).hexdigest()[:8]
PATIENCE_S = 24 * 3600  # where no lock can tell whether the owner lives

_OWNER = r"(?P<machine>[0-9a-f]{8})-[0-9a-f]{8}"
_LOCKED = re.compile(rf"(\.incomplete-|\..+\.){_OWNER}(\.tmp)?")
_UNLOCKED = re.compile(r"\.incomplete-\w+|\..+\.[0-9a-f]{8}\.tmp")  # as release 0.1 names them
_NUMBAS = re.compile(r".+\.nb[ic]\.tmp\.[0-9a-f]+")


@contextmanager
def _claim(folder: Path) -> Iterator[bool | None]:
    """Whether the folder is ours for the block; None where files cannot be locked."""
    with open(path := folder / "lock", "a") as file:
        held = try_lock(file)
        # Whoever had the lock a moment ago may have cleared the folder away.
        yield held and os.path.samestat(os.fstat(file.fileno()), path.stat())


@contextmanager
def scratch_folder(parent: Path, name: str | None = None) -> Iterator[Path]:
    """`.NAME.*.tmp`, or `.incomplete-*` without a name. Its file `lock` is not the caller's."""
    while True:
        owner = f"{MACHINE}-{uuid.uuid4().hex[:8]}"
        folder = parent / (f".{name[:40]}.{owner}.tmp" if name else f".incomplete-{owner}")
        folder.mkdir()
        with ExitStack() as stack:
            stack.callback(shutil.rmtree, folder, ignore_errors=True)
            try:
                if stack.enter_context(_claim(folder)) is False:
                    continue
            except FileNotFoundError:  # taken for a leftover before it was locked
                continue
            yield folder
            return


class TemporaryFolder:
    """A scratch folder in the system's place for them, which lasts as long as this object."""

    def __init__(self) -> None:
        stack, place = ExitStack(), Path(tempfile.gettempdir())
        self.path = stack.enter_context(scratch_folder(place, "spinshape"))
        weakref.finalize(self, stack.close)


def _clear(path: Path) -> None:
    if ours := _LOCKED.fullmatch(path.name):
        old = time.time() - path.stat().st_mtime > PATIENCE_S
        if not (old or ours["machine"] == MACHINE):
            return
        with _claim(path) as held:
            if not (held or (held is None and old)):
                return
            shutil.rmtree(path, ignore_errors=True)
        path.rmdir()  # NFS keeps a folder while its lock is open
    elif _UNLOCKED.fullmatch(path.name):
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    elif _NUMBAS.fullmatch(path.name) and time.time() - path.stat().st_mtime > PATIENCE_S:
        path.unlink()


def clear_leftovers(folder: Path) -> None:
    """Remove what dead runs left unfinished in the folder. What cannot be removed does no harm."""
    with suppress(OSError):
        for name in os.listdir(folder):
            if ".tmp" in name or name.startswith(".incomplete-"):
                with suppress(OSError):
                    _clear(folder / name)


def clear_leftovers_below(top: Path) -> None:
    for folder, _, _ in os.walk(top):
        clear_leftovers(Path(folder))
