"""A disk that fills, without mounting one."""

import resource
import sys
from contextlib import contextmanager

import pytest


@contextmanager
def file_size_limit(size):
    """Longer writes fail partway, here and in the processes that start meanwhile."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        with pytest.MonkeyPatch.context() as patch:  # Python would keep a cut .pyc for good
            patch.setattr(sys, "dont_write_bytecode", True)
            patch.setenv("PYTHONDONTWRITEBYTECODE", "1")
            yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
