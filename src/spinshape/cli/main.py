"""Parse the command line and turn a user's errors into messages."""

import argparse
import atexit
import gc
import io
import logging
import sys

from spinshape.cli import simulate, workflow
from spinshape.cli.options import add_analysis_options
from spinshape.errors import SpinshapeError
from spinshape.support.environment import draw_to_files, fit_memory_limit, place_caches
from spinshape.support.failures import lacks_memory
from spinshape.version import __version__

ANALYSES = {
    "invert": "recover the distribution of p and β from photometry",
    "plan": "inject and recover on your cadence; find how many objects a difference needs",
    "robustness": "rerun a result, or photometry, under other cuts, laws, errors and shapes",
}
NO_MEMORY = (
    "out of memory. Ask for more (`ulimit -v`, or your batch job's limit), use fewer --threads, "
    "or take fewer objects at a time. An earlier result is unchanged."
)


def _analyse(options: argparse.Namespace) -> None:
    fit_memory_limit()
    place_caches()
    draw_to_files()
    gc.set_threshold(100_000)  # imports and figures make many objects, and little garbage
    from spinshape.cli import analysis  # takes seconds, which --help and `run` should not pay

    logging.getLogger("spinshape").setLevel(logging.WARNING if options.quiet else logging.INFO)
    getattr(analysis, options.command)(options)
    atexit.register(gc.freeze)  # a last search for garbage would take half a second


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="spinshape",
        description="Shape and spin distributions of asteroid populations from sparse photometry.",
    )
    parser.add_argument("--version", action="version", version=f"spinshape {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    commands.add_parser("run", help="run the workflow here; arguments go to Snakemake")
    for name, summary in ANALYSES.items():
        command = commands.add_parser(name, help=summary, description=summary)
        add_analysis_options(command, name)
        command.set_defaults(action=_analyse)
    summary = "simulate a survey, and write the truth beside its photometry"
    command = commands.add_parser("simulate", help=summary, description=summary)
    simulate.add_options(command)
    command.set_defaults(action=simulate.run)
    init = commands.add_parser("init", help="copy the configurations here, to edit them")
    init.set_defaults(action=lambda _: workflow.init())
    return parser


def _carry_out(arguments: list[str]) -> None:
    if arguments[:1] == ["run"]:
        workflow.run(arguments[1:])
    options = build_parser().parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # not every terminal has β
    logging.basicConfig(format="%(message)s")
    options.action(options)


def main(argv: list[str] | None = None) -> int:
    try:
        _carry_out(sys.argv[1:] if argv is None else argv)
    except Exception as error:
        if not (lacks_memory(error) or isinstance(error, SpinshapeError | OSError)):
            raise
        print(f"spinshape: error: {NO_MEMORY if lacks_memory(error) else error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("spinshape: interrupted", file=sys.stderr)
        return 130
    return 0
