import os
from pathlib import Path

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parents[1]
# Kernels and calibrations are kept between runs, but not in the user's own cache.
os.environ.setdefault("SPINSHAPE_CACHE", str(ROOT / ".pytest_cache" / "spinshape"))
# Or each of some hundred subprocesses would compile the package again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


def pytest_collection_modifyitems(items):
    """The files that start Snakemake take longest. Run last, they would leave other cores idle."""
    slow = {item.path for item in items if item.get_closest_marker("workflow")}
    items.sort(key=lambda item: item.path not in slow)


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    """As in the workflow's jobs. On a busy machine a threaded BLAS is many times slower."""
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be limited)

    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def real_data():
    """Third-party data, which is read in place and never committed."""
    folder = Path(os.environ.get("SPINSHAPE_TEST_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("third-party data is absent; point SPINSHAPE_TEST_DATA to it")
    return folder


@pytest.fixture(scope="session")
def library():
    from spinshape.shapes.synthetic import builtin_library

    return builtin_library(24, seed=11)


@pytest.fixture(scope="session")
def variants(library):
    from spinshape.shapes.variants import make_variants

    return make_variants(library)
