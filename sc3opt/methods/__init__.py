"""Solution methods, and `solve`, which runs one and scores its answer."""

from typing import TYPE_CHECKING

from sc3opt.lazy import lazy_names

if TYPE_CHECKING:
    from sc3opt.methods.run import solve

__all__ = ["solve"]

_HOMES = {
    "run": ("solve",),
}

__getattr__ = lazy_names(__name__, _HOMES)
