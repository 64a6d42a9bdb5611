"""What can be proven cheaply: the convex bound, and ranges for ``t`` and every integer (docs/bounds.md)."""

from typing import TYPE_CHECKING

from sc3opt.lazy import lazy_names

if TYPE_CHECKING:
    from sc3opt.bounds.ranges import proven_ranges
    from sc3opt.bounds.relaxation import convex_bound

__all__ = ["convex_bound", "proven_ranges"]

_HOMES = {
    "ranges": ("proven_ranges",),
    "relaxation": ("convex_bound",),
}

__getattr__ = lazy_names(__name__, _HOMES)
