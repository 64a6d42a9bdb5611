"""Which parts the limits bear on. A part that none does can take whatever is cheapest for it."""

from typing import NamedTuple

import numpy as np

from sc3opt.problem.arrays import Flags
from sc3opt.problem.limits import CycleLimits
from sc3opt.problem.tree import Tree


class Ties(NamedTuple):
    """Per node and part, whether a limit depends on the integer that sets its cycle."""

    T: Flags
    q1: Flags
    U: Flags
    q2: Flags


def untied(tree: Tree) -> Ties:
    """Return no ties at all."""
    return Ties(*(np.zeros(size, dtype=bool) for size in tree.sizes))


def ties_of(tree: Tree, limits: CycleLimits) -> Ties:
    """Find the parts with a limit on their own cycle, or on one that follows from it."""
    own = untied(tree)
    for limit in limits.shared:
        for node, flags in own._asdict().items():
            prices, root = getattr(limit.form, node), getattr(limit.form.safety, node, None)
            flags |= (prices.f != 0) | (prices.g != 0) | (root is not None and root.weight != 0)
    U = own.U | (tree.per_component(1 * own.q2) > 0)
    T = own.T | (tree.per_item(1 * (own.q1 | U)) > 0) | (limits.shortest > 0) | (limits.longest < np.inf)
    return own._replace(T=T, U=U)
