"""The one scorer: every cost that sc3opt reports is computed here, from the policy alone."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from sc3opt.errors import IllPosedError, PolicyError
from sc3opt.notebook import Shown
from sc3opt.problem.arrays import Floats, ratio
from sc3opt.problem.cost_models import check_cost_model, flows, idle_fields, shares, unit_costs
from sc3opt.problem.fields import THREE_LAYER
from sc3opt.problem.instance import Instance
from sc3opt.problem.limits import TOLERANCE
from sc3opt.problem.outside import SCORE, notice
from sc3opt.problem.policy import INTEGER_LEVELS, INTEGERS, Policy
from sc3opt.problem.quantities import Quantities, total
from sc3opt.problem.usage import CycleConstraints, Usage, usage
from sc3opt.text import counted, quoted

if TYPE_CHECKING:
    from sc3opt.extension.scoring import VariantScore


@dataclass(frozen=True)
class Score(Shown):
    """What a policy costs per unit of time, and whether it can be carried out.

    Attributes
    ----------
    policy
        The policy, with ``t`` and any variables of the extensions filled in.
    breakdown
        The cost by layer (``retailers``, ``manufacturer``, ``supplier``) and then by kind
        (``ordering``, ``setup``, ``holding`` of the layer's product, ``input_holding`` of what it buys, and
        ``safety_stock``). The classical models have a ``warehouse``, and ``jrd`` its ``retailers`` too.
        Further costs stand under ``extension``, each by the name of its function.
    violations
        A sentence for each limit, or constraint of an extension, that the policy breaks.
    variables
        The variables that extensions declare: as the policy gives them, and else at their best values.
    """

    instance: Instance = field(repr=False)
    cost_model: str
    policy: Policy
    t: float
    cost: float
    breakdown: Mapping[str, Mapping[str, float]]
    violations: tuple[str, ...]
    notes: tuple[str, ...] = field(default=(), repr=False)
    variables: Mapping[str, float] = field(default_factory=dict, repr=False)

    @property
    def feasible(self) -> bool:
        """Whether the policy keeps every limit and constraint."""
        return not self.violations

    @property
    def by_layer(self) -> dict[str, float]:
        """The cost of each layer."""
        return {layer: sum(kinds.values()) for layer, kinds in self.breakdown.items()}

    @property
    def by_kind(self) -> dict[str, float]:
        """The cost of each kind, over all layers."""
        layers = [kinds for layer, kinds in self.breakdown.items() if layer != "extension"]
        kinds = dict.fromkeys(kind for layer in reversed(layers) for kind in layer)
        sums = {kind: sum(layer.get(kind, 0.0) for layer in layers) for kind in kinds}
        return sums | ({"extension": self.by_layer["extension"]} if "extension" in self.breakdown else {})

    @cached_property
    def usage(self) -> tuple[Usage, ...]:
        """How much the policy uses of each numeric limit and resource."""
        return tuple(usage(self.instance, self.policy, self.cost_model))

    @cached_property
    def safety_stock(self) -> dict[str, Floats]:
        """By layer, the units held against random demand: per item, and per component at the supplier."""
        q = Quantities(self.instance, self.policy, self.cost_model)
        return {b.layer: b.scale * np.sqrt(q.multiples[b.node] * self.t + b.lead) for b in q.buffers}

    @cached_property
    def order_up_to(self) -> dict[str, Floats]:
        """By layer, the mean demand of a cycle and its lead time, plus the safety stock."""
        q, held = Quantities(self.instance, self.policy, self.cost_model), self.safety_stock
        return {b.layer: b.flow * (q.multiples[b.node] * self.t + b.lead) + held[b.layer] for b in q.buffers}

    @cached_property
    def shortfall(self) -> Floats:
        """Per component, the most units that the supplier has not yet made when they are due."""
        if self.instance.model != THREE_LAYER:
            return np.zeros(len(self.instance))
        r, s, x = shares(self.instance, self.cost_model)
        lot = flows(self.instance)[0] * self.instance.tree.to_components(self.policy.k1) * self.t
        return lot * (1 - 1 / self.policy.m1) * ratio(np.maximum(s - r, 0.0) - x, s)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What a planner must know before acting on the policy."""
        return self._shortage() + idle_fields(self.instance) + self.notes

    def _shortage(self) -> tuple[str, ...]:
        short = np.flatnonzero(self.shortfall)
        if not len(short):
            return ()
        worst = np.sort(short[np.argsort(-self.shortfall[short])[:5]])
        label = self.instance.label
        sizes = ", ".join(f"{_units(self.shortfall[i])} units of {label(i, 'component')}" for i in worst)
        others, noun = len(short) - len(worst), "more item" if self.instance.tree.flat else "more component"
        more = f" and less of {counted(others, noun)}" if others else ""
        return (
            f"the supplier, being slower than the manufacturer, runs short by up to {sizes}{more}. "
            "The paper's cost counts that as a saving; the cost model no-shortage plans without it",
        )


def _units(amount: float) -> str:
    return f"{amount:,.0f}" if amount >= 100 else f"{amount:.3g}"


def score(instance: Instance, policy: Policy, cost_model: str = "paper") -> Score:
    """Compute a policy's joint total cost (equation 6 of the paper) and check its limits.

    Without a ``t`` in the policy, the cheapest one that the limits allow is used. Without limits and
    safety stock, that is equation 7.
    """
    notice(SCORE, policy)
    return score_unwatched(instance, policy, cost_model)


def score_unwatched(instance: Instance, policy: Policy, cost_model: str) -> Score:
    """Do as `score` does, for an evaluator or a recorder: a bench must not take it for the method's."""
    check_cost_model(cost_model)
    policy, notes = _fitted(instance, without_foreign_variables(instance, policy))
    if instance.black_boxes:
        from sc3opt.extension.black_box import black_box_score

        scored = black_box_score(instance, policy, cost_model)
        return replace(scored, policy=_marked(instance, scored.policy), notes=notes + scored.notes)
    quantities = Quantities(instance, policy, cost_model)
    terms = quantities.terms(unit_costs(instance))
    cost = total(terms)
    limits = CycleConstraints(instance, policy, quantities) if instance.has_limits else None
    further = _variant_score(instance, policy, cost_model, limits) if instance.extensions else None
    if further is not None:
        t = further.t
    else:
        t = policy.t or (cost.best() if limits is None else limits.best_cycle(cost))
    if not 0 < t < math.inf:
        longer = "shorter" if t == 0 else "longer"
        raise IllPosedError(
            f"this policy has no best t: a {longer} cycle never costs more. Give t in the policy"
        )
    breakdown: dict[str, dict[str, float]] = {}
    for (layer, kind), term in terms.items():
        breakdown.setdefault(layer, {})[kind] = term.at(t)
    broken = () if limits is None else tuple(limits.violations(t))
    if further is None:
        notes += ("the instance has no extension, so the policy's variables have no effect",) * bool(
            policy.variables
        )
        return Score(instance, cost_model, policy.with_cycle(t), t, cost.at(t), breakdown, broken, notes)
    value, breakdown = (0.0, {}) if further.objective else (cost.at(t), breakdown)
    breakdown |= {"extension": further.costs} if further.costs else {}
    value, broken = value + sum(further.costs.values()), (*broken, *further.violations)
    policy = _marked(
        instance, policy.with_cycle(t).with_variables(further.variables if further.reusable else None)
    )
    return Score(
        instance, cost_model, policy, t, value, breakdown, broken, notes + further.notes, further.variables
    )


def _marked(instance: Instance, policy: Policy) -> Policy:
    object.__setattr__(policy, "_scored_for", instance.cached("identity", object))
    return policy


def without_foreign_variables(instance: Instance, policy: Policy) -> Policy:
    """Drop the variables of a policy that comes from a score on another instance: there they were best."""
    if getattr(policy, "_scored_for", None) is None:
        return policy
    return policy.with_variables(
        policy.variables if policy._scored_for is instance.cached("identity", object) else None
    )


def _variant_score(
    instance: Instance, policy: Policy, cost_model: str, limits: CycleConstraints | None
) -> "VariantScore":
    from sc3opt.extension.scoring import scorer_of

    if limits is None or policy.t is not None:
        return scorer_of(instance, cost_model).score(policy, (0.0, math.inf), (0.0, math.inf))
    return scorer_of(instance, cost_model).score(policy, limits.window(), limits.window(TOLERANCE - 1e-12))


def _fitted(instance: Instance, policy: Policy) -> tuple[Policy, tuple[str, ...]]:
    """Check a policy against its instance. Integers that the model lacks are set to 1, with a note."""
    if not isinstance(policy, Policy):
        raise PolicyError(f"expected a sc3opt.Policy, not {quoted(policy)}")
    if len(policy) != len(instance):
        raise PolicyError(f"the policy is for {len(policy)} item(s), but the instance has {len(instance)}")
    if missing := [name for name in policy.omitted if name in instance.integers]:
        raise PolicyError(f"the policy has no {' or '.join(missing)}, which the model {instance.model} needs")
    for name, values, level in zip(INTEGERS, policy.integers, INTEGER_LEVELS, strict=True):
        if len(values) != (size := instance.tree.size(level)):
            raise PolicyError(
                f"{name} needs an integer per {level}, in the instance's order: "
                f"it has {len(values)}, but the instance has {counted(size, level)}"
            )
    if unused := [n for n in INTEGERS if n not in instance.integers and getattr(policy, n).max() > 1]:
        note = f"the model {instance.model} has no {' or '.join(unused)}: the policy's values have no effect"
        return _trimmed(instance, policy), (note,)
    if len(policy.omitted) + len(instance.integers) < len(INTEGERS):
        return _trimmed(instance, policy), ()
    return policy, ()


def _trimmed(instance: Instance, policy: Policy) -> Policy:
    integers = {name: getattr(policy, name) for name in instance.integers}
    return Policy(**integers, t=policy.t, variables=policy.variables or None)
