import hashlib

import loopback
import pandas as pd
import pytest
from running import run
from surveys import ellipsoid_curves, survey

from spinshape.cli.main import main
from spinshape.shapes.library import ShapeLibrary
from spinshape.shapes.meshes import Mesh
from spinshape.studies.validation.cases import split_library

pytestmark = pytest.mark.workflow


def test_a_downloaded_data_set_gives_what_the_command_gives(library, variants, tmp_path):
    table = survey(library, variants, [{"p": 0.7}], n=60)[1]
    table.assign(half=table.index // 300).to_csv(tmp_path / "data.csv", index=False)
    content = (tmp_path / "data.csv").read_bytes()
    with loopback.files({"data.csv": content}) as server:
        source = {"url": f"{server.url}/data.csv", "sha256": hashlib.sha256(content).hexdigest()}
        settings = {"group_by": "half", "bootstrap": 20, "plan": {"trials": 4, "sizes": [10, 20]}}
        output = run(tmp_path, {"datasets": {"mine": source | settings}}, "datasets", "plans")
    assert "objects per group" in output
    assert (tmp_path / "results/datasets/mine/report/report.html").is_file()

    flags = ["--group-by", "half", "--bootstrap", "20", "--quiet"]
    assert main(["invert", str(tmp_path / "data.csv"), "--out", str(tmp_path / "out"), *flags]) == 0
    for name in ("summary", "distribution", "comparison", "paper_summary"):
        pd.testing.assert_frame_equal(
            pd.read_parquet(tmp_path / f"results/datasets/mine/tables/{name}.parquet"),
            pd.read_parquet(tmp_path / f"out/{name}.parquet"),
            atol=1e-4,
        )


def test_archives_supply_photometry_and_geometry(tmp_path):
    bare = ellipsoid_curves([0.8, 0.9]).drop(columns=["r_au", "delta_au", "phase_deg"])
    bare.assign(object=["4"] * 10 + ["433"] * 10).to_csv(tmp_path / "bare.csv", index=False)
    (tmp_path / "orbits.csv").write_text(
        "pdes,name,epoch,a,e,i,om,w,ma\n4,Vesta,2457200.5,2.4,0.09,7.1,103.8,151.2,20.9\n"
    )
    crossings = loopback.gaia_crossings({4: "vesta"})
    with loopback.horizons({"4": 2.4, "433": 3.0}) as jpl, loopback.gaia(crossings) as esa:
        datasets = {
            "bare": {"input": "bare.csv", "horizons": {"url": jpl.url}},
            "gaia": {"gaia": {"objects": [4], "url": esa.url}, "elements": "orbits.csv"},
        }
        targets = [f"results/datasets/{name}/sample/observables.parquet" for name in datasets]
        run(tmp_path, {"datasets": datasets}, *targets)
    with_horizons, from_gaia = (pd.read_parquet(tmp_path / target) for target in targets)
    assert with_horizons["n_points"].tolist() == [10, 10]
    assert from_gaia["n_points"].tolist() == [6]
    assert with_horizons["view_x"].notna().all()
    audit = pd.read_parquet(tmp_path / "results/datasets/gaia/sample/audit.parquet")
    assert audit["points_left"].iloc[0] == len(crossings)


def test_validation_keeps_an_asteroids_models_together(library):
    mesh = library.meshes[0]
    names = [f"{number}_Name_M{model}.obj" for number in range(12) for model in (1, 2)]
    models = ShapeLibrary(tuple(Mesh(name, mesh.vertices, mesh.faces) for name in names), "test")
    seen, unseen = (
        {mesh.name.split("_")[0] for mesh in half.meshes} for half in split_library(models, 0, 1)
    )
    assert len(seen) == len(unseen) == 6
    assert not seen & unseen


def test_the_validation_tells_the_methods_apart(tmp_path):
    validation = {"n_objects": 300, "trials": 2, "splits": 1}
    run(tmp_path, {"shapes": {"builtin_count": 10}, "validation": validation}, "validate")
    table = pd.read_parquet(tmp_path / "results/validation/validation.parquet")
    bias = table[table["measure"] == "Mean size of that bias"].set_index("method")["measured"]
    assert bias["calibrated, built-in"] < 0.5 * bias["paper"]
    assert "(missed)" in (tmp_path / "results/validation/validation.md").read_text(encoding="utf-8")
