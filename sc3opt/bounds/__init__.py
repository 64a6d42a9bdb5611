"""What can be proven cheaply: the convex bound, and ranges for ``t`` and every integer (docs/model.md)."""

from sc3opt.bounds.ranges import proven_ranges
from sc3opt.bounds.relaxation import convex_bound

__all__ = ["convex_bound", "proven_ranges"]
