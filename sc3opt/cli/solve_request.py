"""Turning the options of ``sc3opt solve`` into a method and its parameters."""

import json
import re
from collections.abc import Sequence
from typing import Any

import click

from sc3opt.text import quoted

_RANGE = re.compile(r"(k1|m1|k2|m2)=(\d{1,15})(?:(?:-|:|\.\.)(\d{1,15}))?")
# An option that belongs to one method: that method, and the parameter that the option sets.
_OWNERS = {
    "--formulation": ("scip", "formulation"),
    "--trace": ("iterative", "trace"),
    "--box": ("enumeration", "box"),
    "--list": ("enumeration", "listing"),
    "--certificate": ("exact", "certificate"),
}


def parse_settings(context: click.Context, option: click.Parameter, texts: Sequence[str]) -> dict[str, Any]:
    """Read each ``NAME=VALUE``. A value is JSON where it can be, and text otherwise."""
    parameters: dict[str, Any] = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not equals or not name.isidentifier():
            raise click.BadParameter(f"{quoted(text)} is not of the form NAME=VALUE")
        if name in parameters:
            raise click.BadParameter(f"{name} is given twice")
        parameters[name] = _value(value)
    return parameters


def _value(text: str) -> Any:
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    for read in (json.loads, int, float):
        try:
            return read(text)
        except (ValueError, RecursionError):
            continue
    return text


def parse_box(
    context: click.Context, option: click.Parameter, text: str | None
) -> dict[str, tuple[int, int]] | None:
    """Read ranges such as ``k1=5-7,m1=1-3,k2=1,m2=1-3``."""
    if text is None:
        return None
    box: dict[str, tuple[int, int]] = {}
    for part in "".join(text.split()).split(","):
        if (match := _RANGE.fullmatch(part)) is None:
            raise click.BadParameter(f"{quoted(part)} is not a range of k1, m1, k2 or m2, such as k1=5-7")
        low, high = int(match[2]), int(match[3] or match[2])
        if match[1] in box:
            raise click.BadParameter(f"{match[1]} is given twice")
        if not 1 <= low <= high:
            raise click.BadParameter(f"{part} must run upwards from at least 1")
        box[match[1]] = (low, high)
    return box


def choose_method(
    method: str | None, parameters: dict[str, Any], options: dict[str, Any]
) -> tuple[str | None, dict[str, Any]]:
    """Merge the options that belong to one method into its parameters; they also select that method."""
    chosen_by, parameters = f"--method is {method}", dict(parameters)
    for option, value in options.items():
        if not value:
            continue
        owner, name = _OWNERS[option]
        if method is None:
            method, chosen_by = owner, f"{option} needs {owner}"
        if method != owner:
            raise click.UsageError(f"{option} needs the method {owner}, but {chosen_by}")
        if name in parameters:
            raise click.UsageError(f"{option} and --set {name} say the same thing: give one of them")
        parameters[name] = value
    return method, parameters
