"""Digests of code and of input folders, by which changed work is told from finished work."""

import ast
import hashlib
from functools import cache
from pathlib import Path

from spinshape.support.files import PathLike

PACKAGE = Path(__file__).parents[1]


def _module_file(name: str, package: Path) -> Path | None:
    top, *parts = name.split(".")
    file = package.joinpath(*parts).with_suffix(".py")
    return file if top == "spinshape" and parts and file.is_file() else None


@cache
def _inspect(file: Path, package: Path) -> tuple[str, frozenset[Path]]:
    """A file's logic without comments or docstrings, and the package's files that it uses."""
    text = file.read_text(encoding="utf-8")
    if file.suffix != ".py":
        return text, frozenset()
    tree = ast.parse(text)
    used: set[Path | None] = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            used.update(_module_file(alias.name, package) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            names = [str(node.module), *(f"{node.module}.{alias.name}" for alias in node.names)]
            used.update(_module_file(name, package) for name in names)
        elif isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            node.value.value = ""
        elif isinstance(node, ast.Constant) and str(node.value).endswith(".html.j2"):
            used.add(file.with_name(str(node.value)))
    return ast.dump(tree), frozenset(path for path in used if path and path.is_file())


def code_digest(entry: PathLike, package: Path = PACKAGE) -> str:
    """Changes when the logic of `entry`, or of any module that it reaches, changes."""
    pending, logic = [Path(entry)], {}
    while pending:
        file = pending.pop()
        if file not in logic:
            logic[file], used = _inspect(file, package)
            pending.extend(used)
    return hashlib.sha256("\n".join(sorted(logic.values())).encode()).hexdigest()[:16]


def files_digest(*paths: PathLike | None) -> str:
    """Changes when a file at or under the paths is added, removed or rewritten."""
    digest = hashlib.sha256()
    for path in (Path(path).expanduser() for path in paths if path is not None):
        for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
            if file.is_file():
                status = file.stat()
                digest.update(f"{file!r} {status.st_size} {status.st_mtime_ns}\n".encode())
    return digest.hexdigest()[:16]
