"""The one scorer: every cost that sc3opt reports is computed here, from the policy alone."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from sc3opt.errors import IllPosedError, PolicyError
from sc3opt.problem.arrays import Floats, ratio
from sc3opt.problem.cost_models import shares
from sc3opt.problem.instance import Instance
from sc3opt.problem.limits import cycle_limits, violations
from sc3opt.problem.policy import Policy
from sc3opt.text import counted, quoted


@dataclass(frozen=True)
class Score:
    """What a policy costs per unit of time, and whether it can be carried out.

    Attributes
    ----------
    policy
        The policy, with ``t`` filled in.
    breakdown
        The cost by layer (``retailers``, ``manufacturer``, ``supplier``) and then by kind
        (``ordering``, ``setup``, ``holding`` of the layer's product, ``input_holding`` of what it buys).
    violations
        A sentence for each side limit that the policy breaks.
    """

    instance: Instance = field(repr=False)
    cost_model: str
    policy: Policy
    t: float
    cost: float
    breakdown: Mapping[str, Mapping[str, float]]
    violations: tuple[str, ...]

    @property
    def feasible(self) -> bool:
        """Whether the policy keeps every side limit."""
        return not self.violations

    @property
    def by_layer(self) -> dict[str, float]:
        """The cost of each layer."""
        return {layer: sum(kinds.values()) for layer, kinds in self.breakdown.items()}

    @property
    def by_kind(self) -> dict[str, float]:
        """The cost of each kind, over all layers."""
        kinds = self.breakdown["supplier"]
        return {kind: sum(layer.get(kind, 0.0) for layer in self.breakdown.values()) for kind in kinds}

    @cached_property
    def shortfall(self) -> Floats:
        """Per item, the most units that the supplier has not yet made when they are due."""
        r, s, x = shares(self.instance, self.cost_model)
        lot = self.instance.demand * self.policy.k1 * self.t
        return lot * (1 - 1 / self.policy.m1) * ratio(np.maximum(s - r, 0.0) - x, s)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What a planner must know before acting on the policy."""
        short = np.flatnonzero(self.shortfall)
        if not len(short):
            return ()
        worst = np.sort(short[np.argsort(-self.shortfall[short])[:5]])
        sizes = ", ".join(f"{_units(self.shortfall[i])} units of {self.instance.label(i)}" for i in worst)
        others = len(short) - len(worst)
        more = f" and less of {counted(others, 'more item')}" if others else ""
        return (
            f"the supplier, being slower than the manufacturer, runs short by up to {sizes}{more}. "
            "The paper's cost counts that as a saving; the cost model no-shortage plans without it",
        )


def _units(amount: float) -> str:
    return f"{amount:,.0f}" if amount >= 100 else f"{amount:.3g}"


def score(instance: Instance, policy: Policy, cost_model: str = "paper") -> Score:
    """Compute a policy's joint total cost (equation 6 of the paper) and check its side limits.

    Without a ``t`` in the policy, the best one is used: equation 7, moved to the nearest value that
    the side limits allow.
    """
    if not isinstance(policy, Policy):
        raise PolicyError(f"expected a sc3opt.Policy, not {quoted(policy)}")
    if len(policy) != len(instance):
        raise PolicyError(f"the policy is for {len(policy)} item(s), but the instance has {len(instance)}")
    fixed, holding = _parts(instance, policy, cost_model)
    t = policy.t or _best_cycle(instance, policy, sum(fixed.values()), sum(holding.values()))
    policy = policy.with_cycle(t)
    breakdown: dict[str, dict[str, float]] = {}
    for factor, parts in ((1 / t, fixed), (t, holding)):
        for (layer, kind), amount in parts.items():
            breakdown.setdefault(layer, {})[kind] = amount * factor
    cost = sum(fixed.values()) / t + sum(holding.values()) * t
    broken = tuple(violations(instance, policy)) if instance.has_limits else ()
    return Score(instance, cost_model, policy, t, cost, breakdown, broken)


_Parts = dict[tuple[str, str], float]


def _parts(instance: Instance, policy: Policy, cost_model: str) -> tuple[_Parts, _Parts]:
    """Return the coefficients of ``1 / t`` and of ``t``: equations 1 to 5, term by term."""
    r, s, x = shares(instance, cost_model)
    k1, m1, k2, m2 = (values.astype(np.float64) for values in (policy.k1, policy.m1, policy.k2, policy.m2))
    per_lot, per_order = 1 / k1, 1 / m1
    per_run = per_lot / k2
    half = instance.demand / 2
    components = half * instance.component_holding_cost * k1
    I_M = (k1 - 1) * (1 - r) + r
    I_S = (k2 - 1) * (1 - s) + s * per_order + (1 - per_order) * (r - s + 2 * x)
    fixed = {
        ("retailers", "ordering"): instance.joint_order_cost,
        ("manufacturer", "setup"): _dot(instance.manufacturer_setup_cost, per_lot),
        ("manufacturer", "ordering"): _dot(instance.manufacturer_order_cost, m1 * per_lot),
        ("supplier", "setup"): _dot(instance.supplier_setup_cost, per_run),
        ("supplier", "ordering"): _dot(instance.supplier_order_cost, m2 * per_run),
    }
    holding = {
        ("retailers", "holding"): _dot(instance.retailer_holding_cost, half),
        ("manufacturer", "holding"): _dot(instance.manufacturer_holding_cost, half * I_M),
        ("manufacturer", "input_holding"): _dot(components, r * per_order),
        ("supplier", "holding"): _dot(components, I_S),
        ("supplier", "input_holding"): _dot(instance.material_holding_cost, half * s * k1 * k2 / m2),
    }
    return fixed, holding


def _dot(left: Floats, right: Floats) -> float:
    # Not BLAS, whose sums depend on its number of threads.
    return float(np.add.reduce(left * right))


def _best_cycle(instance: Instance, policy: Policy, F: float, G: float) -> float:
    t = math.sqrt(F / G) if G > 0 else math.inf
    if instance.has_limits:
        lower, upper = cycle_limits(instance).window(policy.k1)
        t = float(min(max(t, lower), upper))
    if not 0 < t < math.inf:
        longer = "shorter" if t == 0 else "longer"
        raise IllPosedError(
            f"this policy has no best t: a {longer} cycle never costs more. Give t in the policy"
        )
    return t
