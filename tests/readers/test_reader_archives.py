import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reader_samples import DAMIT_JSON, DAMIT_TEXT, alcdef_block, leader_blocks, native, save

from spinshape.errors import InputError
from spinshape.inputs.formats import limits
from spinshape.inputs.photometry import read_photometry

FILES = {
    "obs/1.obs": leader_blocks(count=5).encode(),
    "obs/2.obs": leader_blocks(count=5).encode(),
    "obs/._1.obs": b"\0\5\26\7",
    "readme.txt": b"Each block holds the jd,\nand then the flux of each band in turn.\n",
    "families.csv": b"object,family\n1,4\n",
    "list.mat": b"MATLAB\0\1",
}


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def tarred(files):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        for name, content in files.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return buffer.getvalue()


ARCHIVES = {
    "zip": zipped(FILES),
    "tar": tarred(FILES),
    "tar.gz": gzip.compress(tarred(FILES), mtime=0),
    "tar.bz2": bz2.compress(tarred(FILES)),
    "tar.xz": lzma.compress(tarred(FILES)),
    "nested": zipped({"inner.tar": tarred(FILES)}),
}


@pytest.mark.parametrize("kind", ARCHIVES)
def test_an_archive_equals_its_folder_and_says_what_it_passed_over(tmp_path, kind):
    for name, content in FILES.items():
        save(tmp_path / "folder", name, content)
    frame = read_photometry(save(tmp_path, "download", ARCHIVES[kind]))
    pd.testing.assert_frame_equal(frame, read_photometry(tmp_path / "folder"))
    assert frame.object.unique().tolist() == ["1", "2"]
    assert frame.attrs["notes"][-1].startswith("Passed over")
    assert frame.attrs["audit"][0]["reason"].startswith("3 file(s)")


@pytest.mark.parametrize("kind", ARCHIVES)
def test_a_cut_archive_is_an_error(tmp_path, kind):
    end = 1024 if kind == "tar" else -6  # a tar file can be cut exactly between members
    with pytest.raises(InputError, match="truncated"):
        read_photometry(save(tmp_path, "download", ARCHIVES[kind][:end]))


def test_a_compressed_file_keeps_its_name(tmp_path):
    path = save(tmp_path, "2001 AB.obs.gz", gzip.compress(leader_blocks().encode()))
    assert set(read_photometry(path).object) == {"2001 AB"}


def test_member_names_never_reach_the_disk(tmp_path):
    path = save(tmp_path, "in/a.zip", zipped({"../1.obs": leader_blocks()}))
    assert len(read_photometry(path)) == 8
    assert sorted(tmp_path.rglob("*")) == [path.parent, path]


@pytest.mark.parametrize("name", ["3.obs", "3.csv", "3.parquet", "3.zip", "a/lc.txt"])
@pytest.mark.parametrize("content", [b"", b"\0\1\2" * 50, b"<html>502</html>\n"], ids=range(3))
def test_a_ruined_data_file_is_not_passed_over(tmp_path, name, content):
    with pytest.raises(InputError, match=name):
        read_photometry(save(tmp_path, "a.zip", zipped(FILES | {name: content})))


@pytest.mark.parametrize(
    ("settings", "kind"),
    [
        ({"MAX_FILE_BYTES": 100}, "zip"),
        ({"MAX_FILES": 3}, "zip"),
        ({"MAX_FILES": 3}, "tar.gz"),
        ({"MAX_LOADED_BYTES": 100}, "zip"),
        ({"MAX_UNPACKED_BYTES": 500}, "tar.xz"),
        ({"MAX_EXPANSION": 1, "EXPANSION_FREE_BYTES": 0}, "tar.gz"),
        ({"MAX_NESTING": 1}, "nested"),
        ({"MAX_ROWS": 10}, "tar"),
    ],
)
def test_limits_are_enforced(tmp_path, monkeypatch, settings, kind):
    for name, value in settings.items():
        monkeypatch.setattr(limits, name, value)
    with pytest.raises(InputError, match="the limit of"):
        read_photometry(save(tmp_path, "download", ARCHIVES[kind]))


def test_every_given_path_must_hold_photometry(tmp_path):
    good = save(tmp_path, "1.obs", leader_blocks())
    (tmp_path / "empty").mkdir()
    save(tmp_path, "other/readme", FILES["readme.txt"])
    for name, message in {"gone": "no such", "empty": "is empty", "other": "no photometry"}.items():
        with pytest.raises(InputError, match=f"{name}: .*{message}"):
            read_photometry([good, tmp_path / name])
    assert len(read_photometry([good, tmp_path])) == 8


def test_mixed_sources_share_one_table(tmp_path):
    save(tmp_path, "1.obs", leader_blocks(1))
    for name, family in (("a.csv", 4), ("b.csv", "N6657")):
        native(1).assign(family=family, zero_point="night 1").to_csv(tmp_path / name, index=False)
    frame = read_photometry(tmp_path)
    assert frame.flux.notna().tolist() == frame.mag.isna().tolist() == [True, True, False, False]
    assert frame.family[2:].tolist() == ["4", "N6657"]
    assert frame.zero_point.tolist()[:2] == ["", ""]
    assert frame.zero_point.nunique() == 3


def test_partitioned_parquet_takes_columns_from_its_folders(tmp_path):
    native().to_parquet(tmp_path / "set", partition_cols=["object"])
    frame = read_photometry(tmp_path / "set").sort_values("jd", ignore_index=True)
    pd.testing.assert_frame_equal(frame, native())


SOUND_FILES = [
    *(text.encode() for text in (leader_blocks(), DAMIT_TEXT, DAMIT_JSON, alcdef_block())),
    native().to_csv(index=False).encode(),
    native().to_parquet(),
    ARCHIVES["zip"],
    ARCHIVES["tar.gz"],
]


@settings(max_examples=150)
@given(st.sampled_from(SOUND_FILES), st.floats(0, 1), st.integers(0, 5000), st.binary(max_size=4))
def test_damage_gives_a_table_or_an_input_error(tmp_path_factory, sound, where, lost, noise):
    start = int(where * len(sound))
    content = sound[:start] + noise + sound[start + lost :]
    path = save(tmp_path_factory.getbasetemp(), "damaged", content)
    try:
        outcome = read_photometry(path).jd.notna().any()
    except InputError as error:
        outcome = str(error).startswith(str(path))
    assert outcome
