"""On a first run, a second process compiles the later kernels while the photometry is reduced."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

import numpy as np

from spinshape.calibrated.objects.grid import BLOCK, N_BLOCKS, N_LEVELS
from spinshape.calibrated.objects.integration import N_POLES, Integrand, integrate
from spinshape.calibrated.objects.timing import N_CLASSES
from spinshape.reduction.outliers import find_outliers
from spinshape.support.compiled import awaits_caching


def compile_kernels() -> None:
    """In the order of their use, and with the types that an analysis gives them."""
    zero, none = np.zeros(1, np.int64), np.zeros(0, np.int64)
    find_outliers(np.zeros(0), np.zeros(0), none, none)
    blank = Integrand(
        table=np.zeros((1, N_BLOCKS, 2, BLOCK), np.uint8),
        row_edges=np.arange(2),
        shifts=zero,
        link=zero,
        places=np.zeros((1, N_POLES), np.int64),
        by_level=np.zeros((1, N_CLASSES, N_LEVELS), np.float32),
        means=np.ones((1, 5)),
        wander=np.ones((1, N_CLASSES), np.float32),
    )
    integrate(blank)


@contextmanager
def compiling_ahead(wanted: bool) -> Iterator[None]:
    """If the helper fails or is late, the analysis compiles them itself."""
    with ExitStack() as stack:
        if wanted and awaits_caching("integration._integrate"):
            with suppress(OSError):
                quiet = subprocess.DEVNULL
                helper = subprocess.Popen(
                    [sys.executable, "-m", __name__], stdout=quiet, stderr=quiet
                )
                stack.enter_context(helper)
                stack.callback(helper.kill)
        yield


if __name__ == "__main__":
    compile_kernels()
