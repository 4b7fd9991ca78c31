"""Numba compilation with a cache that suits shared file systems and read-only installs."""

import hashlib
import logging
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding

from spinshape.support.files import cache_folder

logger = logging.getLogger(__name__)

# Free to reorder sums, which vectorises them; NaN and infinity keep their meaning.
FAST_MATH = {"reassoc", "contract", "arcp", "nsz", "afn"}


@cache
def _kernel_cache() -> Path | None:
    # Numba's index is rewritten without a lock. With one folder per processor type and one
    # signature per kernel, jobs that race can only write the same entry.
    processor = binding.get_host_cpu_name() + binding.get_host_cpu_features().flatten()
    key = hashlib.sha256(f"{numba.__version__} {processor}".encode()).hexdigest()[:16]
    folder = cache_folder() / "numba" / key
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        logger.warning("Compiling on every run, as %s; set SPINSHAPE_CACHE to avoid it", error)
        return None
    return folder


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first call and release the GIL. Always call it with the same argument types."""
    folder = _kernel_cache()
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or previous)
    try:
        options = {"nogil": True, "fastmath": FAST_MATH, "error_model": "numpy"}
        return numba.njit(cache=folder is not None, **options)(function)
    finally:
        numba.config.CACHE_DIR = previous


def in_chunks(work: Callable[[int, int], Any], size: int, chunk: int, threads: int) -> list[Any]:
    """Call work(start, stop) over range(size). The chunks do not depend on `threads`."""
    starts = range(0, size, chunk)
    stops = [min(start + chunk, size) for start in starts]
    if threads == 1 or len(starts) == 1:
        return list(map(work, starts, stops))
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, starts, stops))
