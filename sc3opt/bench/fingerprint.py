"""A hash of a method's code, so that an edit reruns it and nothing else does."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from sc3opt.functions.hashing import hash_files
from sc3opt.functions.loading import split_spec
from sc3opt.functions.origin import closure, imports, installed, is_own, top
from sc3opt.methods.registry import BUILT_IN, spelt_out

# These decide which method is called, not what it computes; a new registry line must not rerun the rest.
_DISPATCH = ("sc3opt", "sc3opt.methods", "sc3opt.methods.registry")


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
        return Fingerprint(hash_files(spec, closure([module], _computes)), {})
    source, function = split_spec(spelt_out(spec))
    if source.endswith(".py"):
        path = Path(source).expanduser()
        return of_files(f"{path.name}:{function}", closure([*imports(path), *imported]) | {path.name: path})
    files = closure([source, *imported], lambda name, path: top(name) == top(source) or is_own(name, path))
    found = of_files(f"{source}:{function}", files)
    library = top(source) == "sc3opt" or any(map(installed, files.values()))
    return found._replace(files={}) if library else found


def of_files(heading: str, files: dict[str, Path]) -> Fingerprint:
    """Hash a text and the user's files, all of which another machine needs."""
    return Fingerprint(hash_files(heading, files), {place: str(path) for place, path in files.items()})


def _computes(name: str, path: Path) -> bool:
    """Say whether a module can change a built-in method's answer. A new file reader must not void proofs."""
    return top(name) == "sc3opt" and name not in _DISPATCH and name.split(".")[:2] != ["sc3opt", "files"]
