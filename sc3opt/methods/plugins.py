"""Users' methods by name: files, modules, and the entry points of installed packages."""

from collections.abc import Callable
from typing import Any

from sc3opt.errors import InputError
from sc3opt.functions.loading import load_function

ENTRY_POINT_GROUP = "sc3opt.methods"


def entry_point_names() -> dict[str, str]:
    """Return the methods that installed packages offer, each with its ``module:function``."""
    from importlib.metadata import entry_points

    return {point.name: point.value for point in entry_points(group=ENTRY_POINT_GROUP)}


def spelt_out(spec: str) -> str:
    """Return an entry point as its ``module:function``, and any other method as it is."""
    return spec if ":" in spec else entry_point_names()[spec]


def load_plugin(spec: str) -> Callable[..., Any]:
    """Import the function named by ``file.py:function``, ``module:function`` or an entry point."""
    try:
        return load_function(spelt_out(spec), "method")
    except InputError as error:
        raise InputError(str(error).replace(spelt_out(spec), spec, 1)) from error.__cause__
