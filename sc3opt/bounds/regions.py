"""Where the cycles and orders of an optimal policy lie, for a range of ``t`` (docs/bounds.md)."""

import math

import numpy as np

from sc3opt.bounds.convex import MARGIN, Convex, Span, rate
from sc3opt.bounds.relaxation import Relaxation
from sc3opt.bounds.roots import HUGE
from sc3opt.bounds.shapes import Shapes, good_shapes, whole
from sc3opt.bounds.spans import affordable_orders, level_set, rounded
from sc3opt.bounds.ties import Ties
from sc3opt.errors import UnsupportedError
from sc3opt.problem.arrays import Floats, Ints, best_multiple
from sc3opt.problem.forms import Coefficients
from sc3opt.problem.policy import Policy


class Region:
    """The cycles at which no item's priced cost, as in `Convex.item`, is above what it is ``allowed``.

    Attributes
    ----------
    box
        The spans of ``t``, ``T`` and ``U``. An untied supplier costs no more in them than it must.
    """

    def __init__(self, relaxation: Relaxation, t: Span, allowed: Floats, ties: Ties) -> None:
        self.relaxation, self._ties = relaxation, ties
        box = relaxation.spans(t, allowed)
        if max(box.T.high.max(), box.U.high.max()) >= HUGE:
            raise UnsupportedError("nothing bounds the cycles of the policies within this cost")
        if not ties.U.all() and relaxation.form.U.g.any():
            most = np.where(ties.U, np.inf, _supplier_at_most(relaxation, box.T))
            box = relaxation.spans(t, allowed, most, box)
        self.box, self._allowed = box, allowed

    def spare(self) -> Floats:
        """Return what each component's item has to spare at its best ``T``."""
        return _spare(self.relaxation.over(self.box), self._allowed, self.box.T)

    def below(self, items: Ints, components: Ints, T: Span) -> tuple[Span, Floats]:
        """Return the span of ``U`` and what is to spare, for the components of items with narrower ``T``."""
        U = Span(*(ends[components] for ends in self.box.U))
        if not (self._ties.q1.any() or self._ties.U.any()):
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
        relaxation, tied = self.relaxation, getattr(self._ties, node)
        forms = [relaxation.form, relaxation.cost, *(limit.form for limit in relaxation.shared)]
        prices = [getattr(form, node) for form in (forms if tied.any() else forms[:1])]
        rates = np.array([np.where((p.f == 0) & (p.g == 0), np.nan, rate(p)) for p in prices])
        least, most = (np.nan_to_num(pick.reduce(rates))[parts] for pick in (np.fmin, np.fmax))
        best = Span(
            best_multiple(cycle.low * least * (1 - MARGIN)), best_multiple(cycle.high * most * (1 + MARGIN))
        )
        if not (every or tied.any()):
            return best
        f, g = prices[0]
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
    """Bound from above the least priced cost of each item, as in `Convex.item`, for any ``t`` in a range.

    The item could take the start's shape, or a good one for its best ``T``, and then pick ``k1``.
    """
    guide, limits = relaxation.guide, relaxation.limits
    lots = Span(limits.shortest, np.minimum(limits.caps, HUGE))
    own = Shapes(*(values.astype(np.float64) for values in start.integers[1:]))
    shapes = own, good_shapes(guide, np.maximum(guide.best_T, math.sqrt(t.low * t.high)))
    costs = [rounded(shape.prices(guide.form), t, lots, limits.power_of_two) for shape in shapes]
    constants = guide.constants[1] + guide.tree.per_item(guide.constants[2] + np.zeros(guide.tree.components))
    return np.minimum(*costs) + constants


def _supplier_at_most(relaxation: Relaxation, lots: Span) -> Floats:
    """Bound from above each supplier's least cost in the same way: it keeps some ``m2``, and picks ``k2``."""
    guide = relaxation.guide
    form, tree = guide.form, guide.tree
    T = Span(*map(tree.to_components, lots))
    m2 = whole(tree.to_materials(np.maximum(guide.best_U, T.low)) * guide.m2_rate)
    prices = Coefficients(
        form.U.f + tree.per_component(form.q2.f * m2), form.U.g + tree.per_component(form.q2.g / m2)
    )
    return rounded(prices, T, Span(0.0, HUGE), relaxation.limits.power_of_two) + guide.constants[2]
