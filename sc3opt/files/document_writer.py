"""An instance as JSON or TOML text, an item at a time so that a large one needs little memory."""

import json
import re
from collections.abc import Iterator
from typing import Any

from sc3opt.files.nesting import CHILDREN
from sc3opt.files.plain import head_record, is_nested, item_records
from sc3opt.problem.instance import Instance

_json = json.JSONEncoder(ensure_ascii=False).encode
_LISTS = frozenset(CHILDREN.values())


def json_pieces(instance: Instance) -> Iterator[str]:
    """Yield the JSON text, with a field on each line."""
    yield "{\n" + "".join(f'  "{key}": {_json(value)},\n' for key, value in head_record(instance).items())
    # Separators stand in for indent=, which would turn off the encoder's fast path.
    fields = json.JSONEncoder(ensure_ascii=False, separators=(",\n      ", ": ")).encode
    nested = instance.retailer_demand or instance.resources or is_nested(instance)
    opening = '  "items": [\n'
    for record in item_records(instance):
        yield opening + (
            _json_part(record, "    ") if nested else f"    {{\n      {fields(record)[1:-1]}\n    }}"
        )
        opening = ",\n"
    yield "\n  ]\n}\n"


def _json_part(record: dict[str, Any], indent: str) -> str:
    lines = []
    for key, value in record.items():
        if key in _LISTS:
            parts = ",\n".join(_json_part(part, indent + "    ") for part in value)
            lines.append(f'{indent}  "{key}": [\n{parts}\n{indent}  ]')
        else:
            lines.append(f'{indent}  "{key}": {_json(value)}')
    return indent + "{\n" + ",\n".join(lines) + f"\n{indent}}}"


def toml_pieces(instance: Instance) -> Iterator[str]:
    """Yield the TOML text."""
    head = head_record(instance)
    tables = {key: head.pop(key) for key in ("limits", "resources", "tags") if key in head}
    yield _toml_lines(head) + "".join(f"\n[{key}]\n{_toml_lines(table)}" for key, table in tables.items())
    for record in item_records(instance):
        yield _toml_part(record, "items")


def _toml_part(record: dict[str, Any], path: str) -> str:
    below = "".join(_toml_part(part, f"{path}.{key}") for key in _LISTS for part in record.pop(key, ()))
    return f"\n[[{path}]]\n{_toml_lines(record)}{below}"


def _toml_lines(record: dict[str, Any]) -> str:
    return "".join(f"{_toml_key(key)} = {_toml(value)}\n" for key, value in record.items())


def _toml_key(key: str) -> str:
    return key if key.isascii() and key.isidentifier() else _toml(key)


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_toml_key(key)} = {_toml(share)}" for key, share in value.items()) + " }"
    if isinstance(value, str):  # JSON's escapes are TOML's too, but TOML has no raw DEL or lone surrogate.
        return re.sub("[\ud800-\udfff]", "\ufffd", _json(value).replace("\x7f", "\\u007f"))
    return repr(value).lower()
