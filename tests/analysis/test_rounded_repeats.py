"""The same points given twice count once, and distinct points are never taken for repeats."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spinshape.config.analysis import Reduction
from spinshape.reduction.cuts import usable_points


def survey(seed, spacing_s, n_objects=8, n_points=25):
    rng = np.random.default_rng(seed)
    starts = 2459000.6 + rng.integers(0, 300, n_objects) + rng.uniform(0, 0.1, n_objects)
    seconds = np.arange(n_points) * spacing_s + rng.uniform(0, 0.1 * spacing_s, n_points)
    jd = (starts[:, None] + seconds / 86_400).ravel()
    return pd.DataFrame(
        {
            "object": np.arange(n_objects).repeat(n_points).astype(str),
            "jd": jd,
            "mag": 17 + 0.2 * np.sin(jd * 50) + rng.normal(0, 0.03, len(jd)),
            "mag_err": 0.03,
            "r_au": 2.5,
            "delta_au": 1.6,
            "phase_deg": 12.0,
        }
    )


def times_used(table):
    return np.sort(usable_points(table, Reduction(), None)[0]["jd"])


@given(st.integers(0, 999), st.sampled_from([3, 4, 5, 6]), st.sampled_from([1, 2, 3]))
def test_a_rounded_copy_is_cut_and_the_original_stays(seed, time_digits, mag_digits):
    table = survey(seed, spacing_s=600)
    both = pd.concat([table.round({"jd": time_digits, "mag": mag_digits}), table])
    np.testing.assert_array_equal(
        times_used(both.sample(frac=1, random_state=seed)), np.sort(table["jd"])
    )


@pytest.mark.parametrize("spacing_s", [2, 10, 43.2, 60, 120])
@given(seed=st.integers(0, 999), time_digits=st.sampled_from([5, 6, 9]))
def test_a_fast_cadence_has_no_repeats(spacing_s, seed, time_digits):
    table = survey(seed, spacing_s).round({"jd": time_digits, "mag": 2})
    assert len(times_used(table)) == len(table)


@pytest.mark.parametrize("name", ["gaia_dr2", "ptf"])
def test_a_real_survey_given_twice(real_data, name):
    table = pd.read_parquet(real_data / "surveys" / f"{name}.parquet")
    both = pd.concat([table, table.round({"jd": 4, "mag": 2})])
    once, twice = (len(np.unique(times_used(own))) for own in (table, both))
    assert once <= twice <= 1.001 * once
