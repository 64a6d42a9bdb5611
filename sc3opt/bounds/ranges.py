"""Proven ranges for ``t``, the cycles and every integer, from an upper bound (docs/bounds.md)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sc3opt.bounds.convex import HUGE, MARGIN, Convex, Span, rate
from sc3opt.bounds.lots import fitted
from sc3opt.bounds.primal import Shapes, good_shapes, good_start, whole
from sc3opt.bounds.relaxation import (
    Relaxation,
    Stop,
    affordable_orders,
    level_set,
    multiples,
    never,
    relax,
    rounded,
)
from sc3opt.errors import InputError, UnsupportedError
from sc3opt.problem.arrays import Flags, Floats, Ints, best_multiple
from sc3opt.problem.forms import Coefficients, SeparableForm
from sc3opt.problem.instance import Instance
from sc3opt.problem.limits import CycleLimits, conflict, cycle_limits
from sc3opt.problem.policy import Policy
from sc3opt.problem.scorer import score
from sc3opt.problem.tree import Tree


class CoupledVariables(NamedTuple):
    """Per node and part, whether a limit depends on the integer that sets its cycle."""

    T: Flags
    q1: Flags
    U: Flags
    q2: Flags


def uncoupled(tree: Tree) -> CoupledVariables:
    """Return flags that couple no variable."""
    return CoupledVariables(*(np.zeros(size, dtype=bool) for size in tree.sizes))


def coupled_by(tree: Tree, limits: CycleLimits) -> CoupledVariables:
    """Find the parts with a limit on their own cycle, or on one that follows from it."""
    own = uncoupled(tree)
    for limit in limits.shared:
        for node, flags in own._asdict().items():
            coefficients, root = getattr(limit.form, node), getattr(limit.form.safety, node, None)
            flags |= (coefficients.f != 0) | (coefficients.g != 0) | (root is not None and root.weight != 0)
    U = own.U | (tree.per_component(1 * own.q2) > 0)
    T = own.T | (tree.per_item(1 * (own.q1 | U)) > 0) | (limits.shortest > 0) | (limits.longest < np.inf)
    return own._replace(T=T, U=U)


_MOST_FITS = 3e6


@dataclass(frozen=True, kw_only=True)
class Extent:
    """What a model spans. ``t`` is a pair, and each other span has its ends per part.

    Attributes
    ----------
    limits
        As the instance states them.
    start
        The policy from which a model takes its units.
    checkpoint
        Called often while options and models are built. It may raise, to end that work.
    """

    form: SeparableForm
    limits: CycleLimits
    start: Policy
    t: Span
    T: Span
    U: Span
    k1: Span
    m1: Span
    k2: Span
    m2: Span
    checkpoint: Callable[[], None] = lambda: None


@dataclass(frozen=True, kw_only=True)
class Ranges(Extent):
    """Where an optimal policy lies, by the relaxation.

    Attributes
    ----------
    relaxation
        Its limits are loosened by `PROOF_TOLERANCE`.
    start, start_cost
        The heuristic's policy, and its cost; infinite if it breaks a limit.
    ceiling
        The objective cutoff: that cost, or the one asked for. The ranges say nothing of dearer policies.
    lower_bound
        The relaxation's bound on the cost.
    complete
        Whether the ranges hold every policy up to ``ceiling``, and not just an optimal one.
    limited
        Whether the instance has side limits or resources.
    proved
        Called with each lower bound on the cost that the work on options and models finds on its way.
    """

    relaxation: Relaxation
    start_cost: float
    ceiling: float
    lower_bound: float
    complete: bool
    limited: bool
    proved: Callable[[float], None] = lambda _: None


class NoStart(UnsupportedError):
    """No feasible policy is known, so there is no cost to derive ranges from."""


def proven_ranges(
    instance: Instance,
    cost_model: str = "paper",
    *,
    ceiling: float | None = None,
    stop: Stop = never,
) -> Ranges:
    """Derive ranges from the relaxation and the cost of a heuristic's policy.

    Parameters
    ----------
    ceiling
        Make the ranges hold every policy that costs at most this, as a model with constraints of your
        own needs. An integer without a multiplier of its own is still kept small.
    stop
        Cuts the heuristic short when it returns true. The ranges are then wider, but as valid.
    """
    if instance.extensions:
        raise UnsupportedError(
            "ranges are proven without extensions: pass the instance as it was before extend"
        )
    if reason := conflict(instance):
        raise NoStart(reason)
    if ceiling is not None and not -np.inf < ceiling < np.inf:
        raise InputError(f"ceiling must be a finite cost, not {ceiling!r}")
    relaxation, start = first_estimates(instance, cost_model, stop)
    if start is None:
        raise NoStart(no_start(instance))
    return ranges_from(instance, cost_model, relaxation, start, ceiling)


def first_estimates(
    instance: Instance, cost_model: str, stop: Stop, hurry: Stop = never
) -> tuple[Relaxation, Policy | None]:
    """Return the relaxation, and a feasible policy if the heuristic finds one before ``stop``."""
    relaxation = relax(instance, cost_model, hurry)
    return relaxation, good_start(instance, cost_model, relaxation, stop)


def no_start(instance: Instance) -> str:
    """Say that no feasible policy was found, and what may help."""
    if "resources" in instance.features:
        return "found no policy within the limits, and no proof that they conflict: loosen the tightest"
    return (
        "found no t at which every lot lies between min_lot and max_lot within the other limits: "
        "the lots need a common delivery cycle, so widen the narrowest ranges"
    )


def ranges_from(
    instance: Instance, cost_model: str, relaxation: Relaxation, start: Policy, ceiling: float | None = None
) -> Ranges:
    """Derive the ranges from a feasible policy, which is given its best ``t``."""
    scored = score(instance, start.with_cycle(None), cost_model)
    level = max(scored.cost, -np.inf if ceiling is None else ceiling)
    return ranges_below(
        instance, cost_model, relaxation, scored.policy, scored.cost, level, ceiling is not None
    )


def ranges_below(
    instance: Instance,
    cost_model: str,
    relaxation: Relaxation,
    start: Policy,
    start_cost: float,
    ceiling: float,
    complete: bool = False,
) -> Ranges:
    """Derive the ranges for any ceiling, whether or not a policy is known that stays within it."""
    guide, tree = relaxation.guide, instance.tree
    t, bound = relaxation.cycle_range(ceiling), relaxation.bound
    t = fitted(relaxation.limits, t, _MOST_FITS) or t
    if relaxation.form.safety is None:  # Narrow bands of lots may keep t far from its best.
        bound = max(bound, min(guide.least(t), ceiling - guide.margin(ceiling)))

    # An item may exceed its own bound by no more than the whole may exceed the whole bound.
    allowed = relaxation.least_item(t.high) + max(ceiling + guide.margin(ceiling) - bound, 0)
    coupled = CoupledVariables(*(flags | complete for flags in coupled_by(tree, relaxation.limits)))
    allowed = np.where(coupled.T, allowed, np.minimum(allowed, item_at_most(relaxation, t, start)))
    region = Region(relaxation, t, allowed, coupled)
    _, T, U = region.box
    own, spare = Span(*map(tree.to_components, T)), region.spare()
    k2 = multiples(U.low / own.high, U.high / own.low)
    return Ranges(
        form=relaxation.cost,
        limits=cycle_limits(instance, cost_model),
        relaxation=relaxation,
        start=start,
        start_cost=start_cost,
        ceiling=ceiling,
        lower_bound=bound,
        complete=complete,
        limited=instance.has_limits,
        t=t,
        T=T,
        U=U,
        k1=multiples(T.low / t.high, T.high / t.low),
        m1=region.orders("q1", slice(None), own, spare, complete),
        k2=Span(k2.low, np.where(relaxation.form.U.g > 0, k2.high, 1.0)),
        m2=region.orders(
            "q2", slice(None), Span(*map(tree.to_materials, U)), tree.to_materials(spare), complete
        ),
    )


class Region:
    """The cycles at which no item's Lagrangian, as in `Convex.item`, is above what it is ``allowed``.

    Attributes
    ----------
    box
        The spans of ``t``, ``T`` and ``U``. An uncoupled supplier costs no more in them than it must.
    """

    def __init__(self, relaxation: Relaxation, t: Span, allowed: Floats, coupled: CoupledVariables) -> None:
        self.relaxation, self._coupled = relaxation, coupled
        box = relaxation.spans(t, allowed)
        if max(box.T.high.max(), box.U.high.max()) >= HUGE:
            raise UnsupportedError("nothing bounds the cycles of the policies within this cost")
        if not coupled.U.all() and relaxation.form.U.g.any():
            most = np.where(coupled.U, np.inf, _supplier_at_most(relaxation, box.T))
            box = relaxation.spans(t, allowed, most, box)
        self.box, self._allowed = box, allowed

    def spare(self) -> Floats:
        """Return what each component's item has to spare at its best ``T``."""
        return _spare(self.relaxation.over(self.box), self._allowed, self.box.T)

    def below(self, items: Ints, components: Ints, T: Span) -> tuple[Span, Floats]:
        """Return the span of ``U`` and what is to spare, for the components of items with narrower ``T``."""
        U = Span(*(ends[components] for ends in self.box.U))
        if not (self._coupled.q1.any() or self._coupled.U.any()):
            return U, np.full(len(components), np.inf)
        convex = self.relaxation.over(self.box).select(items)
        spare, longest = _spare(convex, self._allowed[items], T), convex.tree.to_components(T.high)
        level = (spare + convex.supplier(np.maximum(longest, convex.best_U))) * (1 + MARGIN)
        return level_set(convex.supplier, level, convex.best_U.clip(*U), U), spare

    def orders(self, node: str, parts: Ints | slice, cycle: Span, spare: Floats, every: bool = False) -> Span:
        """Bound ``m1`` or ``m2`` of some parts, given their parent's cycle.

        Beyond the best ``m`` of the cost and of each resource, a step back is better for all of them. Such
        values count only if ``every`` is asked for, and then as far as the cost bounds them.
        """
        relaxation, is_coupled = self.relaxation, getattr(self._coupled, node)
        forms = [relaxation.form, relaxation.cost, *(limit.form for limit in relaxation.shared)]
        coefficients = [getattr(form, node) for form in (forms if is_coupled.any() else forms[:1])]
        rates = np.array([np.where((p.f == 0) & (p.g == 0), np.nan, rate(p)) for p in coefficients])
        least, most = (np.nan_to_num(pick.reduce(rates))[parts] for pick in (np.fmin, np.fmax))
        best = Span(
            best_multiple(cycle.low * least * (1 - MARGIN)), best_multiple(cycle.high * most * (1 + MARGIN))
        )
        if not (every or is_coupled.any()):
            return best
        f, g = coefficients[0]
        low, high = affordable_orders(Coefficients(f[parts], g[parts]), cycle, spare)
        if every:
            high = np.where(high < np.inf, high, best.high)
        else:
            low, high = np.maximum(low, best.low), np.minimum(high, best.high)
        if high.max() > 1e30:
            raise UnsupportedError("nothing bounds the number of orders of the policies within this cost")
        return Span(low, np.maximum(high, low))


def _spare(convex: Convex, allowed: Floats, T: Span) -> Floats:
    best = convex.best_T.clip(*T)
    margin = MARGIN * (np.abs(allowed) + np.abs(convex.form.T.g) * best)
    return convex.tree.to_components(np.maximum(allowed - convex.item(best) + margin, 0))


def item_at_most(relaxation: Relaxation, t: Span, start: Policy) -> Floats:
    """Bound from above the least Lagrangian of each item, as in `Convex.item`, for any ``t`` in a range.

    The item could take the start's shape, or a good one for its best ``T``, and then pick ``k1``.
    """
    guide, limits = relaxation.guide, relaxation.limits
    lots = Span(limits.shortest, np.minimum(limits.caps, HUGE))
    own = Shapes(*(values.astype(np.float64) for values in start.integers[1:]))
    shapes = own, good_shapes(guide, np.maximum(guide.best_T, math.sqrt(t.low * t.high)))
    costs = [rounded(shape.coefficients(guide.form), t, lots, limits.power_of_two) for shape in shapes]
    constants = guide.constants[1] + guide.tree.per_item(guide.constants[2] + np.zeros(guide.tree.components))
    return np.minimum(*costs) + constants


def _supplier_at_most(relaxation: Relaxation, lots: Span) -> Floats:
    """Bound from above each supplier's least cost in the same way: it keeps some ``m2``, and picks ``k2``."""
    guide = relaxation.guide
    form, tree = guide.form, guide.tree
    T = Span(*map(tree.to_components, lots))
    m2 = whole(tree.to_materials(np.maximum(guide.best_U, T.low)) * guide.m2_rate)
    coefficients = Coefficients(
        form.U.f + tree.per_component(form.q2.f * m2), form.U.g + tree.per_component(form.q2.g / m2)
    )
    return rounded(coefficients, T, Span(0.0, HUGE), relaxation.limits.power_of_two) + guide.constants[2]
