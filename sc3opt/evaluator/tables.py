"""An instance's forms and limits, packed into the two arrays that the kernel reads."""

from typing import NamedTuple

import numpy as np

from sc3opt.problem.arrays import Floats, Ints
from sc3opt.problem.forms import SeparableForm, cost_form
from sc3opt.problem.instance import Instance
from sc3opt.problem.limits import cycle_limits


class Tables(NamedTuple):
    """What `kernel` needs of an instance.

    Attributes
    ----------
    prices
        A row for the cost, and one for each shared limit: ``t.f``, ``t.g``, the allowance, whether there is
        safety stock; ``f`` and then ``g`` of each node, in the order of a policy's integers; the prices of
        safety stock. The last row holds ``shortest`` from column 0, ``longest`` after it, and the lead
        times under the prices of safety stock.
    shape
        The numbers of items, components and materials; whether lots are limited; how many of ``k1`` and
        ``k2`` must be powers of two; then ``first_component`` and ``first_material``.
    """

    prices: Floats
    shape: Ints


def tables(instance: Instance, cost_model: str) -> Tables:
    """Return the tables, built once per instance and cost model."""
    cost = cost_form(instance, cost_model)
    return instance.cached(("evaluator", cost_model), lambda: _packed(instance, cost, cost_model))


def _packed(instance: Instance, cost: SeparableForm, cost_model: str) -> Tables:
    limits, tree = cycle_limits(instance, cost_model), instance.tree
    forms = [(cost, np.inf), *((limit.form, limit.allowed) for limit in limits.shared)]
    roots = 2 * tree.items + tree.components if any(form.safety for form, _ in forms) else 0
    steady = 4 + 2 * sum(tree.sizes)
    prices = np.zeros((len(forms) + 1, steady + roots))
    for row, (form, allowed) in zip(prices, forms, strict=False):
        fs, gs = zip(form.T, form.q1, form.U, form.q2, strict=True)
        row[:steady] = np.concatenate([[*form.t, allowed, form.safety is not None], *fs, *gs])
        if form.safety is not None:
            row[steady:], prices[-1, steady:] = map(np.concatenate, zip(*form.safety, strict=True))
    prices[-1, : 2 * tree.items] = np.concatenate([limits.shortest, limits.longest])
    lots = limits.shortest.any() or np.isfinite(limits.longest).any()
    powers = limits.power_of_two * (1 + ("k2" in instance.integers))
    head = [tree.items, tree.components, tree.materials, lots, powers]
    return Tables(prices, np.concatenate([head, tree.first_component, tree.first_material]).astype(np.int64))
