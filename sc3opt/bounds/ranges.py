"""Proven ranges for ``t``, the cycles and every integer (docs/bounds.md)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sc3opt.bounds.convex import Span
from sc3opt.bounds.lots import fitted
from sc3opt.bounds.regions import Region, item_at_most
from sc3opt.bounds.relaxation import Relaxation, Stop, never, relax
from sc3opt.bounds.spans import multiples
from sc3opt.bounds.start import good_start
from sc3opt.bounds.ties import Ties, ties_of
from sc3opt.errors import InputError, UnsupportedError
from sc3opt.problem.feasibility import conflict
from sc3opt.problem.forms import SeparableForm
from sc3opt.problem.instance import Instance
from sc3opt.problem.limits import CycleLimits, cycle_limits
from sc3opt.problem.policy import Policy
from sc3opt.problem.scorer import score

_MOST_FITS = 3e6


@dataclass(frozen=True)
class Ranges:
    """Where an optimal policy lies. ``t`` is a pair, and each other span has its ends per part.

    Attributes
    ----------
    limits
        As the instance states them. Those of ``relaxation`` are loosened by `PROOF_TOLERANCE`.
    start, start_cost
        The heuristic's policy, and its cost; infinite if it breaks a limit.
    ceiling
        That cost, or the one that was asked for. The ranges say nothing of dearer policies.
    lower_bound
        The relaxation's bound on the cost.
    complete
        Whether the ranges hold every policy up to ``ceiling``, and not just an optimal one.
    limited
        Whether the instance has side limits or resources.
    checkpoint
        Called often while options and models are built from the ranges. It may raise, to end that work.
    proved
        Called with each lower bound on the cost that this work finds on its way.
    """

    form: SeparableForm
    limits: CycleLimits
    relaxation: Relaxation
    start: Policy
    start_cost: float
    ceiling: float
    lower_bound: float
    complete: bool
    limited: bool
    t: Span
    T: Span
    U: Span
    k1: Span
    m1: Span
    k2: Span
    m2: Span
    checkpoint: Callable[[], None] = lambda: None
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
        own needs. An integer without a price of its own is still kept small.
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
    ties = Ties(*(flags | complete for flags in ties_of(tree, relaxation.limits)))
    allowed = np.where(ties.T, allowed, np.minimum(allowed, item_at_most(relaxation, t, start)))
    region = Region(relaxation, t, allowed, ties)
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
