"""A second process for every other figure of a report. Matplotlib gains nothing from threads."""

import logging
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import cycle
from typing import TYPE_CHECKING

from spinshape.output.figures import glyphs
from spinshape.support.environment import draw_to_files

if TYPE_CHECKING:
    from matplotlib.figure import Figure

logger = logging.getLogger(__name__)

MOST_PENDING = 4  # so that neither process waits for the other's slower figure
IDLE_SECONDS = 30  # then it leaves, and is started again when needed

# The files' contents by suffix, and the characters that the font lacks.
Rendered = tuple[dict[str, bytes], dict[str, None]]

_assistant: ContextVar[Executor | None] = ContextVar("assistant", default=None)


def _render(figure: "Figure") -> Rendered:
    from spinshape.output.figures.style import png_and_pdf, styled

    with glyphs.gathering() as missing:
        return styled(png_and_pdf)(figure), missing


def _warm_up() -> None:
    from spinshape.output.figures.style import P_LABEL, new_figure, styled

    figure, (axes,) = styled(new_figure)(2, 2)
    axes.set_xlabel(P_LABEL)
    _render(figure)


@contextmanager
def _watching() -> Iterator[None]:
    """It may be killed, and some systems allow no semaphores. Neither should cost the result."""
    try:
        yield
    except (BrokenExecutor, OSError, NotImplementedError) as error:
        logger.info("A second process failed (%s), so this one draws all figures", repr(error)[:80])
        _assistant.set(None)


@contextmanager
def assisted() -> Iterator[None]:
    """The process loads Matplotlib and its fonts while the block's analysis runs."""
    from joblib.externals.loky import ProcessPoolExecutor

    pool, token = None, _assistant.set(None)
    try:
        with _watching():
            pool = ProcessPoolExecutor(1, timeout=IDLE_SECONDS, initializer=draw_to_files)
            _assistant.set(pool)
            pool.submit(_warm_up)
        yield
    finally:
        _assistant.reset(token)
        if pool is not None:
            pool.shutdown(kill_workers=True)


def _hand_over(figure: "Figure") -> Callable[[], Rendered]:
    """Returns what waits for the result, or draws the figure here if the assistant was lost."""
    future = None
    with _watching():
        future = pool.submit(_render, figure) if (pool := _assistant.get()) else None

    def result() -> Rendered:
        with _watching():
            if future is not None and _assistant.get() is not None:
                return future.result()
        return _render(figure)

    return result


def _keep(figure: "Figure") -> Callable[[], Rendered]:
    done = _render(figure)
    return lambda: done


def _collect(result: Callable[[], Rendered]) -> dict[str, bytes]:
    files, lacked = result()
    with glyphs.gathering() as missing:
        missing.update(lacked)
    return files


def rendered(figures: Iterable["Figure"]) -> Iterator[dict[str, bytes]]:
    """Each figure's PNG and PDF, in order. They are the same with and without an assistant."""
    pending: deque[Callable[[], Rendered]] = deque()
    for start, figure in zip(cycle((_hand_over, _keep)), figures):
        pending.append(start(figure))
        if len(pending) > MOST_PENDING:
            yield _collect(pending.popleft())
    yield from map(_collect, pending)
