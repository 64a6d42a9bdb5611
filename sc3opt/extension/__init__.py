"""Extensions: a user's own constraints and further cost, written once in Pyomo (docs/variants.md).

The function is called once for an instance. What it states is kept as a `Variant`, from which the scorer,
the models and the digest all work, so that none of them can see another problem than the rest.
"""

from typing import TYPE_CHECKING

from sc3opt.lazy import lazy_names

if TYPE_CHECKING:
    from sc3opt.extension.binding import Extension, load_extension, variant_of
    from sc3opt.extension.variant import ExtensionError

__all__ = ["Extension", "ExtensionError", "load_extension", "variant_of"]

_HOMES = {
    "binding": ("Extension", "load_extension", "variant_of"),
    "variant": ("ExtensionError",),
}

__getattr__ = lazy_names(__name__, _HOMES)
