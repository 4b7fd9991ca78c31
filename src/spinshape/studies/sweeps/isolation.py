"""Work through items in a second process, so that even a crash costs only one of them."""

import logging
import multiprocessing
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from logging.handlers import BufferingHandler
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

from spinshape.errors import SpinshapeError


class Attempt(NamedTuple):
    result: Any = None
    error: str | None = None
    warning: str | None = None


def _serve(work: Callable, items: Sequence, sender: Connection, receiver: Connection) -> None:
    receiver.close()  # so that the pipe breaks, and this process ends, if its parent is killed
    logged = BufferingHandler(capacity=sys.maxsize)
    logging.basicConfig(handlers=[logged], force=True)
    logged.setLevel(logging.WARNING)
    for item in items:
        result = error = None
        try:
            result = work(item)
        except SpinshapeError as failure:
            error = str(failure)
        except Exception as failure:
            error = f"{type(failure).__name__}: {failure}"
        warning = "; ".join(record.getMessage() for record in logged.buffer)
        logged.flush()
        sender.send(Attempt(result, error, warning or None))


def attempt_each(work: Callable, items: Sequence) -> Iterator[Attempt]:
    """One attempt per item, in order. A killed worker is replaced."""
    # Forking saves importing everything again, but is safe on Linux only.
    context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    done = 0
    while done < len(items):
        receiver, sender = context.Pipe(duplex=False)
        worker = context.Process(target=_serve, args=(work, items[done:], sender, receiver))
        worker.start()
        sender.close()
        try:
            while done < len(items):
                yield receiver.recv()
                done += 1
        except EOFError:
            worker.join()
            if worker.exitcode in (-signal.SIGTERM, -signal.SIGINT):
                raise SpinshapeError("the job was stopped") from None
            done += 1
            yield Attempt(error=f"its process died with code {worker.exitcode}; out of memory?")
        finally:
            worker.kill()
            worker.join()
            receiver.close()
