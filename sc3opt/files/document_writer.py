"""An instance as JSON or TOML text, an item at a time so that a large one needs little memory."""

import json
import re
from collections.abc import Iterator
from typing import Any

from sc3opt.files.records import head_record, item_records
from sc3opt.problem.instance import Instance

_json = json.JSONEncoder(ensure_ascii=False).encode


def json_pieces(instance: Instance) -> Iterator[str]:
    """Yield the JSON text, with a field on each line."""
    yield "{\n" + "".join(f'  "{key}": {_json(value)},\n' for key, value in head_record(instance).items())
    # Separators stand in for indent=, which would turn off the encoder's fast path.
    fields = json.JSONEncoder(ensure_ascii=False, separators=(",\n      ", ": ")).encode
    nested = bool(instance.retailer_demand)
    opening = '  "items": [\n'
    for record in item_records(instance):
        body = (
            ",\n      ".join(f'"{k}": {_json(v)}' for k, v in record.items())
            if nested
            else fields(record)[1:-1]
        )
        yield f"{opening}    {{\n      {body}\n    }}"
        opening = ",\n"
    yield "\n  ]\n}\n"


def toml_pieces(instance: Instance) -> Iterator[str]:
    """Yield the TOML text."""
    head = head_record(instance)
    limits = head.pop("limits", None)
    yield _toml_lines(head) + (f"\n[limits]\n{_toml_lines(limits)}" if limits else "")
    for record in item_records(instance):
        yield f"\n[[items]]\n{_toml_lines(record)}"


def _toml_lines(record: dict[str, Any]) -> str:
    return "".join(f"{key} = {_toml(value)}\n" for key, value in record.items())


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_toml(key)} = {_toml(share)}" for key, share in value.items()) + " }"
    if isinstance(value, str):  # JSON's escapes are TOML's too, but TOML has no raw DEL or lone surrogate.
        return re.sub("[\ud800-\udfff]", "\ufffd", _json(value).replace("\x7f", "\\u007f"))
    return repr(value).lower()
