"""The files behind a user's code: which modules are the user's own, and what they import."""

import ast
import hashlib
import sys
import sysconfig
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec, resolve_name
from pathlib import Path

_BLOCKS = ("body", "orelse", "finalbody", "handlers", "cases")
_STANDARD_LIBRARY = {Path(sysconfig.get_path("stdlib")).resolve(), Path(sys.base_prefix, "DLLs").resolve()}


def top(name: str) -> str:
    """Return the outermost package of a module."""
    return name.partition(".")[0]


def installed(path: Path) -> bool:
    """Say whether a file belongs to Python or to an installed library."""
    return any(
        folder.name in ("site-packages", "dist-packages") or folder in _STANDARD_LIBRARY
        for folder in (*path.parents, *path.resolve().parents)
    )


def is_own(name: str, path: Path) -> bool:
    """Say whether a module is the user's own."""
    return top(name) != "sc3opt" and not installed(path)


def hash_files(heading: str, files: Mapping[str, Path]) -> str:
    """Hash a text and the contents of files. Stores hold these hashes: they must not change."""
    digest = hashlib.sha256(heading.encode(errors="replace"))
    for place, path in sorted(files.items()):
        # Git may change line ends between machines.
        content = hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).digest()
        digest.update(place.encode(errors="replace") + content)
    return digest.hexdigest()


def closure(modules: Iterable[str], wanted: Callable[[str, Path], bool] = is_own) -> dict[str, Path]:
    """Return the files of these modules and of all that they import, by their place in a copy."""
    names = list(modules)
    files: dict[str, Path] = {}
    seen = {"", "__main__"}
    while names:
        name = names.pop()
        if name in seen:
            continue
        seen.add(name)
        names.append(name.rpartition(".")[0])
        spec = _find(name)
        if spec is None or not spec.has_location or not spec.origin:
            continue
        if wanted(name, path := Path(spec.origin)) and path.is_file():
            package = spec.parent or ""
            files["/".join([*filter(None, package.split(".")), path.name])] = path
            names += imports(path, package)
    return files


def _find(name: str) -> ModuleSpec | None:
    """Locate a module without importing it or its package."""
    package = name.rpartition(".")[0]
    with suppress(ImportError, ValueError, KeyError, AttributeError):
        if not package or name in sys.modules:
            return find_spec(name)
        if (parent := _find(package)) and parent.submodule_search_locations:
            return PathFinder.find_spec(name, list(parent.submodule_search_locations))
    return None


def imports(path: Path, package: str = "") -> Iterator[str]:
    """Name what a file may import, inside functions too."""
    try:
        tree = ast.parse(path.read_bytes())
    except (SyntaxError, ValueError):  # A compiled extension, or a file that will fail when it is imported.
        return
    statements: list[ast.AST] = [*tree.body]
    for node in statements:  # Walking through the expressions too would take ten times as long.
        statements += [inner for block in _BLOCKS for inner in getattr(node, block, ())]
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):
                module = resolve_name("." * node.level + (node.module or ""), package)
                yield from (module, *(f"{module}.{alias.name}" for alias in node.names))
