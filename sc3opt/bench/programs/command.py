"""A program's command: its placeholders, and the files that make up the program."""

import os
import re
import shutil
import sys
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from difflib import get_close_matches
from itertools import pairwise
from pathlib import Path
from typing import Any

from sc3opt.bench.checks import canonical
from sc3opt.errors import InputError
from sc3opt.functions.origin import closure, imports
from sc3opt.text import quoted

_PLACEHOLDERS = ("instance", "seed", "time_limit", "max_evaluations", "cost_model", "threads")

_PLACEHOLDER = re.compile(r"\{([A-Za-z_][\w-]*)\}")
_SCRIPTS = {".py", ".pyz", ".jl", ".r", ".m", ".jar", ".java", ".js", ".mjs", ".ts", ".rb", ".pl", ".lua"}
_SCRIPTS |= {".sh", ".ps1", ".bat", ".exe", ".dll", ".so", ".wasm", ".go", ".gms", ".mod", ".mzn", ".php"}


def check_command(command: Any, parameters: Collection[str]) -> tuple[str, ...]:
    """Return a command's words. Braces around anything but a placeholder, or a slip for one, are text."""
    if isinstance(command, str) or not isinstance(command, Sequence) or not command:
        raise InputError(
            f'command must be a list such as ["./solver", "{{instance}}"], not {quoted(command)}: '
            "no shell splits it"
        )
    for word in command:
        if isinstance(word, bool) or not isinstance(word, str | os.PathLike | int | float):
            raise InputError(f"each word of a command must be text or a number, not {quoted(word)}")
    words = tuple(map(str, command))
    if not words[0] or _PLACEHOLDER.search(words[0]) or any("\0" in word for word in words):
        raise InputError(f"{quoted(list(words))} is no command: it must start with a program's name")
    known, used = [*_PLACEHOLDERS, *parameters], _PLACEHOLDER.findall(" ".join(words))
    for name in used:
        if name not in known and (near := get_close_matches(name.lower(), known, n=1, cutoff=0.75)):
            raise InputError(f"command: {{{name}}} is no placeholder (did you mean {{{near[0]}}}?)")
    for name in parameters:
        if name in _PLACEHOLDERS:
            raise InputError(f"command: {name} is a setting of the run, not a parameter")
        if name not in used:
            raise InputError(f"command: the program would never see the parameter {name}: add {{{name}}}")
    return words


def filled(command: Sequence[str], values: Mapping[str, Any]) -> list[str]:
    """Replace the placeholders, once: a value is never read as one.

    >>> filled(["./a", "--alpha={alpha}", "{x}"], {"alpha": 0.5})
    ['./a', '--alpha=0.5', '{x}']
    """
    texts = {name: value if isinstance(value, str) else canonical(value) for name, value in values.items()}
    return [_PLACEHOLDER.sub(lambda match: texts.get(match[1], match[0]), word) for word in command]


def executable(word: str, folder: Path) -> Path | None:
    """Find a program as a shell in ``folder`` would: a bare name is looked for on the PATH."""
    word = os.path.expanduser(word)
    path = str(folder / word) if os.path.dirname(word) else word
    found = shutil.which(path) or (path if path != word or os.path.isabs(word) else None)
    return Path(found) if found and os.path.isfile(found) else None


def program_files(command: Sequence[str], folder: Path) -> dict[str, Path]:
    """Return the files whose change is a change of the program, each by the path that leads to it.

    They are the executable, the scripts among its arguments, and the user's modules that a Python script
    imports. An installed interpreter is left out, as libraries are; and so is data, which may be output.
    """
    files: dict[str, Path] = {}
    for before, word in pairwise(command):
        if before == "-m":
            files |= _python_modules([word, f"{word}.__main__"], folder, "")
        elif _is_code(path := folder / word):
            files[word] = path
            if path.suffix == ".py":
                files |= _python_modules(list(imports(path)), path.parent, os.path.dirname(word))
    if (program := executable(command[0], folder)) is not None:
        installed = program == Path(sys.executable) or str(program.parent) in os.get_exec_path()
        if not (files and installed):
            files[command[0] if os.path.dirname(command[0]) else f"/{command[0]}"] = program
    return files


def _is_code(path: Path) -> bool:
    with suppress(OSError, ValueError):
        if path.is_file():
            with path.open("rb") as file:
                return path.suffix.lower() in _SCRIPTS or file.read(4).startswith((b"#!", b"\x7fELF"))
    return False


def _python_modules(names: list[str], home: Path, prefix: str) -> dict[str, Path]:
    sys.path.insert(0, str(home))
    try:
        found = closure(names, lambda name, path: path == home / _place(name, path))
    finally:
        sys.path.remove(str(home))
    return {os.path.join(prefix, place): path for place, path in found.items()}


def _place(name: str, path: Path) -> Path:
    parts = name.split(".")
    return Path(*(parts if path.stem == "__init__" else parts[:-1]), path.name)
