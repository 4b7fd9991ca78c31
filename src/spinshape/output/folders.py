"""Replace the results in a folder only once the new ones are complete."""

import logging
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from spinshape.errors import InputError
from spinshape.support.files import write_text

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


@contextmanager
def staged(folder: Path, command: str) -> Iterator[Path]:
    """Yield a scratch folder whose files move to `folder` if the block succeeds.

    Files that the command wrote there before, and no longer does, go; the user's own stay.
    """
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: --out must be a folder, but this is a file")
    created = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    scratch = Path(tempfile.mkdtemp(prefix=".incomplete-", dir=folder))
    try:
        yield scratch
        record = folder / f".spinshape-{command}"
        earlier = record.read_text(encoding="utf-8").splitlines() if record.is_file() else []
        _keep_users_files(scratch, folder, earlier)
        names = sorted(file.name for file in scratch.iterdir())
        if blocked := [name for name in names if (folder / name).is_dir()]:
            raise InputError(f"{folder / blocked[0]}: a folder is in the way of this result")
        for name in names:
            (scratch / name).replace(folder / name)
        for name in set(earlier) - set(names):
            (folder / Path(name).name).unlink(missing_ok=True)
        write_text(record, "\n".join(names) + "\n")
    finally:
        shutil.rmtree(scratch)
        if created and not any(folder.iterdir()):
            folder.rmdir()
