"""A method's details as JSON, which the bench can store and load without running any of the method's code."""

import json
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

from sc3opt.text import quoted

MOST_BYTES = 10_000_000
IMPORTED = "sc3opt_imported"
"""The detail with a hash of each of the user's files that the run's process loaded beyond its fingerprint."""
IMPORTS_BEGIN = f'{{"{IMPORTED}":'
_DEEPEST = 30


def as_json(details: Mapping[str, Any]) -> tuple[str, list[str]]:
    """Return the details as text, and a note on each entry that was left out or changed beyond its type."""
    parts, notes, room = [], [], MOST_BYTES
    for name, value in details.items():
        if name == IMPORTED:  # Passed on from a stored run.
            continue
        strange: list[str] = []
        try:
            text = f"{json.dumps(str(name))}:{json.dumps(_plain(value, strange, _DEEPEST))}"
        except Exception as error:
            notes.append(f"the detail {quoted(name)} was not stored: {error}")
            continue
        if len(text) > room:
            notes.append(f"the detail {quoted(name)} was not stored: the most is {MOST_BYTES // 10**6} MB")
            continue
        if strange:
            notes.append(f"the detail {quoted(name)} holds a {strange[0]}, which was stored as text")
        parts.append(text)
        room -= len(text)
    return "{" + ",".join(parts) + "}" if parts else "", notes


def with_imports(details: str, files: Mapping[str, str]) -> str:
    """Put `IMPORTED` before the other details, where it is found without reading them."""
    return IMPORTS_BEGIN + json.dumps(files) + ("," + details[1:] if details else "}") if files else details


def _plain(value: Any, strange: list[str], depth: int) -> Any:
    if value is None or isinstance(value, str | int | float):
        return value
    if not depth:
        raise ValueError("it is nested too deeply, or holds itself")
    if hasattr(value, "to_dict"):
        value = value.to_dict()
    elif hasattr(value, "_asdict"):
        value = value._asdict()
    elif hasattr(value, "tolist"):
        return _plain(value.tolist(), strange, depth - 1)
    elif is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in fields(value) if field.repr}
    if isinstance(value, Mapping):
        return {str(key): _plain(entry, strange, depth - 1) for key, entry in value.items()}
    if isinstance(value, list | tuple | set | frozenset | range):
        return [_plain(entry, strange, depth - 1) for entry in value]
    strange.append(type(value).__name__)
    return quoted(value, 1_000)
