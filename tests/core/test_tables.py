from dataclasses import replace

import pandas as pd
import pytest

from spinshape.errors import InputError
from spinshape.support.files import atomic
from spinshape.tables import Provenance, Schema, read_provenance, read_table, write_table

SCHEMA = Schema("example", {"object": "text", "p": "float"})
TABLE = pd.DataFrame({"object": ["007"], "p": [0.5], "own": [3]})


def test_a_table_keeps_its_columns_and_provenance(tmp_path):
    provenance = Provenance({"noise": 0.01}, 7, "some shapes")
    write_table(TABLE, tmp_path / "t.parquet", SCHEMA, provenance)
    pd.testing.assert_frame_equal(read_table(tmp_path / "t.parquet", SCHEMA), TABLE)
    assert read_provenance(tmp_path / "t.parquet") == provenance


def test_other_and_newer_tables_are_refused(tmp_path):
    write_table(TABLE, tmp_path / "t.parquet", replace(SCHEMA, version=2), Provenance())
    with pytest.raises(InputError, match="upgrade"):
        read_table(tmp_path / "t.parquet", SCHEMA)
    with pytest.raises(InputError, match="not a cdf table"):
        read_table(tmp_path / "t.parquet", replace(SCHEMA, name="cdf"))


def test_a_failed_write_leaves_the_old_file(tmp_path):
    def fail():
        with atomic(tmp_path / "f") as scratch:
            scratch.write_text("half")
            raise OSError("disk full")

    (tmp_path / "f").write_text("old")
    with pytest.raises(OSError, match="disk full"):
        fail()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
