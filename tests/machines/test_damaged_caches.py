"""A cache that is cut or full costs time, never the run or its result."""

import numpy as np
import pytest
from limits import file_size_limit

from spinshape.calibrated.objects import calibration
from spinshape.support import compiled


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("SPINSHAPE_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(compiled, "_kernel_cache", compiled._kernel_cache.__wrapped__)
    monkeypatch.setattr(compiled, "_said", set())
    return tmp_path / "cache"


def run_kernel(cache, factor=2):
    """As a new process would: the result, and whether it came from the cache."""
    source, text = cache.with_name("kernels.py"), f"def scale(x):\n    return {factor} * x\n"
    if not source.exists() or source.read_text() != text:
        source.write_text(text)
    names = {"__name__": __name__}
    exec(compile(text, source, "exec"), names)
    scale = compiled.kernel(names["scale"])
    return scale(1.0), bool(scale.stats.cache_hits)


@pytest.mark.parametrize("kept", [0, 0.5, 0.99])
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_cut_kernel_is_compiled_and_stored_again(suffix, kept, cache, caplog):
    run_kernel(cache)
    (file,) = cache.rglob(f"*.{suffix}")
    file.write_bytes(file.read_bytes()[: int(kept * file.stat().st_size)])
    assert [run_kernel(cache), run_kernel(cache)] == [(2, False), (2, True)]
    (message,) = caplog.messages
    assert f"{file.parent} is damaged" in message


def test_a_full_disk_warns_once_and_never_revives_an_older_kernel(cache, caplog):
    run_kernel(cache)
    (index,) = cache.rglob("*.nbi")
    with file_size_limit(index.stat().st_size + 100):  # room for the index, but not for the code
        assert [run_kernel(cache, 30), run_kernel(cache, 30)] == [(30, False)] * 2
    (message,) = caplog.messages
    assert "set SPINSHAPE_CACHE" in message
    assert run_kernel(cache, 30) == (30, False)


@pytest.fixture
def calibrate(cache, library, monkeypatch):
    """Whether the calibration had to be computed."""
    made, calls = calibration.Calibration("", *[np.arange(1000.0)] * 6), []
    monkeypatch.setattr(calibration, "_compute", lambda *_: calls.append(1) or made)

    def run():
        calls.clear()
        found = calibration.stored_calibration(library, "geometric", 10)
        np.testing.assert_array_equal(found.table, made.table)
        return bool(calls)

    return run


@pytest.mark.parametrize("kept", [0, 3, 20_000, -1])
def test_a_cut_calibration_is_computed_and_stored_again(kept, calibrate, cache, caplog):
    calibrate()
    (file,) = cache.rglob("*.npz")
    file.write_bytes(file.read_bytes()[:kept])
    assert [calibrate(), calibrate()] == [True, False]
    (message,) = caplog.messages
    assert f"{file} is damaged" in message


def test_a_calibration_that_does_not_fit_on_the_disk_leaves_nothing(calibrate, cache, caplog):
    with file_size_limit(10_000):
        assert calibrate()
    assert "set SPINSHAPE_CACHE" in caplog.text
    assert list((cache / "calibrations").iterdir()) == []
