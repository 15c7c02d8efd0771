"""A digest of the code that a class runs, which comments, docstrings and layout do not change."""

import ast
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from ...core.errors import PACKAGE_FOLDERS
from ...storage.provenance import digest

ROOT = PACKAGE_FOLDERS[0].parent
# Fields of the syntax tree that say how something was written, not what it does.
_SPELLING = ("ctx", "kind", "type_comment", "returns")


def code_digest(file: Path, name: str, root: Path = ROOT) -> str:
    """A digest of the definition `name` in `file`, and of all that it uses by relative imports.

    The search stops at what every controller shares with the simulation: controllers/protocol.py,
    and the classes outside controllers/, such as the scenario's. Those grow with each release.
    """
    found: set[str] = set()
    waiting, seen = [(file, name)], set()
    while waiting:
        if (wanted := waiting.pop()) in seen:
            continue
        seen.add(wanted)
        path, name = wanted
        is_controller = path.is_relative_to(root / "controllers")
        if path == root / "controllers" / "protocol.py":
            continue
        for statement in _statements(path):
            if name != "*" and name not in (_bound(statement) or {name}):
                continue
            if isinstance(statement, ast.Import | ast.ImportFrom):
                waiting += _imported(path, statement, name)
                found |= _library_names(statement, name)
            elif is_controller or not isinstance(statement, ast.ClassDef):
                found.add(spell(statement))
                waiting += _used(path, statement)
    return digest(*sorted(found))


def spell(node: object) -> str:
    """A syntax tree as text. Unlike `ast.dump`, it is the same on every version of Python."""
    if isinstance(node, ast.Constant):
        return ascii(node.value)
    if isinstance(node, list):
        return f"[{','.join(map(spell, node))}]"
    if not isinstance(node, ast.AST):
        return ascii(node)
    fields = ",".join(f"{name}={spell(value)}" for name, value in _fields(node))
    return f"{type(node).__name__}({fields})"


def _fields(node: ast.AST) -> Iterator[tuple[str, object]]:
    """Those that matter. Empty ones are left out, since each Python adds some."""
    for name, value in sorted(ast.iter_fields(node)):
        if name in _SPELLING or (isinstance(node, ast.arg) and name == "annotation"):
            continue
        if isinstance(value, list):
            value = [item for item in value if not _does_nothing(item)]
        if isinstance(node, ast.JoinedStr):
            # Python 3.12 puts empty pieces into some f-strings.
            value = [piece for piece in value if getattr(piece, "value", None) != ""]
        if value is not None and value != []:
            yield name, value


def _does_nothing(node: object) -> bool:
    is_text = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    is_range = isinstance(node, ast.AnnAssign) and getattr(node.target, "id", "") == "tuning_ranges"
    return is_text or is_range or isinstance(node, ast.Pass)


def _statements(path: Path) -> list[ast.stmt]:
    return _parse(path.read_text("utf-8"))


@cache
def _parse(source: str) -> list[ast.stmt]:
    return [statement for statement in ast.parse(source).body if not _does_nothing(statement)]


@cache
def _bound(statement: ast.stmt) -> set[str]:
    """The names that a module's statement defines. One that defines none may change any."""
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        return {statement.name}
    if isinstance(statement, ast.Import | ast.ImportFrom):
        return set(map(_local_name, statement.names))
    if isinstance(statement, ast.Assign | ast.AnnAssign):
        names = [node for node in ast.walk(statement) if isinstance(node, ast.Name)]
        return {node.id for node in names if isinstance(node.ctx, ast.Store)}
    return set()


def _local_name(alias: ast.alias) -> str:
    return alias.asname or alias.name.partition(".")[0]


def _used(path: Path, node: object) -> Iterator[tuple[Path, str]]:
    """Where to look for each name in a piece of code."""
    if isinstance(node, ast.Name):
        yield path, node.id
    elif isinstance(node, ast.ImportFrom):
        yield from _imported(path, node, "*")
    elif isinstance(node, list):
        for item in node:
            yield from _used(path, item)
    elif isinstance(node, ast.AST):
        yield from _used(path, [value for _, value in _fields(node)])


def _imported(path: Path, node: ast.Import | ast.ImportFrom, name: str) -> list[tuple[Path, str]]:
    """The file and name that a relative import binds to `name`. "*" stands for every name."""
    if isinstance(node, ast.Import) or not node.level:
        return []
    module = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
    file = module / "__init__.py" if module.is_dir() else module.with_suffix(".py")
    found = []
    for alias in node.names:
        if name in ("*", _local_name(alias)):
            whole = module / f"{alias.name}.py"
            found.append((whole, "*") if whole.is_file() else (file, alias.name))
    return found


def _library_names(node: ast.Import | ast.ImportFrom, name: str) -> set[str]:
    """What an absolute import binds to `name`, as in "floor is math.floor"."""
    if isinstance(node, ast.ImportFrom) and node.level:
        return set()
    module = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
    aliases = [alias for alias in node.names if name in ("*", _local_name(alias))]
    return {f"{_local_name(alias)} is {module}{alias.name}" for alias in aliases}
