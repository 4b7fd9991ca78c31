import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from reader_samples import DAMIT_JSON, DAMIT_TEXT, alcdef_block, leader_blocks, save

from spinshape.errors import InputError
from spinshape.inputs.photometry import read_photometry


def test_leader_blocks(tmp_path):
    frame = read_photometry(save(tmp_path, "007.obs", leader_blocks()))
    assert len(frame) == 8
    assert frame.iloc[1].tolist() == ["007", 2455400.5, 0.1, 0.01, "W3", -3, 0, 0, -2, 2, 0]


@pytest.mark.parametrize(
    "text",
    [
        leader_blocks(count=5),
        leader_blocks(count=1),
        leader_blocks(count=""),
        leader_blocks().replace(".", ","),
        "\ufeffWISE data of 1\r\n" + leader_blocks().replace("\n\n\n", "\r\n"),
    ],
    ids=range(5),
)
def test_leader_blocks_as_people_save_them(tmp_path, text):
    clean = read_photometry(save(tmp_path, "1.obs", leader_blocks()))
    assert_frame_equal(read_photometry(save(tmp_path, "1.txt", text)), clean)


def test_pyleader_rows_give_no_directions(tmp_path):
    comment = "# jd sun_x sun_y sun_z obs_x obs_y obs_z wavelength flux flux_err band\n"
    path = save(tmp_path, "1.obs", comment + "2455400.5 3 0 0 2 2 0 22.0 0.5 0.01 3\n")
    row = read_photometry(path).iloc[0].to_dict()
    assert row == pytest.approx(
        {"object": "1", "jd": 2455400.5, "flux": 0.5, "flux_err": 0.01, "band": "W4"}
        | {"r_au": 3, "delta_au": 8**0.5, "phase_deg": 45}
    )


def test_damit_formats_agree_and_count_once(tmp_path):
    plain = read_photometry(save(tmp_path, "files/asteroid_101/lc.txt", DAMIT_TEXT))
    exported = read_photometry(save(tmp_path, "files/asteroid_101/lc.json", DAMIT_JSON))
    assert_frame_equal(plain, exported)
    assert set(plain.object) == {"asteroid_101"}
    assert plain.zero_point[:5].tolist() == [""] * 5
    assert plain.zero_point.nunique() == 3
    assert plain.distance_reduced.all()

    save(tmp_path, "files/asteroid_101/model_7/spin.txt", "17 11 5.27\n2451545 32.6\n")
    save(tmp_path, "files/asteroid_102/lc.txt", DAMIT_TEXT)
    both = read_photometry(tmp_path)
    assert both.object.value_counts().tolist() == [15, 15]
    assert both.zero_point.nunique() == 5
    assert both.attrs["audit"][0]["points_removed"] == 15


@pytest.mark.parametrize("separator", "|,\t")
def test_every_alcdef_block_has_its_own_zero_point(tmp_path, separator):
    second = alcdef_block(2455001.5, OBJECTNUMBER="0", MPCDESIG="2001 AB", REDUCEDMAGS="POINT")
    text = alcdef_block(separator=separator) + second + alcdef_block(2455002.5)
    frame = read_photometry(save(tmp_path, "a.txt", text))
    assert frame.object[::3].tolist() == ["99", "2001 AB", "99"]
    assert frame.distance_reduced[::3].tolist() == [False, True, False]
    assert frame.zero_point.value_counts().tolist() == [3, 3, 3]
    assert "" not in set(frame.zero_point)
    np.testing.assert_allclose(
        frame.loc[1, ["mag", "mag_err", "phase_deg", "ra_deg", "dec_deg"]].astype(float),
        [14.1, 0.01, 17.5, 141, -0.5],
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (leader_blocks(count=9), "announces 9 blocks but there are 4"),
        (leader_blocks()[:-19], "line 23.*truncated"),
        (leader_blocks()[:-8], "line 27.*truncated"),
        (leader_blocks().replace("0.3 ", "x "), "line 20.*only numbers"),
        (leader_blocks().replace("0.01 2", "0.01 7"), "line 6.*band code"),
        (DAMIT_TEXT[:-100], "line 14.*truncated"),
        (DAMIT_TEXT[:-5], "line 19.*truncated"),
        (DAMIT_JSON[:-100], "truncated or damaged JSON"),
        (DAMIT_JSON.replace('"scale"', '"kind"'), "curve 1: LightCurve.scale"),
        (alcdef_block()[:-12], "no ENDDATA"),
        (alcdef_block().replace("14.1", "x"), "line 14.*magnitude"),
        (alcdef_block(OBJECTDEC="north"), "line 5.*OBJECTDEC"),
    ],
    ids=range(12),
)
def test_damaged_light_curves_are_errors_in_a_folder_too(tmp_path, text, message):
    save(tmp_path, "1.obs", leader_blocks())
    save(tmp_path, "2.txt", text)
    with pytest.raises(InputError, match=f"2.txt.*{message}"):
        read_photometry(tmp_path)
