"""Studies as TOML files, and methods as they are written on the command line."""

import os
import tomllib
from collections.abc import Collection, Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any

from sc3opt.bench.study import Faults, Generated, MethodSpec, Study
from sc3opt.errors import InputError, suggestion
from sc3opt.files import read_toml
from sc3opt.text import quoted

FORMAT_VERSION = 1

_LISTS = ("instances", "generate", "methods")
_SETTINGS = tuple(field.name for field in fields(Study) if field.name not in _LISTS)


def is_study(path: Path) -> bool:
    """Say whether a file is a study. Instances may be TOML too, so the content decides."""
    if path.suffix.lower() != ".toml" or not os.path.isfile(path):
        return False
    keys = read_toml(path).keys()
    return not keys.isdisjoint(_LISTS) or keys.isdisjoint(("items", "joint_order_cost"))


def read_study(path: str | Path) -> Study:
    """Read a study. The files that it names are relative to its own folder."""
    path = Path(path)
    data, faults = read_toml(path), Faults()
    version = data.pop("format_version", FORMAT_VERSION)
    if type(version) is not int or version != FORMAT_VERSION:
        raise InputError(
            f"{path}: format_version is {quoted(version)}, but this release of sc3opt reads only "
            f"{FORMAT_VERSION}: a study from a newer release needs that release"
        )
    faults += [f"{path}: {line}" for line in _unknown_keys(data, (*_LISTS, *_SETTINGS))]
    found: dict[str, list[Any]] = {key: [] for key in _LISTS}
    for key, build in zip(_LISTS, (_path, _generated, _method), strict=True):
        entries = data.get(key, [])
        for number, entry in enumerate(entries if isinstance(entries, list) else [entries], start=1):
            with faults.at(f"{path}: {key}, entry {number}"):
                found[key].append(build(entry, path.parent))
    with faults.at(path):
        settings = {name: data[name] for name in _SETTINGS if name in data}
        study = Study(found["instances"] + found["generate"], found["methods"], **settings)
    faults.check()
    return study


def _unknown_keys(table: dict[str, Any], known: Collection[str]) -> Iterator[str]:
    for key in table:
        if key not in known:
            hint = suggestion(key, known) or f" (the keys are {', '.join(known)})"
            # The study's seed is the methods'. Moving it up from [[generate]] would change no instance.
            if key in (*_SETTINGS, *_LISTS) and f"{key}s" not in known:
                hint = " here (the study's own keys go above the first [[table]])"
            elif key in (field.name for field in fields(Generated)) and not suggestion(key, known):
                hint = " here (it goes in a [[generate]] table)"
            yield f"unknown key {quoted(key)}{hint}"


def _table(entry: Any, required: tuple[str, ...], optional: tuple[str, ...]) -> dict[str, Any]:
    if not isinstance(entry, dict):
        raise InputError(f"must be a table with {' and '.join(required)}, not {quoted(entry)}")
    faults = Faults(_unknown_keys(entry, required + optional))
    faults += [f"{key} is missing" for key in required if key not in entry]
    faults.check()
    return entry


def _path(entry: Any, folder: Path) -> Path:
    if not isinstance(entry, str) or not entry:
        raise InputError(f"must be the path of a file or a folder, not {quoted(entry)}")
    return folder / os.path.expanduser(entry)


def _generated(entry: Any, folder: Path) -> Generated:
    return Generated(**_table(entry, ("families", "sizes"), ("count", "seeds")))


def _method(entry: Any, folder: Path) -> MethodSpec:
    if isinstance(entry, str):
        return parse_method(entry, folder)
    return MethodSpec(**_table(entry, ("method",), ("label", "parameters", "time_limit")), folder=folder)


def parse_methods(text: str) -> list[MethodSpec]:
    """Read methods separated by commas.

    >>> [(spec.method, spec.parameters) for spec in parse_methods("exact,scip[formulation=cycles]")]
    [('exact', {}), ('scip', {'formulation': 'cycles'})]
    """
    return [parse_method(part, Path()) for part in _split(text)]


def parse_method(text: str, folder: Path) -> MethodSpec:
    """Read ``method`` or ``method[name=value,...]``. A value is TOML or else plain text."""
    text = text.strip()
    if not text.endswith("]"):
        return MethodSpec(text, folder=folder)
    method, _, inside = text[:-1].partition("[")
    parameters: dict[str, Any] = {}
    for part in _split(inside):
        name, equals, value = map(str.strip, part.partition("="))
        if not (name and equals and value):
            raise InputError(f"method {text}: write each parameter as name=value, not {quoted(part)}")
        if name in parameters:
            raise InputError(f"method {text}: {name} is given twice")
        parameters[name] = _value(value)
    return MethodSpec(method.strip(), parameters, label=text, folder=folder)


def _value(text: str) -> Any:
    # As plain text, Python's False would reach a method as a true value, and .5 as no number.
    if text in ("True", "False", "None"):
        return {"True": True, "False": False, "None": None}[text]
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError) as error:
        if text[0] in "[{\"'":
            raise InputError(f"{quoted(text)} is not a TOML value: {error}") from None
    try:
        return float(text)
    except ValueError:
        return text


def _split(text: str) -> list[str]:
    """Split at the commas outside brackets and quoted values."""
    parts, depth, quote = [""], 0, ""
    for character in text:
        if quote:
            quote = "" if character == quote else quote
        elif character in "\"'" and parts[-1].rstrip().endswith(("=", "[", ",")):
            quote = character
        elif character == "," and depth == 0:
            parts.append("")
            continue
        else:
            depth += (character in "[{") - (character in "]}")
        parts[-1] += character
    if depth or quote:
        raise InputError(f"{quoted(text)}: a bracket or a quotation mark is not closed")
    return [part.strip() for part in parts if part.strip()]
