"""`spinshape simulate`."""

import argparse
import shlex
from pathlib import Path

from spinshape.cli.options import add_section
from spinshape.config.simulation import Simulation
from spinshape.support.environment import fit_memory_limit, place_caches


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", required=True, type=Path, metavar="FILE", help="NAME.parquet or NAME.csv")
    add("--like", nargs="+", type=Path, metavar="INPUT",
        help="photometry whose times, bands, geometry and errors are copied")  # fmt: skip
    add("--shapes", metavar="PATH", help="meshes or a DAMIT export [built-in]")
    add("--seed", type=int, help="[1]")
    add("--threads", type=int, help="[all cores]")
    add_section(parser, "survey", Simulation)


def run(options: argparse.Namespace) -> None:
    fit_memory_limit()
    place_caches()
    from spinshape.output import simulated  # takes seconds, which --help should not pay

    keywords = {k: v for k, v in vars(options).items() if k not in ("command", "action")}
    print(simulated.simulate(**keywords))
    print(f"Photometry: {options.out}\nTruth: {simulated.truth_path(options.out)}")
    print(f"Try: spinshape invert {shlex.quote(str(options.out))} --out result")
