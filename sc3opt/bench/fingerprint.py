"""A hash of a method's code, so that an edit reruns it and nothing else does."""

import ast
import hashlib
import sys
import sysconfig
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec, resolve_name
from pathlib import Path
from typing import NamedTuple

from sc3opt.methods.plugins import split_spec
from sc3opt.methods.registry import BUILT_IN

# These decide which method is called, not what it computes; a new registry line must not rerun the rest.
_DISPATCH = ("sc3opt", "sc3opt.methods", "sc3opt.methods.registry", "sc3opt.methods.plugins")
_STANDARD_LIBRARY = {Path(sysconfig.get_path("stdlib")).resolve(), Path(sys.base_prefix, "DLLs").resolve()}


class Fingerprint(NamedTuple):
    """The hash, and the path of each of the user's own files by its place in a copy for another machine."""

    code: str
    files: dict[str, str]


def fingerprint(spec: str, imported: Iterable[str] = ()) -> Fingerprint:
    """Hash a loaded method: its file and the modules that this imports, at any depth, except libraries.

    Parameters
    ----------
    imported
        Modules that appeared while it was loaded. They reveal imports that reading the source does not.
    """
    if spec in BUILT_IN:
        module = "sc3opt.methods." + BUILT_IN[spec].target.partition(":")[0]
        files = _closure([module], _computes)
        return Fingerprint(_hash(spec, files), {})
    source, function = split_spec(spec)

    def own(name: str, path: Path) -> bool:
        return _top(name) == _top(source) or (_top(name) != "sc3opt" and not _installed(path))

    if source.endswith(".py"):
        path, source = Path(source).expanduser(), ""
        files = _closure([*_imports(path, ""), *imported], own) | {path.name: path}
        function = f"{path.name}:{function}"
    else:
        files, function = _closure([source, *imported], own), f"{source}:{function}"
        if _top(source) == "sc3opt" or any(map(_installed, files.values())):
            return Fingerprint(_hash(function, files), {})
    return Fingerprint(_hash(function, files), {place: str(path) for place, path in files.items()})


def _computes(name: str, path: Path) -> bool:
    """Say whether a module can change a built-in method's answer. A new file reader must not void proofs."""
    return _top(name) == "sc3opt" and name not in _DISPATCH and name.split(".")[:2] != ["sc3opt", "files"]


def _top(name: str) -> str:
    return name.partition(".")[0]


def _installed(path: Path) -> bool:
    return any(
        folder.name in ("site-packages", "dist-packages") or folder in _STANDARD_LIBRARY
        for folder in (*path.parents, *path.resolve().parents)
    )


def _hash(function: str, files: dict[str, Path]) -> str:
    digest = hashlib.sha256(function.encode(errors="replace"))
    for place, path in sorted(files.items()):
        # Git may change line ends between machines.
        content = hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).digest()
        digest.update(place.encode(errors="replace") + content)
    return digest.hexdigest()


def _closure(names: list[str], wanted: Callable[[str, Path], bool]) -> dict[str, Path]:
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
            names += _imports(path, package)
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


def _imports(path: Path, package: str) -> Iterator[str]:
    """Name what a file may import, inside functions too."""
    try:
        tree = ast.parse(path.read_bytes())
    except (SyntaxError, ValueError):  # A compiled extension, or a file that will fail when it is imported.
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):
                module = resolve_name("." * node.level + (node.module or ""), package)
                yield from (module, *(f"{module}.{alias.name}" for alias in node.names))
