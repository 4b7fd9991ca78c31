"""Work in other processes. Many small NumPy steps hold Python's lock, so threads do not help."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from typing import Any

from spinshape.errors import SpinshapeError

WORTHWHILE_GROUPS, WORTHWHILE_SHARDS = 12, 8  # the workers take seconds to start


def in_processes(work: Callable[[Any], Any], items: Iterable[Any], workers: int) -> Iterator[Any]:
    """The results in their order. Items are taken only as workers fall free."""
    from joblib import Parallel, delayed, parallel_config

    # Arrays are not mapped from files: the kernels would be compiled again for read-only ones.
    with parallel_config(backend="loky", inner_max_num_threads=1, max_nbytes=None):
        pool = Parallel(workers, return_as="generator", batch_size=1, pre_dispatch=workers + 1)
        try:
            yield from pool(delayed(work)(item) for item in items)
        except BrokenExecutor as error:
            raise SpinshapeError(
                "a worker process was killed, as happens when memory runs out; use fewer "
                "--threads, or more --shards"
            ) from error


def release_workers() -> None:
    """They would wait for more work, and keep their memory meanwhile."""
    from joblib.externals.loky import get_reusable_executor

    get_reusable_executor(reuse=True).shutdown()
