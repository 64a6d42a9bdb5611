"""The convex lower bound, and proven ranges for ``t`` and every integer (docs/python.md)."""

from sc3opt.problem.ranges import proven_ranges
from sc3opt.problem.relaxation import convex_bound

__all__ = ["convex_bound", "proven_ranges"]
