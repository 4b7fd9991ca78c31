"""Whole commands on two threads, each from a cold cache.

python benchmarks/end_to_end.py [study] [surveys] [WISE_3band_subset.zip]
"""

import sys
import tempfile
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from _measure import report, run_cold

from spinshape.config.experiment import Experiment
from spinshape.shapes.synthetic import builtin_library
from spinshape.shapes.variants import make_variants
from spinshape.studies.experiments.running import simulate

OBJECTS_PER_PART = 10_000


def write_survey(path: Path, n_objects: int) -> None:
    """Five apparitions of ten points for each object, with the rows of each part shuffled."""
    library = builtin_library(seed=1)
    variants = make_variants(library)
    settings = Experiment(
        population={"n_asteroids": OBJECTS_PER_PART, "peaks": [{"p": 0.7, "beta_deg": "damit"}]},
        geometry={"n_geometries": 5, "phase_angle_deg": 15},
        photometry={"noise": 0.03, "scattering": "lommel-seeliger"},
    )
    writer = None
    for part in range(n_objects // OBJECTS_PER_PART):
        rows = simulate(settings, library, variants, part)[1].drop(columns="apparition")
        rows = rows.assign(object=f"{part}-" + rows["object"]).sample(frac=1, random_state=part)
        table = pa.Table.from_pandas(rows, preserve_index=False)
        writer = writer or pq.ParquetWriter(path, table.schema)
        writer.write_table(table)
    writer.close()


def main(choices: list[str], folder: Path) -> None:
    def invert(path: Path, method: str) -> tuple[float, float]:
        flags = ["--out", "out", "--method", method, "--threads", "2"]
        return run_cold(["invert", str(path), *flags], folder)

    for choice in choices:
        if choice == "study":
            report("The default study", run_cold(["run", "--cores", "2"], folder), 180, 2)
        elif choice == "surveys":
            survey = folder / "survey.parquet"
            write_survey(survey, 100_000)
            report("100,000 objects × 5 apparitions", invert(survey, "calibrated"), 300, 4)
            write_survey(survey, 200_000)
            for method in ("paper", "calibrated"):
                report(f"Ten million rows, {method}", invert(survey, method), 90, 4)
        else:
            for method, seconds in (("paper", 20), ("calibrated", 60)):
                report(f"WISE, {method}", invert(Path(choice).resolve(), method), seconds, 2)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(sys.argv[1:] or ["study", "surveys"], Path(scratch))
