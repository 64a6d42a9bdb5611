"""Policies as vectors of real numbers, for the randomised searches.

The genes are the logarithms of cycles: ``t``, each item's ``T = k1 t`` and each component's ``U = k2 T``.
Cycles keep their meaning when ``t`` changes, which ``k1`` does not. Decoding rounds their ratios to ``k1``
and ``k2``, and takes the best ``m1`` and ``m2`` for the resulting cycles (equations 9 and 11). A resource
or an extension may favour others; the orders' cycles ``q1`` and ``q2`` are then genes too.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sc3opt.evaluator.adapters import longest_delivery, natural_cycles
from sc3opt.problem.arrays import Floats, best_multiple, best_power_of_two, ratio
from sc3opt.problem.forms import cost_form
from sc3opt.problem.instance import Instance
from sc3opt.problem.limits import SLACK, cycle_limits
from sc3opt.problem.policy import LARGEST_INTEGER

_WIDEST = 2.0**49


class Encoding:
    """The genes of one instance. A cycle that the model or the search has no use for has none.

    Attributes
    ----------
    centre
        The genes of each stage's own economic order interval.
    owners
        The item that each gene but the first belongs to.
    """

    def __init__(self, instance: Instance, cost_model: str) -> None:
        self.form, self.limits = form, limits = (
            cost_form(instance, cost_model),
            cycle_limits(instance, cost_model),
        )
        self.tree, self._names = tree, names = form.tree, instance.integers
        self._limited, self._longest_t = instance.has_limits, longest_delivery(limits)
        budget = next((limit for limit in limits.shared if limit.name == "lot_budget"), None)
        self._weight = np.zeros(len(instance)) if budget is None else budget.form.T.g
        self._budget = np.inf if budget is None else budget.allowed
        self.free_orders = bool(instance.features & {"resources", "extension"})

        t, T, U = natural_cycles(instance, cost_model)
        lots, runs = tree.to_components(T), tree.to_materials(U)
        q1, q2 = lots / np.maximum(lots * form.m1_rate, 1), runs / np.maximum(runs * form.m2_rate, 1)
        self._used = (True, "k2" in names, *(self.free_orders and name in names for name in ("m1", "m2")))
        owners = (np.arange(tree.items), tree.component_item, tree.component_item, tree.material_item)
        self.owners = np.concatenate(self._kept(owners))
        self._ends = np.cumsum([1, *(len(own) * used for own, used in zip(owners, self._used, strict=True))])
        self.centre = np.log(np.concatenate([[t], *self._kept((T, U, q1, q2))]))

    def _kept(self, cycles: Sequence[Any]) -> list[Any]:
        return [values for values, used in zip(cycles, self._used, strict=True) if used]

    def split(self, genes: Floats) -> list[Floats]:
        """Return views of the genes for ``t``, ``T``, ``U``, ``q1`` and ``q2``."""
        ends = self._ends.tolist()
        return [genes[:, start:end] for start, end in zip([0, *ends], ends, strict=False)]

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Draw rows of genes around the centre."""
        genes = self.centre + rng.uniform(-1, 1, (count, len(self.centre)))
        if self.limits.shortest.any():  # Narrow ranges for the lots may fit together only at a short t.
            genes[:, 0] -= rng.exponential(1, count)
        return genes

    def decode(self, genes: Floats) -> list[Floats]:
        """Return ``k1``, ``m1``, ``k2`` and ``m2``, with a row per row of genes."""
        form, tree = self.form, self.tree
        nearest = best_power_of_two if self.limits.power_of_two else best_multiple
        t, T, U, q1, q2 = self.split(np.exp(np.clip(genes, self.centre - 15, self.centre + 15)))
        if self._limited:
            t = np.minimum(t, self._longest_t)
            k1 = np.minimum(self._repaired(t, T, nearest), _WIDEST)
            t = self._within_lots(t, k1)
        else:
            k1 = np.minimum(nearest(T / t), _WIDEST)
        T = tree.to_components(k1 * t)
        k2 = np.minimum(nearest(U / T), _WIDEST) if U.size else np.ones_like(T)
        U = tree.to_materials(T * k2)
        m1 = best_multiple(T / q1 if q1.size else T * form.m1_rate)
        m2 = best_multiple(U / q2 if q2.size else U * form.m2_rate)
        return [k1, np.minimum(m1, LARGEST_INTEGER), k2, np.minimum(m2, LARGEST_INTEGER)]

    def encode(self, integers: Sequence[Any], t: Floats) -> Floats:
        """Return the genes of rows of policies, each with its ``t``."""
        (k1, m1, k2, m2), t = integers, t[:, None]
        lots = self.tree.to_components(k1)
        U = lots * k2 * t
        return np.log(np.hstack([t, *self._kept((k1 * t, U, lots * t / m1, self.tree.to_materials(U) / m2))]))

    def _repaired(self, t: Floats, T: Floats, nearest: Any) -> Floats:
        """Return ``k1`` for cycles moved into their own limits, and shrunk in step to fit the budget."""
        limits, weight = self.limits, self._weight
        spare = np.clip(T, limits.shortest, limits.longest) - limits.shortest
        room = max(self._budget - float((weight * limits.shortest).sum()), 0.0)
        share = np.minimum(ratio(room, (weight * spare).sum(axis=1, keepdims=True), 1.0), 1.0)
        k1 = nearest((limits.shortest + spare * np.where(weight > 0, share, 1.0)) / t)
        least = np.maximum(np.ceil(limits.shortest / t * (1 - SLACK)), 1.0)
        most = np.maximum(np.floor(limits.longest / t * (1 + SLACK)), 1.0)
        if limits.power_of_two:
            least, most = np.exp2(np.ceil(np.log2(least))), np.exp2(np.floor(np.log2(most)))
        # Where no k1 fits this t, the nearest one may still fit a t close by.
        return np.where(least <= most, np.clip(k1, least, most), k1)

    def _within_lots(self, t: Floats, k1: Floats) -> Floats:
        """Move each ``t`` to where the lots and the budget allow it."""
        high = np.minimum(self._longest_t, (self.limits.longest / k1).min(axis=1))
        high = np.minimum(high, ratio(self._budget, (self._weight * k1).sum(axis=1), np.inf))
        return np.clip(t[:, 0], (self.limits.shortest / k1).max(axis=1), high)[:, None]
