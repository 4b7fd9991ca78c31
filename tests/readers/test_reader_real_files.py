import numpy as np
import pytest

from spinshape.errors import InputError
from spinshape.inputs.members import read_members
from spinshape.inputs.photometry import read_photometry

# Rows, objects, bands, and values of the first row.
EXPECTED = {
    "alcdef_99.txt": (2614, 1, {"R"}, {"jd": 2455641.58245, "mag": 0.279, "ra_deg": 141}),
    "atlas_8988.csv": (800, 1, {"c", "o"}, {"mag": 18.529, "r_au": 3.7197, "dec_deg": -13.761839}),
    "damit_lc.txt": (1541, 1, set(), {"jd": 2438882.233275, "flux": 559.966, "obs_x": 0.7140329}),
    "fink_ztf_aggregated.parquet": (333, 3, {"g", "r"}, {"mag": 19.630646, "r_au": 2.597466}),
    "fink_ztf_alerts.parquet": (9519, 30, {"g", "r"}, {"mag": 16.82961, "ra_deg": 124.133828}),
    "irsa_wise_657.tbl": (177, 1, {"W1", "W2", "W3", "W4"}, {"jd": 2455230.520759, "mag": 13.482}),
}


@pytest.mark.parametrize("name", EXPECTED)
def test_real_formats(real_data, name):
    rows, objects, bands, first = EXPECTED[name]
    frame = read_photometry(real_data / "formats" / name)
    assert (len(frame), frame.object.nunique()) == (rows, objects)
    assert set(frame.get("band", [])) == bands
    np.testing.assert_allclose([frame[key][0] for key in first], list(first.values()), 0, 1e-5)


def test_a_spin_file_is_not_photometry(real_data):
    with pytest.raises(InputError, match="not LEADER, DAMIT or ALCDEF"):
        read_photometry(real_data / "formats" / "damit_spin.txt")


def test_the_wise_sample(real_data):
    frame = read_photometry(real_data / "wise" / "WISE_3band_subset.zip")
    assert (len(frame), frame.object.nunique()) == (61_593, 4331)
    assert any("631 files" in note for note in frame.attrs["notes"])
    assert read_members(real_data / "wise" / "families.csv").object.isin(frame.object).sum() == 1268
