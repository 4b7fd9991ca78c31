"""`spinshape run` and `spinshape init`: the workflow, from any install."""

import json
import os
import shutil
import subprocess
import sys
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from spinshape.support.environment import place_caches, python_first_on_path, require_room

PACKAGE = Path(__file__).parents[1]
NOT_HERE = ("-d", "--dir", "-h", "--help", "-v", "--version")  # with these, nothing is written here


def workflow_folder() -> Path:
    """A wheel carries the workflow inside the package; a checkout has it at the root."""
    packaged = PACKAGE / "workflow"
    return packaged if (packaged / "Snakefile").is_file() else PACKAGE.parents[1]


def _shipped(argument: str) -> str:
    """`config/paper.yaml` or `profiles/slurm` name the shipped ones, unless the user has them."""
    flag, equals, name = argument.rpartition("=")
    shipped = workflow_folder() / name
    if name.startswith(("config/", "profiles/")) and not Path(name).exists() and shipped.exists():
        print(f"Using the {name} that comes with spinshape.", file=sys.stderr)
        return f"{flag}{equals}{shipped}"
    return argument


def _nested(argument: str) -> str:
    """`shapes.path=X` as Snakemake's --config wants it: `shapes={path: X}`."""
    key, equals, value = argument.partition("=")
    top, *inner = key.split(".")
    if not (equals and inner):
        return argument
    text = value if value.startswith(("[", "{")) else json.dumps(value, ensure_ascii=False)
    for name in reversed(inner):
        text = f"{{{name}: {text}}}"
    return f"{top}={text}"


def with_nulls(value: Any) -> Any:
    """What --config gave, with `null` as in a file. Snakemake takes it for a word."""
    if isinstance(value, Mapping):
        return {key: with_nulls(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return [with_nulls(inner) for inner in value]
    return None if value == "null" else value


def describe_results(files: Iterable[str]) -> str:
    """Where a run's targets are: for each part of results/, the path that its files share."""
    parts: dict[tuple[str, ...], list[str]] = {}
    for file in files:
        parts.setdefault(Path(file).parts[:2], []).append(file)
    if not parts:
        return "There are no results: nothing is configured for this target."
    places = (Path(os.path.commonpath(part)).absolute() for part in parts.values())
    return "\n  ".join(["The results are in", *map(str, places)])


def _translated(arguments: list[str]) -> Iterator[str]:
    flag = ""
    for argument in arguments:
        flag = argument if argument.startswith("-") else flag
        yield _nested(argument) if flag in ("--config", "-C") else _shipped(argument)


def run(arguments: list[str]) -> None:
    """Become Snakemake, so that signals and the exit status are its own."""
    snakefile = workflow_folder() / "Snakefile"
    command = ["-m", "snakemake", "--snakefile", str(snakefile), *_translated(arguments)]
    if not any(argument.startswith(NOT_HERE) for argument in arguments):
        require_room(Path.cwd())
    # Snakemake finds its solver and the cluster's jobs find Python through PATH.
    python_first_on_path()
    place_caches(Path(".snakemake", "cache"))
    if os.name == "nt":  # where exec splits arguments at spaces, and does not wait
        sys.exit(subprocess.call([sys.executable, *command]))
    os.execv(sys.executable, [sys.executable, *command])


def init() -> None:
    """Copy the configurations and the Slurm profile here, never over an existing file."""
    shipped = workflow_folder()
    for source in sorted([*shipped.glob("config/*.*"), *shipped.glob("profiles/slurm/*.yaml")]):
        target = source.relative_to(shipped)
        if target.exists():
            print(f"kept   {target}")
        else:
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, target)
            print(f"wrote  {target}")
