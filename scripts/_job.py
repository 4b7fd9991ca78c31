"""What every rule's script does around its work."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from spinshape.errors import SpinshapeError
from spinshape.support.environment import draw_to_files
from spinshape.support.failures import lacks_memory

NO_MEMORY = (
    "rule {0} ran out of memory. Run fewer jobs at once with --cores, or on a cluster ask for more "
    "with --set-resources {0}:mem_mb=MEGABYTES"
)

draw_to_files()  # each script imports this module first


@contextmanager
def job(snakemake: Any) -> Iterator[logging.Logger]:
    """Log to the rule's file, show warnings and errors, and keep BLAS to one thread.

    Kernels use the rule's `threads` themselves. A threaded BLAS would go beyond them, and could
    round differently on different numbers of cores.
    """
    terminal = logging.StreamHandler()
    terminal.setLevel(logging.WARNING)
    handlers = [logging.FileHandler(snakemake.log[0], "w", "utf-8"), terminal]
    logging.basicConfig(format="%(levelname)s: %(message)s", handlers=handlers, force=True)
    logging.captureWarnings(True)
    log = logging.getLogger("spinshape")
    log.setLevel(logging.INFO)
    try:
        with threadpool_limits(1):
            yield log
    except Exception as error:
        if lacks_memory(error):
            log.error(NO_MEMORY.format(snakemake.rule))
        elif isinstance(error, SpinshapeError):
            log.error("%s", error)
        else:
            log.exception("rule %s failed", snakemake.rule)
        sys.exit(1)
    log.info("Wrote %s", ", ".join(snakemake.output))


def input_paths(snakemake: Any) -> list[str]:
    """A data set's own files, or those that its download has listed."""
    if snakemake.params.paths:
        return list(snakemake.params.paths)
    return Path(snakemake.input.download[0]).read_text(encoding="utf-8").splitlines()
