"""Which choices can be best for some ``t``: those on the lower convex hull of the points ``(G, F)``."""

import numpy as np

from sc3opt.problem.arrays import Floats, Ints


def lower_hull(F: Floats, G: Floats, item: Ints) -> Ints:
    """Return the positions of each item's hull points, by item and then by rising ``G`` and falling ``F``.

    >>> lower_hull(np.array([1.0, 4, 9, 6, 2]), np.array([9.0, 2, 1, 3, 9]), np.zeros(5, dtype=int))
    array([2, 1, 0])
    """
    kept = np.lexsort((F, G, item))
    distinct = False
    while True:
        f, g = np.diff(F[kept]), np.diff(G[kept])
        same = np.diff(item[kept]) == 0
        needless = np.append(False, same & (f >= 0))
        # Equal points go in a round of their own, or each would be dropped on account of the other.
        if distinct:
            needless[1:-1] |= same[:-1] & same[1:] & (f[:-1] * g[1:] >= f[1:] * g[:-1])
            if not needless.any():
                return kept
        kept, distinct = kept[~needless], True


def turning_cycles(F: Floats, G: Floats, item: Ints) -> Floats:
    """For hull points in order, return the ``t`` below which the next is better; 0 for an item's last."""
    same = np.diff(item) == 0
    squares = np.divide(-np.diff(F), np.diff(G), out=np.zeros(len(same)), where=same)
    return np.append(np.sqrt(squares), 0.0)
