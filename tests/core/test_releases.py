"""What a release offered keeps working, and what it wrote keeps opening."""

import json
import re
import runpy
from importlib import import_module

import pandas as pd
import pyarrow.parquet as pq
import pytest
from conftest import ROOT

from spinshape.cli.main import build_parser, main
from spinshape.tables import Provenance, Schema, read_header, read_table, write_table

RELEASES = sorted(ROOT.glob("tests/released/*"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


@pytest.fixture(scope="module")
def schemas():
    """By name. Where a table has several declarations, the fullest."""
    package = ROOT / "src"
    files = [path for path in package.rglob("*.py") if not path.name.startswith("__")]
    names = (".".join(path.relative_to(package).with_suffix("").parts) for path in files)
    declared = [
        value
        for module in map(import_module, names)
        for value in vars(module).values()
        if isinstance(value, Schema)
    ]
    return {schema.name: schema for schema in sorted(declared, key=lambda s: len(s.optional))}


@each_release
def test_a_program_written_against_the_release_runs(release):
    assert "fit" in runpy.run_path(str(release / "program.py"))


@each_release
def test_every_declared_table_still_opens(release, schemas, tmp_path):
    for name, released in json.loads((release / "tables.json").read_text()).items():
        stored = pd.DataFrame(columns=list(released["columns"]))
        write_table(stored, tmp_path / name, Schema(name, **released), Provenance())
        assert list(read_table(tmp_path / name, schemas[name])) == list(stored)
        assert released["columns"].items() <= schemas[name].columns.items()


@each_release
def test_stored_tables_open_whole_and_their_columns_are_still_declared(release, schemas):
    paths = sorted(release.rglob("*.parquet"))
    assert len(paths) > 40
    for path in paths:
        schema, stored = schemas[read_header(path)["table"]], pq.read_table(path).to_pandas()
        pd.testing.assert_frame_equal(read_table(path, schema), stored)
        undeclared = set(stored) - set(schema.columns) - set(schema.optional)
        assert undeclared <= {"apparition"}, path  # the simulator's label passes through


@each_release
def test_flags_and_rules_are_still_there(release):
    released = json.loads((release / "commands.json").read_text())
    (commands,) = (action.choices for action in build_parser()._actions if action.choices)
    for command, flags in released["flags"].items():
        offered = commands[command]._option_string_actions
        for flag, choices in flags.items():
            assert set(choices) <= set(offered[flag].choices or choices), flag
    text = "".join(path.read_text() for path in [ROOT / "Snakefile", *ROOT.glob("rules/*.smk")])
    assert set(released["rules"]) <= set(re.findall(r"^\s*(?:rule|checkpoint) (\w+):", text, re.M))


def invert_again(release, folder, *flags):
    arguments = [release / "photometry.csv", "--out", folder, "--bootstrap", 20, "--quiet", *flags]
    assert main(["invert", *map(str, arguments)]) == 0


@each_release
def test_the_command_still_writes_every_table_and_column(release, tmp_path):
    invert_again(release, tmp_path, "--members", release / "members.csv", "--group-by", "family")
    for path in (release / "invert").iterdir():
        assert set(pq.read_schema(path).names) <= set(pq.read_schema(tmp_path / path.name).names)


@each_release
@pytest.mark.parametrize(("folder", "observable"), [("invert_paper", "eta"), ("invert_q", "q")])
def test_the_papers_method_gives_the_released_numbers(release, folder, observable, tmp_path):
    invert_again(release, tmp_path, "--method", "paper", "--observable", observable)
    for name in ("summary", "distribution", "marginals", "cdf_fit", "observables"):
        then = pd.read_parquet(release / folder / f"{name}.parquet")
        now = pd.read_parquet(tmp_path / f"{name}.parquet")
        pd.testing.assert_frame_equal(now[list(then)], then, atol=1e-6)
