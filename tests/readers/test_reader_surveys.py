import numpy as np
import pandas as pd
import pytest
from reader_samples import save

from spinshape.errors import InputError
from spinshape.inputs.photometry import read_photometry
from spinshape.inputs.surveys.tables import gaia_transits

SECOND = 1 / 86400


def removed(frame):
    return {cut["cut"]: cut["points_removed"] for cut in frame.attrs["audit"]}


def read_parquet(folder, frame, **options):
    pd.DataFrame(frame).to_parquet(folder / "table")
    return read_photometry(folder / "table", **options)


@pytest.fixture
def gaia():
    transit = np.repeat([0, 1, 2], 3)
    return pd.DataFrame(
        {
            "number_mp": np.array([8, 8, np.nan])[transit],
            "denomination": np.array(["flora", "flora", "2001 ab"])[transit],
            "transit_id": 2**60 + transit,
            "epoch_utc": 2000 + transit / 8 + np.tile([-5, 0, 5], 3) * SECOND,
            "g_flux": np.array([100, np.nan, 300])[transit],
            "g_flux_error": 1.0,
            "g_mag": 18.0,
            "ra": np.tile([359.9999, 0, 0.0001], 3),
            "dec": 5.0,
            "x_gaia": 1.0,
        }
    )


def test_gaia_gives_one_row_per_transit_in_any_order(gaia, tmp_path):
    frame = gaia_transits(gaia)
    assert frame.object.tolist() == ["2001 ab", "8", "8"]
    assert frame.jd.tolist() == [2457197.75, 2457197.5, 2457197.625]
    np.testing.assert_array_equal(frame.flux, [300, 100, np.nan])
    assert frame[["band", "flux_err", "ra_deg", "x_gaia"]].values.tolist() == [["G", 1, 0, 1]] * 3
    assert removed(frame) == {"Gaia CCD rows": 6}
    path = save(tmp_path, "gaia.csv", gaia.sample(frac=1, random_state=1).to_csv(index=False))
    pd.testing.assert_frame_equal(read_photometry(path), frame)
    assert gaia_transits(gaia[:0]).empty


def test_gaia_epoch_is_tcb(gaia):
    shift = gaia_transits(gaia.rename(columns={"epoch_utc": "epoch"})).jd - gaia_transits(gaia).jd
    # In June 2015, TT - UTC was 67.2 s and TCB - TT 18.8 s.
    np.testing.assert_allclose(shift / SECOND, -86.0, atol=0.1)


def test_both_fink_layouts_agree(tmp_path):
    points = {"jd": [2459000.5, 2459001.5, 2459002.5], "magpsf": [18.0, 18.5, 19.0]}
    points |= {"sigmapsf": [0.1] * 3, "fid": [1, 2, 3], "ra": [10.0] * 3, "dec": [5.0] * 3}
    alerts = {f"i:{name}": values for name, values in points.items()}
    lists = {f"c{name}": [values[:2], [], values[2:]] for name, values in points.items()}
    by_alert = read_parquet(tmp_path, alerts | {"i:ssnamenr": [8, 8, 9]})
    by_object = read_parquet(tmp_path, lists | {"ssnamenr": ["8", "7", "9"]})
    pd.testing.assert_frame_equal(by_alert, by_object)
    assert by_alert.band.tolist() == ["g", "r", "i"]
    with pytest.raises(InputError, match="row 1, column 'cmagpsf'"):
        read_parquet(tmp_path, lists | {"cmagpsf": [[18.0], [], [19.0]]})


@pytest.mark.parametrize(("sun", "site"), [("heliocentric", "topocentric"), ("helio_", "topo_")])
def test_rubin_has_long_identifiers_tai_and_vectors_of_unknown_frame(tmp_path, sun, site):
    vectors = dict(
        zip([o + a for o in (sun, site) for a in "XYZ"], [3, 0, 0, 2, 2, 0], strict=True)
    )
    ids = pd.array([2**60 + 1, 0, None], dtype="Int64")
    columns = {"ssObjectId": ids, "midPointMjdTai": 60000.0, "psfFlux": 5.0, "psfFluxErr": 0.5}
    frame = read_parquet(tmp_path, columns | vectors)
    assert frame.object.tolist() == [str(2**60 + 1)]
    assert removed(frame) == {"no object": 2}
    assert frame.jd[0] == pytest.approx(2460000.5 - 37 * SECOND, abs=1e-8)
    np.testing.assert_allclose(
        frame[["flux_err", "r_au", "delta_au", "phase_deg"]], [[0.5, 3, 8**0.5, 45]]
    )
    assert "sun_x" not in frame


@pytest.mark.parametrize(
    ("names", "angles"),
    [
        ("ra,dec", "57.29578,-5.729578"),
        ("ra,dec,dec", "1,-0.1,-5.73"),
        ("dec,dec,ra", "-5.73,-0.1,1"),
    ],
)
def test_atlas_angles_in_degrees_or_radians(tmp_path, names, angles):
    text = f"mjd,H,dm,filt,m,mred,delta,R,SOE,obs,desig,{names}\n"
    path = save(tmp_path, "a", f"{text}59000,12,0.2,o,18,13,2,3,14,02a,8988,{angles}\n")
    frame = read_photometry(path)
    np.testing.assert_allclose(
        frame[["mag", "mag_err", "r_au", "delta_au", "phase_deg", "ra_deg", "dec_deg"]],
        [[18, 0.2, 3, 2, 14, 57.29578, -5.729578]],
        rtol=1e-4,
    )
    assert "distance_reduced" not in frame
    assert read_photometry(path, columns={"mag": "mred"}).distance_reduced.all()


def test_wise_bands_become_rows_and_its_cuts_are_counted(tmp_path):
    path = save(
        tmp_path,
        "657.csv",
        "cntr_u,dist_x,ra_u,mjd,w1mpro,w1sigmpro,w2mpro,w2sigmpro,cc_flags,qual_frame\n"
        "1,0.1,219.1,55230.1,13.1,0.1,10.1,0.1,0000,10\n"
        "1,2.0,219.1,55230.1,15.0,0.1,null,null,0000,10\n"
        "2,0.1,219.1,55230.2,13.2,null,10.2,0.1,0p00,10\n"
        "3,0.1,219.1,55230.3,13.3,0.1,10.3,0.1,0D00,10\n"
        "4,0.1,219.1,55230.4,13.4,0.1,10.4,0.1,0000,0\n",
    )
    frame = read_photometry(path)
    assert frame.mag.tolist() == [13.1, 10.1, 10.2, 13.3]
    assert frame.band.tolist() == ["W1", "W2", "W2", "W1"]
    assert sum(removed(frame).values()) + len(frame) == 10
    assert "r_au" not in frame
