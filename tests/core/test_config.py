import json
import re
from pathlib import Path

import pytest
import yaml
from conftest import ROOT

from spinshape.config.checking import checked
from spinshape.config.study import Study
from spinshape.errors import InputError
from spinshape.support.fingerprints import code_digest

CONFIGS = sorted([*ROOT.glob("config/*.yaml"), *ROOT.glob("tests/released/*/*.yaml")])


@pytest.mark.parametrize("path", CONFIGS, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_shipped_and_released_configurations_open_whole(path):
    values = yaml.safe_load(path.read_text(encoding="utf-8"))
    assert checked(Study, values, path.name).model_fields_set == set(values)


def test_the_json_schema_is_current():
    stored = json.loads((ROOT / "config" / "schema.json").read_text(encoding="utf-8"))
    assert stored == Study.model_json_schema(), "python -m spinshape.config.study renews it"


def test_every_key_is_documented():
    text = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("docs/*.md"))
    schema = Study.model_json_schema()
    keys = {key for model in [schema, *schema["$defs"].values()] for key in model["properties"]}
    code = re.findall(r"`([^`]+)`", re.sub(r"```.*?```", "", text, flags=re.S))
    for example in re.findall(r"```yaml(.*?)```", text, flags=re.S):
        code += re.findall(r"(\w+):\s", example)
    # A key counts only as a key of an example, or as a whole word of inline code.
    named = {word.replace("-", "_").lstrip("_") for c in code for word in re.findall(r"[\w-]+", c)}
    assert keys - named == set()


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"sead": 2}, "sead: unknown key; did you mean seed?"),
        ({"shapes": {"pth": "x"}}, "shapes.pth: unknown key; did you mean path?"),
        ({"experiments": {"a": {"noise": 0.1}}}, "did you mean photometry.noise?"),
        ({"experiments": {"a": {"population": {"peaks": [{"p": 0.5, "beta": 3}]}}}}, "beta_deg?"),
        ({"experiments": {"a": {"photometry": {"noise": 3}}}}, "less than or equal to 0.2, not 3"),
        ({"experiments": {"a": {"inversion": {"delta_p": "lcurve"}}}}, "'paper' or 'corner'"),
        ({"experiments": {"a": {"geometry": {"phase_angle_deg": 9}}}}, "ignores the phase angle"),
        ({"experiments": {"../a": {}}}, "should match pattern"),
        ({"figures": {"f": {"kind": "contours", "experiments": ["b"]}}}, "needs the experiment b"),
        ({"datasets": {"d": {}}}, "exactly one of input, url and gaia"),
    ],
)
def test_mistakes_are_explained(values, message):
    with pytest.raises(InputError) as raised:
        checked(Study, values, "The configuration")
    assert message in str(raised.value)


def test_the_code_digest_follows_logic_through_imports(tmp_path):
    def digest(name, inner, unused="x = 1"):
        package = Path(tmp_path, name)
        package.mkdir()
        (package / "entry.py").write_text("from spinshape.outer import f")
        (package / "outer.py").write_text("def f():\n    from spinshape import inner")
        (package / "inner.py").write_text(inner)
        (package / "unused.py").write_text(unused)
        return code_digest(package / "entry.py", package)

    base = digest("base", '"""Old."""\nx = 1')
    assert digest("remarks", '"""New."""\nx = 1  # why', unused="x = 2") == base
    assert digest("logic", '"""Old."""\nx = 2') != base
