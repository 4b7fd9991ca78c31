"""Digests of code and of input folders, by which changed work is told from finished work."""

import ast
import hashlib
import os
import sys
from collections.abc import Collection, Iterator, Sequence
from functools import cache
from pathlib import Path

from spinshape.support.files import PathLike
from spinshape.support.folders import files_under
from spinshape.support.remembering import remembered

PACKAGE = Path(__file__).parents[1]
INIT = "__init__.py"
LAZY_EXPORTS = "_HOMES"  # in an __init__.py: each name's module, relative to that package

# A dotted name, as the folder that it starts from and the steps from there.
Reference = tuple[Path, tuple[str, ...]]


def _is_remark(node: ast.AST) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


@cache
def _nodes(file: Path) -> list[ast.AST]:
    """A file's syntax tree without comments or docstrings, root first."""
    nodes = list(ast.walk(ast.parse(file.read_text(encoding="utf-8"))))
    for node in nodes:
        if isinstance(body := getattr(node, "body", None), list):
            body[:] = [statement for statement in body if not _is_remark(statement)]
    return nodes


def _absolute(name: str, file: Path, package: Path) -> Reference | None:
    top, *steps = name.split(".")
    if top == "spinshape":
        return package, tuple(steps)
    is_script = not file.with_name(INIT).is_file()  # Python then finds the files beside it
    return (file.parent, (top,)) if is_script and file.with_name(f"{top}.py").is_file() else None


@cache
def _bindings(file: Path, package: Path) -> list[tuple[str, Reference]]:
    """The names that a file imports from our code, or exports lazily, and what each stands for."""
    found: list[tuple[str, Reference | None]] = []
    for node in _nodes(file):
        match node:
            case ast.Import(names=names):
                for alias in names:
                    top = alias.name.partition(".")[0]
                    bound = _absolute(alias.name if alias.asname else top, file, package)
                    found.append((alias.asname or top, bound))
                    found.append(("", _absolute(alias.name, file, package)))
            case ast.ImportFrom(module=module, names=names, level=level):
                for alias in names:
                    name = f"{module}.{alias.name}" if module else alias.name
                    relative = (file.parents[level - 1], tuple(name.split("."))) if level else None
                    bound = relative or _absolute(name, file, package)
                    found.append((alias.asname or alias.name, bound))
            case (
                ast.Assign(targets=[ast.Name(id=name)], value=ast.Dict() as homes)
                | ast.AnnAssign(target=ast.Name(id=name), value=ast.Dict() as homes)
            ) if name == LAZY_EXPORTS and file.name == INIT:
                for export, home in ast.literal_eval(homes).items():
                    found.append((export, (file.parent, (*home.split("."), export))))
    return [(name, reference) for name, reference in found if reference]


def _resolve(folder: Path, steps: Sequence[str], package: Path) -> Iterator[Path | str]:
    """The files behind a dotted name, and the re-exports on the way to them. An __init__.py that
    only passes the name on is left out, or every export would count for every other."""
    if not steps:
        return
    step, rest, init = steps[0], steps[1:], folder / INIT
    exports = [to for name, to in _bindings(init, package) if name == step] if init.exists() else []
    module, inner = folder / f"{step}.py", folder / step
    is_inner = inner.is_dir() and ((inner / INIT).is_file() or not module.is_file())
    if is_inner:
        yield from _resolve(inner, rest, package)
    elif module.is_file():
        yield module
    elif not exports and init.is_file():
        yield init
    for start, path in set(exports) - {(folder, (step,))}:
        yield f"{step} = {'.'.join(path)}"
        if (start, path[0]) != (folder, step):  # as in `from .f import f`, which is followed above
            yield from _resolve(start, (*path, *rest), package)


def _dotted_names(file: Path) -> Iterator[list[str]]:
    """Each `a.b.c` that a file uses, at its full length."""
    inner = {node.value for node in _nodes(file) if isinstance(node, ast.Attribute)}
    for node in _nodes(file):
        if isinstance(node, ast.Attribute | ast.Name) and node not in inner:
            steps: list[str] = []
            while isinstance(node, ast.Attribute):
                steps, node = [node.attr, *steps], node.value
            if isinstance(node, ast.Name):
                yield [node.id, *steps]


@cache
def _inspect(file: Path, package: Path) -> tuple[str, frozenset[Path | str]]:
    """A file's logic, and what it uses of our code."""
    if file.suffix != ".py":
        return file.read_text(encoding="utf-8"), frozenset()
    bindings = _bindings(file, package)
    references = [reference for _, reference in bindings]
    packages = {name: to for name, to in bindings if to[0].joinpath(*to[1]).is_dir()}
    for name, *attributes in _dotted_names(file) if packages else []:
        if name in packages:
            folder, steps = packages[name]
            # A package that is used whole, as by getattr, may give any of its exports.
            references.append((folder, (*steps, *attributes, "*")))
    used = {part for reference in references for part in _resolve(*reference, package)}
    for node in _nodes(file):
        if isinstance(node, ast.Constant) and str(node.value).endswith(".html.j2"):
            template = file.parent / str(node.value)
            used.update([template] if template.is_file() else [])
    return ast.dump(_nodes(file)[0]), frozenset(used)


def branch_digest(entry: PathLike, unused: Collection[str], package: Path = PACKAGE) -> str:
    """As `code_digest`, for a run that calls nothing in the `unused` modules. What is reached only
    through them is left out too."""
    skipped = {package.joinpath(*name.split(".")[1:]).with_suffix(".py") for name in unused}
    if missing := sorted(file for file in skipped if not file.is_file()):
        raise ValueError(f"there is no module at {missing[0]}")
    pending: list[Path | str] = [Path(entry).absolute()]
    logic: dict[Path | str, str] = {}
    while pending:
        part = pending.pop()
        if isinstance(part, str):
            logic[part] = part
        elif part not in logic and part not in skipped:
            logic[part], used = _inspect(part, package)
            pending.extend(used)
    return hashlib.sha256("\n".join(sorted(logic.values())).encode()).hexdigest()[:16]


@cache
def _whole_digest(package: Path) -> str:
    files = sorted(file for suffix in ("py", "j2") for file in package.rglob(f"*.{suffix}"))
    content = (os.fsencode(file.relative_to(package)) + file.read_bytes() for file in files)
    return hashlib.sha256(b"\0".join([sys.version.encode(), *content])).hexdigest()[:24]


def code_digest(entry: PathLike, package: Path = PACKAGE) -> str:
    """Changes when the logic of `entry`, or of any module that it reaches, changes."""
    if package != PACKAGE or not Path(entry).is_relative_to(package):
        return branch_digest(entry, (), package)
    identity = f"{_whole_digest(package)} {Path(entry).relative_to(package)}"
    return remembered(identity, lambda: branch_digest(entry, (), package))


def files_digest(*paths: PathLike | None) -> str:
    """Changes when a file at or under the paths is added, removed or rewritten."""
    digest = hashlib.sha256()
    for path in (Path(path).expanduser() for path in paths if path is not None):
        for file in sorted(files_under(path)) if path.is_dir() else [path]:
            if file.is_file():
                status = file.stat()
                digest.update(f"{file!r} {status.st_size} {status.st_mtime_ns}\n".encode())
    return digest.hexdigest()[:16]
