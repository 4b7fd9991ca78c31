"""Replace the results in a folder only once the new ones are complete."""

import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from spinshape.errors import InputError, WriteError
from spinshape.support.failures import writing
from spinshape.support.files import write_text
from spinshape.support.scratch import clear_leftovers, scratch_folder

logger = logging.getLogger(__name__)

# A user may well have a config.yaml, a references.bib or a reference.csv.
COMMON_SUFFIXES = (".csv", ".tex", ".bib", ".md", ".yaml")


def _keep_users_files(scratch: Path, folder: Path, ours: list[str]) -> None:
    for file in sorted(scratch.iterdir()):
        name = file.name
        while file.suffix in COMMON_SUFFIXES and name not in ours and (folder / name).exists():
            name = f"spinshape-{name}"
        if name != file.name:
            logger.warning("%s is yours, so ours is called %s", folder / file.name, name)
            file.rename(scratch / name)


def _swap(new: Path, old: Path, folder: Path, gone: set[str]) -> None:
    """Move the files of `new` in, and those that they outdate to `old`; or else move none."""
    names = sorted(file.name for file in new.iterdir())
    outdated = [name for name in sorted({*names, *gone}) if not (folder / name).is_dir()]
    moves = [(folder / name, old / name) for name in outdated if os.path.lexists(folder / name)]
    moves += [(new / name, folder / name) for name in names]
    with ExitStack() as undo:
        for source, target in moves:
            source.replace(target)
            undo.callback(target.replace, source)
        undo.pop_all()


def _deliver(new: Path, old: Path, folder: Path, command: str) -> None:
    record = folder / f".spinshape-{command}"
    earlier = record.read_text(encoding="utf-8").splitlines() if record.is_file() else []
    _keep_users_files(new, folder, earlier)
    names = sorted(file.name for file in new.iterdir())
    if blocked := [name for name in names if (folder / name).is_dir()]:
        raise InputError(f"{folder / blocked[0]}: a folder is in the way of this result")
    write_text(new / record.name, "\n".join(names) + "\n")
    _swap(new, old, folder, {Path(name).name for name in earlier})


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


@contextmanager
def staged(folder: Path, command: str) -> Iterator[Path]:
    """Yield a scratch folder whose files move to `folder` if the block succeeds.

    Files that the command wrote there before, and no longer does, go; the user's own stay.
    """
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: --out must be a folder, but this is a file")
    with ExitStack() as stack:
        with writing(folder):
            if not folder.exists():
                folder.mkdir(parents=True, exist_ok=True)
                stack.callback(_remove_if_empty, folder)
            clear_leftovers(folder)
            scratch = stack.enter_context(scratch_folder(folder))
            (new := scratch / "new").mkdir()
            (old := scratch / "old").mkdir()
        try:
            yield new
        except WriteError as error:
            if str(new) not in str(error):
                raise
            with writing(folder):  # the scratch file's name would only puzzle
                raise
        with writing(folder):
            _deliver(new, old, folder, command)
