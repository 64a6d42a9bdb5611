"""Packages whose public names are imported on first use.

The command line starts faster so. And a package that imported its own modules at once would wait for a thread
that is importing one of them, and that thread for the package: Python then hands over a half-made module.
"""

import sys
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from typing import Any


def lazy_names(package: str, exports: Mapping[str, Sequence[str]]) -> Callable[[str], Any]:
    """Return a package's ``__getattr__``. ``exports`` lists the names that each of its modules defines."""
    module_of = {name: module for module, names in exports.items() for name in names}
    known = vars(sys.modules[package])
    known["__dir__"] = lambda: sorted({*known, *module_of})

    def load(name: str) -> Any:
        if name not in module_of:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        value = getattr(import_module(f"{package}.{module_of[name]}"), name)
        known[name] = value
        return value

    return load
