"""Whole commands on two threads: python benchmarks/end_to_end.py [study] [WISE_3band_subset.zip]"""

import shutil
import sys
import tempfile
from pathlib import Path

from _measure import report, run, run_cold


def wise(path: Path, folder: Path) -> None:
    invert = ["invert", str(path), "--out", "out", "--threads", "2"]
    report("WISE, paper's method, cold", run_cold([*invert, "--method", "paper"], folder), 20, 2)
    for state, seconds in (("cold", 30), ("warm", 10)):
        shutil.rmtree(folder / "out")  # or its likelihoods would be reused
        report(f"WISE, {state}", run(invert, folder, folder / "cache"), seconds, 2)


if __name__ == "__main__":
    for choice in sys.argv[1:] or ["study"]:
        with tempfile.TemporaryDirectory() as scratch:
            if choice == "study":
                measured = run_cold(["run", "--cores", "2"], Path(scratch))
                report("The default study", measured, 180, 2)
            else:
                wise(Path(choice).resolve(), Path(scratch))
