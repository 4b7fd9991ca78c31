"""On a first run, a second process compiles the later kernels while the photometry is reduced."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

import numpy as np

from spinshape.calibrated.objects.grid import BLOCK, LEVELS, N_BLOCKS, N_LEVELS
from spinshape.calibrated.objects.integration import N_POLES, Integrand, integrate
from spinshape.calibrated.objects.noise import scatter_log_likelihoods
from spinshape.calibrated.objects.timing import (
    N_CLASSES,
    N_CURVE_SETS,
    N_CURVE_STEPS,
    N_LANES,
    Rotation,
    ratio_shares,
)
from spinshape.calibrated.objects.viewing import ecliptic_frames, find_cells
from spinshape.support.compiled import awaits_caching


def compile_kernels() -> None:
    """In the order of their use, and with the types that an analysis gives them."""
    zero, one, edges = np.zeros(1, np.int64), np.ones(1), np.arange(2)
    curves = np.zeros((N_CURVE_SETS, N_CURVE_STEPS, N_LANES), np.float32)
    squares, _ = Rotation(curves).sample(one, one, one, edges, edges, zero, np.ones((1, 1)))
    scatter_log_likelihoods(one, one, one, ratio_shares(squares, zero[None]), LEVELS[None])
    find_cells(ecliptic_frames(1), one, one, zero[None])
    blank = Integrand(
        table=np.zeros((1, N_BLOCKS, 2, BLOCK), np.uint8),
        row_edges=edges,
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
