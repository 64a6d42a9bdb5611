"""JSON and TOML text as plain data, with every mistake named by its place."""

import json
import re
from collections import Counter
from pathlib import Path
from typing import Any

from sc3opt.errors import InputError, listing
from sc3opt.files import caps
from sc3opt.files.source import decode, read_bytes, reading
from sc3opt.text import quoted

# tomllib takes quadratic time over a dotted key, so a long one is refused before parsing.
_DEEP_KEY = r"""[\n{,][ \t\[]*+(?:(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+){%d}"""


class _Repeating(dict[str, Any]):
    """A JSON object in which some keys appeared more than once."""

    repeated: list[str]


def read_toml(path: str | Path, *, encoding: str | None = None) -> dict[str, Any]:
    """Read any TOML file, with the same care over encodings and limits as an instance."""
    with reading(path):
        return parse_toml(decode(read_bytes(path), encoding))


def parse_toml(text: str) -> dict[str, Any]:
    """Parse TOML."""
    import tomllib

    _check_volume(text)
    if "\n" not in text:
        text = text.replace("\r", "\n")
    if re.search(_DEEP_KEY % caps.MOST_NESTING, "\n" + text):
        raise caps.too_deep()
    try:
        data = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"\(at line (\d+), column (\d+)\)$", str(error))
        cause = str(error)[: place.start() - 1] if place else str(error)
        if cause == "Cannot overwrite a value":
            cause = "a key appears twice"
        if not place:
            raise InputError(f"broken TOML at line {text.count(chr(10)) + 1}: {cause[:200]}") from None
        raise _broken("TOML", text, int(place[1]), int(place[2]), cause[:200]) from None
    except RecursionError:
        raise caps.too_deep() from None
    except ValueError:
        raise _too_long(text) from None
    _check_nesting(data)
    return data


def parse_json(text: str) -> Any:
    """Parse JSON. A repeated key is an error, since one of its values would be dropped unseen."""
    _check_volume(text)
    repeating = False

    def build(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        nonlocal repeating
        data = dict(pairs)
        if len(data) < len(pairs):
            data, repeating = _Repeating(data), True
            data.repeated = [key for key, count in Counter(key for key, _ in pairs).items() if count > 1]
        return data

    try:
        data = json.loads(text, object_pairs_hook=build)
    except json.JSONDecodeError as error:
        raise _broken("JSON", text, error.lineno, error.colno, _json_cause(error)) from None
    except RecursionError:
        raise caps.too_deep() from None
    except ValueError:
        raise _too_long(text) from None
    _check_nesting(data)
    if repeating:
        raise InputError(listing(_repeats(data, "")))
    return data


def _json_cause(error: json.JSONDecodeError) -> str:
    before = error.doc[max(error.pos - 200, 0) : error.pos].rstrip()
    rest = error.doc[error.pos : error.pos + 200].strip()
    if not rest:
        return "the file ends too early"
    if rest.startswith(("//", "/*", "#")):
        return "JSON has no comments (TOML does)"
    if (before.endswith(",") and rest[0] in "]}") or "trailing comma" in error.msg:
        return "no comma may follow the last entry"
    if rest[0] in "'\u2018\u2019\u201c\u201d":
        return 'text needs straight double quotes (")'
    if re.search(r"\d,$", before) and rest[0].isdigit():
        return "a number takes a decimal point and no thousands separators"
    if rest.lower().startswith("inf"):
        return 'an infinite value is written "inf", with the quotes'
    return error.msg[0].lower() + error.msg[1:].removesuffix(" at")


def _broken(language: str, text: str, line: int, column: int, cause: str) -> InputError:
    near = text.split("\n", line)[line - 1][max(column - 40, 0) : column + 15].strip()
    if near.startswith("```"):
        cause = "delete the lines of backquotes around the text"
    elif "\xa0" in near[-17:]:
        cause += r" (replace the no-break space, \xa0, with a plain one)"
    shown = f", near {quoted(near)}" if near else ""
    return InputError(f"broken {language} at line {line}, column {column}{shown}: {cause}")


def _too_long(text: str) -> InputError:
    """Explain Python's refusal to convert an integer of thousands of digits."""
    number = re.search(r"(?<![\d_])[\d_]{640}", text)
    line = text.count("\n", 0, number.start() if number else 0) + 1
    return InputError(f"line {line}: a number has too many digits")


def _check_volume(text: str) -> None:
    """Refuse, before parsing, what would fill the memory. A part has a few brackets at most."""
    if len(text) > caps.MOST_ITEMS:
        caps.check_items((text.count("{") + text.count("[")) // 4)
        caps.check_cells(text.count(","))


def _check_nesting(data: Any) -> None:
    level = [[data]]
    for _ in range(caps.MOST_NESTING + 1):
        contents = (parent.values() if isinstance(parent, dict) else parent for parent in level)
        level = [child for values in contents for child in values if type(child) in _CONTAINERS]
    if level:
        raise caps.too_deep()


_CONTAINERS = {dict, list, _Repeating}


def _repeats(data: Any, place: str) -> list[str]:
    found = []
    if isinstance(data, _Repeating):
        found += [f"{place}duplicate key {quoted(key)}: keep only one" for key in data.repeated]
    if isinstance(data, dict):
        for key, child in data.items():
            if type(child) in _CONTAINERS:
                found += _repeats(child, f"{place}{key[:60]}: ")
    elif isinstance(data, list):
        entry = re.sub(r"\b(item|component|material)s: $", r"\1", place)
        entry += "entry" * (entry == place)
        for number, child in enumerate(data, 1):
            found += _repeats(child, f"{entry} {number}: ")
    return found
