"""A digest changes with the code that its entry reaches, and with no other."""

import itertools
import re
import shutil

import pytest
from conftest import ROOT

from spinshape.config.experiment import Experiment
from spinshape.studies.experiments.branches import unused_modules
from spinshape.support.fingerprints import PACKAGE, branch_digest, code_digest

FILES = {
    "spinshape/__init__.py": '_HOMES = {"lazy": "part.inner", "other": "unused"}',
    "spinshape/outer.py": "def f():\n    from spinshape.part import inner",
    "spinshape/unused.py": "other = 1",
    "spinshape/part/__init__.py": "from .inner import lazy as again\nfrom ..unused import other",
    "spinshape/part/inner.py": "lazy = 1",
    "spinshape/part/sibling.py": "from . import inner",
    "spinshape/part/cousin.py": "from ..outer import f",
    "scripts/_job.py": "import spinshape.outer",
}


@pytest.fixture
def digest(tmp_path):
    folders = (tmp_path / str(number) for number in itertools.count())

    def of(entry, changes=()):
        folder = next(folders)
        for name, text in (FILES | {"scripts/entry.py": entry} | dict(changes)).items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(text)
        return code_digest(folder / "scripts/entry.py", folder / "spinshape")

    return of


@pytest.mark.parametrize(
    "entry",
    [
        "from spinshape.outer import f",
        "import spinshape.part.inner",
        "from spinshape.part.sibling import inner",
        "from spinshape.part.cousin import f",
        "from spinshape.part import again",
        "from spinshape import part\npart.again.real",
        "from spinshape import lazy",
        "import spinshape\nspinshape.lazy()",
        "import spinshape as s\ns.part.inner.lazy",
        "from _job import job",
    ],
)
def test_every_kind_of_import_is_followed_and_no_further(digest, entry):
    unrelated = {
        "spinshape/part/inner.py": '"""A docstring."""\nlazy = 1  # why',
        "spinshape/unused.py": "other = 2",
        "spinshape/__init__.py": '_HOMES = {"lazy": "part.inner", "new": "unused"}',
    }
    assert digest(entry, unrelated) == digest(entry)
    assert digest(entry, {"spinshape/part/inner.py": "lazy = 2"}) != digest(entry)


@pytest.mark.parametrize(
    "entry", ["import spinshape\ngetattr(spinshape, name)", "from spinshape.part import *"]
)
def test_a_package_that_is_used_whole_counts_whole(digest, entry):
    assert digest(entry, {"spinshape/unused.py": "other = 2"}) != digest(entry)


def test_a_redirected_export_counts(digest):
    entry = "from spinshape.part import again"
    redirected = {"spinshape/part/__init__.py": "from .inner import another as again"}
    assert digest(entry, redirected) != digest(entry)


@pytest.mark.parametrize("edited", ["inputs", "calibrated"])
def test_a_sweep_depends_only_on_the_readers_and_the_method_that_it_uses(edited, tmp_path):
    copy = shutil.copytree(PACKAGE, tmp_path / "spinshape")
    for file in (copy / edited).rglob("*.py"):
        file.write_text(file.read_text(encoding="utf-8") + "EDITED = 1\n", encoding="utf-8")

    def reruns(**settings):
        script, unused = ROOT / "scripts/run_sweep_batch.py", unused_modules(Experiment(**settings))
        return branch_digest(script, unused, copy) != branch_digest(script, unused)

    assert not reruns()
    assert reruns(population={"table": "weights.csv"}) == (edited == "inputs")
    assert reruns(method="calibrated") == (edited == "calibrated")


def test_every_rule_has_the_digest_of_its_own_script():
    text = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("rules/*.smk"))
    for rule in re.split(r"^\s*(?:rule|checkpoint)\b.*:$", text, flags=re.M):
        for script in re.findall(r'"\.\./scripts/(\w+)\.py"', rule):
            assert re.search(rf'code\(\s*"{script}"', rule), script
