import hashlib
from pathlib import Path

import loopback
import pytest
from loopback import short_pauses  # noqa: F401

from spinshape.errors import InputError, ServiceError
from spinshape.inputs.archives.damit import DAMIT_MANIFEST, fetch_models
from spinshape.tables import Provenance, read_table, write_table

MESHES = {model_id: loopback.box_obj(a=model_id / 100) for model_id in range(100, 120)}
ASTEROIDS = {model_id: model_id // 2 for model_id in MESHES}


@pytest.fixture
def server():
    with loopback.damit(MESHES, ASTEROIDS) as server:
        yield server


def fetch(server, cache, model_ids=None, count=4, seed=1):
    return fetch_models(
        cache, base_url=server.url, model_ids=model_ids, count=count, seed=seed, retries=1
    )


def test_manifest_names_the_served_meshes(server, tmp_path):
    manifest = fetch(server, tmp_path, [105, 101, 105])
    write_table(manifest, tmp_path / "manifest.parquet", DAMIT_MANIFEST, Provenance())
    stored = read_table(tmp_path / "manifest.parquet", DAMIT_MANIFEST)
    assert list(stored.model_id) == [101, 105]
    for model_id, file, sha256 in stored.itertuples(index=False):
        assert Path(file).read_bytes() == MESHES[model_id]
        assert sha256 == hashlib.sha256(MESHES[model_id]).hexdigest()
    assert len(server.requests) == 2


def test_selection_is_seeded_nested_and_takes_one_model_per_asteroid(server, tmp_path):
    chosen = set(fetch(server, tmp_path).model_id)
    everything = fetch(server, tmp_path, count=10).model_id
    assert sorted(everything // 2) == list(range(50, 60))
    assert set(everything % 2) == {0, 1}
    assert chosen < set(everything)
    assert set(fetch(server, tmp_path, seed=2).model_id) != chosen
    with loopback.damit(dict(reversed(MESHES.items())), ASTEROIDS) as reordered:
        assert set(fetch(reordered, tmp_path).model_id) == chosen
    with pytest.raises(InputError, match="cannot choose 11 models from its 10 asteroids"):
        fetch(server, tmp_path, count=11)


def test_only_damaged_files_are_requested_again(server, tmp_path):
    first = fetch(server, tmp_path)
    server.requests.clear()
    assert fetch(server, tmp_path).equals(first)
    assert server.requests == []
    Path(first.file[0]).write_bytes(loopback.box_obj(a=9))
    assert fetch(server, tmp_path).equals(first)
    assert len(server.requests) == 1


def test_failures_are_named_and_keep_the_other_models(server, tmp_path):
    server.fail("/101/", loopback.web_page, loopback.web_page)
    server.fail("/102/", loopback.cut(len(MESHES[102]) - 10, announce_length=False))
    server.fail("/103/", loopback.cut(40))
    server.fail("/104/", loopback.status(404))
    with pytest.raises(ServiceError, match="3 of 6 DAMIT models are missing: 101, 102, 104") as e:
        fetch(server, tmp_path, range(100, 106))
    for cause in ("101/shape.obj: sent an HTML", "102/shape.obj: the surface is not", "HTTP 404"):
        assert cause in str(e.value)
    assert {path.stem[-3:] for path in tmp_path.rglob("*.obj")} == {"100", "103", "105"}
    server.requests.clear()
    assert len(fetch(server, tmp_path, range(100, 106))) == 6
    assert len(server.requests) == 3


def test_an_outage_stops_the_requests(server, tmp_path):
    fetch(server, tmp_path, [110])
    server.fail("shape.obj", *[loopback.status(503)] * 40)
    with pytest.raises(ServiceError, match=r"(?s)19 of 20.*14 of them were not requested"):
        fetch(server, tmp_path, list(MESHES))
    assert len(server.requests) == 1 + 5 * 2


def test_mirrors_do_not_share_files(server, tmp_path):
    with loopback.damit({100: loopback.box_obj(a=7)}) as mirror:
        files = [fetch(source, tmp_path, [100]).file[0] for source in (server, mirror)]
    assert [Path(file).read_bytes() for file in files] == [MESHES[100], loopback.box_obj(a=7)]


@pytest.mark.parametrize(
    "table",
    [
        b"asteroid_id,id\n1,100\n\n2,101\n",
        b'id,comment,asteroid_id\n100,"two\nlines, ""quoted""",1\n101,"ends in \\",2\n',
        b'"id","comment","asteroid_id"\n"100","a \\"b\\", c","1"\n"101","","2"\n',
    ],
)
def test_dialects_of_the_model_table(tmp_path, table):
    with loopback.damit(MESHES, table=table) as server:
        assert list(fetch(server, tmp_path, count=2).model_id) == [100, 101]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (b"id,period\n100,5\n", "needs the columns id and asteroid_id"),
        (b"id,asteroid_id,period\n100,1,5\n101,2", "line 3: 2 values for 3 columns"),
        (b"id,asteroid_id\n100,\n", "line 2: .* whole numbers"),
        (b"id,asteroid_id\n", "lists no models"),
    ],
)
def test_a_broken_model_table_is_not_cached(server, tmp_path, table, message):
    server.fail("asteroid_models", loopback.body(table))
    with pytest.raises(ServiceError, match=message):
        fetch(server, tmp_path)
    assert len(fetch(server, tmp_path)) == 4


def test_real_meshes_arrive_unchanged(real_data, tmp_path):
    paths = sorted((real_data / "damit" / "shapes").glob("*.obj"))[:5]
    meshes = {index: path.read_bytes() for index, path in enumerate(paths, start=1)}
    with loopback.damit(meshes) as server:
        manifest = fetch(server, tmp_path, count=5)
    assert [Path(file).read_bytes() for file in manifest.file] == list(meshes.values())
