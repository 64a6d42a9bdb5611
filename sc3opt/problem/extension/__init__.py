"""Extensions: a user's own constraints and further cost, written once in Pyomo (docs/variants.md).

The function is called once for an instance. What it states is kept as a `Twist`, from which the scorer,
the models and the digest all work, so that none of them can see another problem than the rest.
"""

from typing import TYPE_CHECKING

from sc3opt.lazy import lazy_names

if TYPE_CHECKING:
    from sc3opt.problem.extension.binding import Extension, load_extension, twist_of
    from sc3opt.problem.extension.twist import ExtensionError

__all__ = ["Extension", "ExtensionError", "load_extension", "twist_of"]

_HOMES = {
    "binding": ("Extension", "load_extension", "twist_of"),
    "twist": ("ExtensionError",),
}

__getattr__ = lazy_names(__name__, _HOMES)
