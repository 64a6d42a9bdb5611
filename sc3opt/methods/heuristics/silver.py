"""Silver's 1976 heuristic for joint replenishment: one pass, and no search."""

import numpy as np

from sc3opt.problem.arrays import Floats, best_multiple, ratio
from sc3opt.problem.forms import cost_form
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import LARGEST_INTEGER, Policy
from sc3opt.problem.result import Outcome


def silver(instance: Instance, *, cost_model: str = "paper") -> Outcome:
    """Put the item with the shortest cycle of its own into every order, and round the others' to that.

    With setups ``a`` and holding costs ``h``, item 1 has the least ``a / (D h)``, and the others get the
    whole number nearest to ``sqrt(a / (D h) * D_1 h_1 / (A + a_1))``. Beyond ``jrp``, a lot's setup includes
    one order of each component, and the integers below ``k1`` then suit the resulting cycles.
    """
    form = cost_form(instance, cost_model)
    tree = form.tree
    setups, holding = form.T.f + tree.per_item(form.q1.f), form.T.g + tree.per_item(form.q1.g)
    own = ratio(setups, holding)
    first = int(np.argmin(np.where(holding > 0, own, np.inf)))
    # Stock that grows with t whatever the lots are, such as the retailers', counts with the first item's.
    shared = max(form.t.g - float(form.T.g.sum()), 0.0)
    t = float(np.sqrt(ratio(form.t.f + setups[first], holding[first] + shared, 1.0)))
    k1 = _whole(np.floor(np.sqrt(own) / t + 0.5))
    k1[first] = 1

    F, G = form.totals(k1, *(np.ones(size) for size in tree.sizes[1:]))
    T = tree.to_components(k1) * np.sqrt(F / G)
    runs = ratio(form.U.f + tree.per_component(form.q2.f), form.U.g + tree.per_component(form.q2.g))
    k2 = best_multiple(np.sqrt(runs) / T)
    m1, m2 = best_multiple(T * form.m1_rate), best_multiple(tree.to_materials(k2 * T) * form.m2_rate)
    return Outcome(Policy(k1, _whole(m1), _whole(k2), _whole(m2)))


def _whole(values: Floats) -> Floats:
    return np.clip(values, 1, LARGEST_INTEGER)
