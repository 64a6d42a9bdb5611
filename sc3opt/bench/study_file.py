"""Studies as TOML files, and methods as they are written on the command line."""

import os
import re
import tomllib
from collections.abc import Collection, Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any

from sc3opt.bench.checks import Faults, as_tuple
from sc3opt.bench.study import Generated, MethodSpec, Study
from sc3opt.errors import InputError, suggestion
from sc3opt.files import read_toml
from sc3opt.functions.loading import anchored
from sc3opt.generate import Design
from sc3opt.settings import flag
from sc3opt.text import quoted

FORMAT_VERSION = 1

_LISTS = ("instances", "generate", "design", "methods")
_ALSO_OF_DESIGNS = ("joint_order_cost",)
_RANGE = re.compile(r"(\w+)\s+in\s+(\[.*\])", re.DOTALL)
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
    settings = {name: data[name] for name in _SETTINGS if name in data}
    builders = dict(zip(_LISTS, (_path, _generated, _design, _method), strict=True))
    if not (shared := isinstance(settings.get("held_out"), int | float)):
        builders["held_out"] = _path
    found: dict[str, list[Any]] = {key: [] for key in (*_LISTS, "held_out")}
    for key, build in builders.items():
        entries = data.get(key, [])
        for number, entry in enumerate(entries if isinstance(entries, list) else [entries], start=1):
            with faults.at(f"{path}: {key}, entry {number}"):
                drawn = key in ("generate", "design") and isinstance(entry, dict)
                held = drawn and flag("held_out", entry.pop("held_out", False))
                if held and shared:
                    raise InputError("held_out is a share of the instances, so no table can be held out too")
                found["held_out" if held else key].append(build(entry, path.parent))
    if not shared:
        settings["held_out"] = found["held_out"]
    extensions = as_tuple(settings.get("extend", ()))
    settings["extend"] = [
        anchored(e, path.parent.absolute()) if isinstance(e, str) else e for e in extensions
    ]
    settings["references"] = [
        _path(entry, path.parent) if isinstance(entry, str) and entry else entry
        for entry in as_tuple(settings.get("references", ()))
    ]
    with faults.at(path):
        study = Study(found["instances"] + found["generate"] + found["design"], found["methods"], **settings)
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


def _design(entry: Any, folder: Path) -> Design:
    if not isinstance(entry, dict):
        raise InputError(f"must be a table of settings and factors, not {quoted(entry)}")
    if strays := [key for key in entry if key in (*_SETTINGS, *_LISTS) and key not in _ALSO_OF_DESIGNS]:
        raise InputError(next(_unknown_keys(dict.fromkeys(strays), ("seeds",))))
    return Design(**entry)


def _method(entry: Any, folder: Path) -> MethodSpec:
    if isinstance(entry, str):
        return parse_method(entry, folder)
    kinds = ("method", "command", "policies")
    given = tuple(kind for kind in kinds if isinstance(entry, dict) and kind in entry) or kinds[:1]
    others = ("label", "parameters", "grid", "time_limit", *(kind for kind in kinds if kind not in given))
    return MethodSpec(**_table(entry, given, others), folder=folder)


def parse_methods(text: str) -> list[MethodSpec]:
    """Read methods separated by commas.

    >>> [(spec.method, spec.parameters) for spec in parse_methods("exact,scip[formulation=cycles]")]
    [('exact', {}), ('scip', {'formulation': 'cycles'})]
    """
    return [parse_method(part, Path()) for part in _split(text)]


def parse_method(text: str, folder: Path) -> MethodSpec:
    """Read ``method`` or ``method[name=value,...]``. A value is TOML or else plain text.

    ``name in [value,...]`` makes a grid.
    """
    text = text.strip()
    if not text.endswith("]"):
        return MethodSpec(text, folder=folder)
    method, _, inside = text[:-1].partition("[")
    parameters: dict[str, Any] = {}
    grid: dict[str, Any] = {}
    for part in _split(inside):
        if values := _RANGE.fullmatch(part):
            if values[1] in grid:
                raise InputError(f"method {text}: {values[1]} is given twice")
            grid[values[1]] = [_value(value) for value in _split(values[2][1:-1])]
            continue
        name, equals, value = map(str.strip, part.partition("="))
        if not (name and equals and value):
            raise InputError(f"method {text}: write each parameter as name=value, not {quoted(part)}")
        if name in parameters:
            raise InputError(f"method {text}: {name} is given twice")
        parameters[name] = _value(value)
    return MethodSpec(method.strip(), parameters, label="" if grid else text, folder=folder, grid=grid)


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
