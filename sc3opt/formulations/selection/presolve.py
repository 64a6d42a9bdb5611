"""The presolve of ``selection``: options among which some optimal policy picks (docs/bounds.md).

The range of ``t`` is cut into cells. Each cell's candidates are listed, and then dropped by reduced-cost
fixing and dominance. Times ``t``, any policy's cost is concave in ``t**2``. So within a cell it is at least a
weighted sum of its costs at the ends, whose weights add up to between `_shrinkage` and 1.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sc3opt.bounds.convex import MARGIN, Span
from sc3opt.bounds.lots import fitted
from sc3opt.bounds.ranges import Ranges, Region, Ties, item_at_most, ties_of, untied
from sc3opt.bounds.relaxation import Relaxation, multiples
from sc3opt.errors import UnsupportedError
from sc3opt.formulations.selection.choices import NODES, PARENT, Choices, Level, Values, merged
from sc3opt.problem.arrays import Flags, Floats, Ints, repeated
from sc3opt.problem.policy import Policy


class TooMany(UnsupportedError):
    """There are too many choices to work with."""


def candidates(region: Region, most: int, checkpoint: Callable[[], None]) -> Choices:
    """List every choice that keeps each cycle within the region for some ``t`` in it; at most so many."""
    form, (t, T, _) = region.relaxation.form, region.box
    tree, powers, left = form.tree, region.relaxation.limits.power_of_two, most

    def listed(parent: Ints, part: Ints, span: Span, powers: bool = False) -> Level:
        nonlocal left
        checkpoint()
        low, high = (np.ceil(np.log2(span.low)), np.floor(np.log2(span.high))) if powers else span
        counts = np.maximum(high - low + 1, 1)
        if (left := left - counts.sum()) < 0:
            raise TooMany(f"the items have {most - left:.2g} options or more, above the limit of {most:,}")
        group, number = repeated(counts.astype(np.int64))
        value = low[group] + number
        return Level(parent[group], part[group], np.exp2(value) if powers else value)

    items = np.arange(tree.items)
    lots = listed(0 * items, items, multiples(T.low / t.high, T.high / t.low), powers)
    lot, component = _children(tree.first_component, lots.part)
    own = _within(lots.value, t, _at(T, lots.part))
    (U, spare), own = region.below(lots.part, component, own), _at(own, lot)
    orders = listed(lot, component, region.orders("q1", component, own, spare))
    k2 = multiples(U.low / own.high, U.high / own.low)
    runs = listed(lot, component, Span(k2.low, np.where(form.U.g[component] > 0, k2.high, 1)), powers)
    run, material = _children(tree.first_material, runs.part)
    own = _at(_within(runs.value, _at(own, runs.group), _at(U, runs.group)), run)
    materials = listed(run, material, region.orders("q2", material, own, spare[runs.group[run]]))
    return Choices({"T": lots, "q1": orders, "U": runs, "q2": materials})


def _children(first: Ints, parts: Ints) -> tuple[Ints, Ints]:
    owner, number = repeated(np.diff(first)[parts])
    return owner, first[parts][owner] + number


def _at(span: Span, places: Ints) -> Span:
    return Span(span.low[places], span.high[places])


def _within(multiple: Floats, cycle: Span, span: Span) -> Span:
    return Span((multiple * cycle.low).clip(*span), (multiple * cycle.high).clip(*span))


_FEW = 40  # With no more choices to spare, other prices are not worth trying.
_REPRICINGS = 8


class Cell(NamedTuple):
    """A range of ``t`` with the choices that it may need.

    Attributes
    ----------
    lots
        The span of each item's ``T`` that the choices were listed for.
    relaxation
        Holds the best prices found for the cell.
    bound, loss
        No feasible policy among the choices costs less; and what the cell's width takes off that.
    """

    t: Span
    choices: Choices
    lots: Span
    relaxation: Relaxation
    bound: float = -math.inf
    loss: float = math.inf


def sift(cell: Cell, level: float, noise: float, ties: Ties, checkpoint: Callable[[], None]) -> Cell | None:
    """Drop the choices that lift the priced cost above ``level``, and untied ones that another beats."""
    if (fitting := _fitting(cell)) is None:
        return None
    cell, priced = fitting, fitting.relaxation
    choices = sifted = cell.choices
    ends, shrinkage = np.array(cell.t)[:, None], _shrinkage(cell.t)
    best, steps = -math.inf, _Steps(priced)
    for turn in range(_REPRICINGS + 1):
        checkpoint()
        own = choices.values(priced.form, ends)
        least, below = choices.least(own)
        least += priced.form.root_value(ends[:, 0])
        lowest = float(least.min())
        margin = MARGIN * abs(level) + 1e-12 * priced.refund + noise
        value, loss = lowest - priced.refund - margin, max(lowest, 0) * (1 - shrinkage)
        if value - loss > level:
            return None
        if value - loss > best:
            best = value - loss
            cell = cell._replace(relaxation=priced, bound=max(cell.bound, best), loss=loss)
        most = level + priced.refund + margin
        room = (most / shrinkage if most > 0 else most) - least[:, None]
        kept = {node: (regret <= room).any(axis=0) for node, regret in choices.regrets(below).items()}
        if turn == 0 and not all(flags.all() for flags in ties):
            for node, beaten in _beaten(choices, cell, own, below, ties).items():
                kept[node] &= ~beaten
        if (left := choices.keep(kept)) is None:
            return None
        sifted = left
        if not (len(priced.prices) and ties.T.any()) or sifted.surplus <= _FEW:
            break
        end = int(least.argmin())
        integers = choices.integers(choices.cheapest({node: below[node][end] for node in NODES}))
        priced = steps.next(priced, value, priced.excess(ends[end, 0], *integers), level + 2 * loss)
        choices = sifted
    return cell._replace(choices=sifted)


def _shrinkage(t: Span) -> float:
    return 2 * math.sqrt(t.low) * math.sqrt(t.high) / (t.low + t.high)


def _fitting(cell: Cell) -> Cell | None:
    """Keep the ``k1`` that put ``T`` within its span, and the part of the cell where every item has one."""
    lots, (low, high) = cell.choices.levels["T"], cell.t
    shortest = cell.lots.low[lots.part] / lots.value * (1 - 1e-15)
    longest = cell.lots.high[lots.part] / lots.value * (1 + 1e-15)
    for _ in range(20):
        fits = (shortest <= high) & (longest >= low)
        before = low, high
        low = max(low, float(lots.least(np.where(fits, shortest, np.inf)).max()))
        high = min(high, -float(lots.least(np.where(fits, -longest, 0.0)).max()))
        if low > high:
            return None
        if before == (low, high):
            break
    choices = cell.choices.keep({"T": fits})
    return None if choices is None else cell._replace(t=Span(low, high), choices=choices)


def _beaten(choices: Choices, cell: Cell, own: Values, below: Values, ties: Ties) -> dict[str, Flags]:
    """Find the choices that are no cheaper, anywhere in the cell, than their group's best for its middle."""
    upper, beaten = _from_above(choices, cell, own), {}
    for node in reversed(NODES):
        level = choices.levels[node]
        if node == "T":  # Only a lot that is allowed in all of the cell can stand in for another.
            limits, (low, high) = cell.relaxation.limits, cell.t
            allowed = level.value * low >= limits.shortest[level.part]
            allowed &= level.value * high <= limits.caps[level.part]
            upper[node] = np.where(allowed, upper[node], np.inf)
        best = level.cheapest(upper[node][0] + upper[node][1])
        rival = upper[node].take(best, axis=-1)
        beaten[node] = (below[node] >= level.spread(rival)).all(axis=0) & ~getattr(ties, node)[level.part]
        beaten[node][best] = False
        if node in PARENT:
            upper[PARENT[node]] = upper[PARENT[node]] + level.per_parent(rival)
    return beaten


def _from_above(choices: Choices, cell: Cell, own: Values) -> Values:
    """Raise safety stock at the ends to a curve ``F / t + G t`` that touches it in the middle, from above."""
    upper, safety = dict(own), cell.relaxation.form.safety
    if safety is not None:
        ends, middle = np.array(cell.t)[:, None], math.sqrt(cell.t.low * cell.t.high)
        for node in ("T", "U"):
            part, cycle = choices.levels[node].part, choices.cycles[node]
            price, lead = (values[part] for values in getattr(safety, node))
            root = np.sqrt(cycle * middle + lead)
            slope = cycle / (2 * root)
            curve = slope * ends + (root - slope * middle) / _shrinkage(cell.t)
            upper[node] = own[node] + price * np.maximum(curve - np.sqrt(cycle * ends + lead), 0)
    return upper


class _Steps:
    """Polyak's steps towards prices that lift a bound to a target, each bent so as not to undo the last."""

    def __init__(self, relaxation: Relaxation) -> None:
        self._direction: Floats = np.zeros(len(relaxation.prices))
        self._best, self._length = -math.inf, 1.0

    def next(self, priced: Relaxation, value: float, excess: Floats, target: float) -> Relaxation:
        """Return the relaxation at the next prices, given the bound and the excess at these."""
        self._length *= 1.0 if value > self._best else 0.5
        self._best = max(self._best, value)
        worth, last = priced.prices * priced.allowed, self._direction
        slope = np.where((worth > 0) | (excess > 0), excess, 0.0)
        if (against := float(slope @ last)) < 0:
            slope = slope - against / float(last @ last) * last
        if (square := float(slope @ slope)) < 1e-30:
            return priced
        step = self._length * (target - value) / square * slope
        most = 0.1 * self._length * (worth.sum() + 0.1 * abs(target))
        step *= min(1.0, most / max(float(np.abs(step).max()), 1e-300))
        self._direction = slope
        return priced.at_prices(np.maximum(worth + step, 0) / priced.allowed)


MOST_CANDIDATES = 4_000_000
_AT_ONCE = 400_000  # A wide cell with more candidates is halved before they are listed.
_MOST_CELLS = 400
_LOSS = 2e-5  # Of the cost. A cell whose width takes less off its bound is narrow enough for a solver.
_MANY = 100  # Unless it has more choices to spare than this.


class Exhausted(UnsupportedError):
    """No feasible policy costs as little as the ceiling."""


@dataclass(frozen=True)
class Options:
    """If an optimal policy is within the ceiling, one picks from ``choices`` and has its ``t`` in ``t``.

    Attributes
    ----------
    start, taken
        A policy to measure changes from, and its choices. It is the ranges' start if that is within the
        ceiling; otherwise it need not be feasible.
    ties
        The parts that the limits bear on.
    """

    choices: Choices
    t: Span
    start: Policy
    taken: dict[str, Ints]
    ties: Ties


def proven_options(ranges: Ranges) -> Options:
    """List the options. From complete ranges they hold every ``t`` and ``k1``, with the best shapes."""
    return options_in(ranges, open_cells(ranges))


def open_cells(ranges: Ranges) -> list[Cell]:
    """Return the cells of ``t`` that the ceiling leaves open, each with its choices; or raise `Exhausted`.

    The first pass solves the priced problem as if no limit were shared. Its bound tells how far an item
    may stray from its own best, and the second pass lists that for the parts that limits bear on.
    """
    ties = _ties(ranges)
    cells = _sifted(ranges, [(ranges.t, None)], untied(ranges.form.tree), 0.0, last=not ties.T.any())
    if cells and ties.T.any():
        ranges.proved(least := min(cell.bound for cell in cells))
        cells = _sifted(ranges, [(t, None) for t in _joined(cells)], ties, ranges.ceiling - least, last=True)
    if cells:
        ranges.proved(min(cell.bound for cell in cells))
        return cells
    if ranges.start_cost <= ranges.ceiling:  # The start lies in some cell, so only a fault could lead here.
        raise UnsupportedError("rounding errors spoil the bounds: the data span too many orders of magnitude")
    raise Exhausted(f"no feasible policy costs {ranges.ceiling:,.10g} or less")


def sifted_again(ranges: Ranges, cells: list[Cell]) -> list[Cell]:
    """Return what a ceiling that has since fallen leaves of some cells."""
    return _sifted(ranges, [(cell.t, cell) for cell in cells], _ties(ranges), math.nan, last=True)


def options_in(ranges: Ranges, cells: list[Cell], with_start: bool = True) -> Options:
    """Gather the choices of some cells. Unless asked for, the start joins only if its ``t`` is theirs."""
    assert ranges.start.t is not None
    start, t = ranges.start, Span(min(cell.t.low for cell in cells), max(cell.t.high for cell in cells))
    if ranges.start_cost > ranges.ceiling or not (with_start or t.low <= ranges.start.t <= t.high):
        start = _cheapest(min(cells, key=lambda cell: cell.bound))
    assert start.t is not None
    choices, taken = merged([Choices.of(ranges.form.tree, start), *(cell.choices for cell in cells)])
    return Options(choices, Span(min(t.low, start.t), max(t.high, start.t)), start, taken, _ties(ranges))


def _ties(ranges: Ranges) -> Ties:
    ties = ties_of(ranges.form.tree, ranges.relaxation.limits)
    return ties._replace(T=ties.T | ranges.complete)


def _sifted(
    ranges: Ranges, spans: list[tuple[Span, Cell | None]], ties: Ties, room: float, last: bool
) -> list[Cell]:
    """Halve the cells, widest first, while that gains; return those that the ceiling leaves open."""
    level, limits = ranges.ceiling, ranges.relaxation.limits
    waiting = deque(spans)
    done: list[Cell] = []
    count = held = 0
    while waiting:
        ranges.checkpoint()
        span, parent = waiting.popleft()
        if (t := fitted(limits, span)) is None:
            continue
        count, width = count + 1, t.high / t.low - 1
        may_split = width > 1e-5 and count + len(waiting) < _MOST_CELLS
        try:
            most = _AT_ONCE if may_split and width > 0.02 else MOST_CANDIDATES
            cell = _listed(ranges, t, ties, room, most) if parent is None else parent._replace(t=t)
        except TooMany:
            if most == MOST_CANDIDATES:
                raise
            waiting.extend((half, None) for half in t.halves())
            continue
        if (sifted := sift(cell, level, ranges.relaxation.guide.noise, ties, ranges.checkpoint)) is None:
            continue
        surplus = sifted.choices.surplus
        loose = sifted.loss > max(0.1 * (level - sifted.bound), _LOSS * abs(level))
        crowded = surplus > _MANY and (
            parent is None or (span != parent.t and surplus < 0.85 * parent.choices.surplus)
        )
        if parent is None and (held := held + len(sifted.choices)) > 4 * MOST_CANDIDATES:
            raise TooMany(f"the items have more than {4 * MOST_CANDIDATES:,} options")
        if may_split and (loose or (crowded and last) or (last and ties.T.any() and width > 0.05)):
            waiting.extend((half, sifted) for half in sifted.t.halves())
        else:
            done.append(sifted)
    return done


def _listed(ranges: Ranges, t: Span, ties: Ties, room: float, most: int) -> Cell:
    relaxation = ranges.relaxation
    region = Region(relaxation, t, item_at_most(relaxation, t, ranges.start) + room * ties.T, ties)
    return Cell(t, candidates(region, most, ranges.checkpoint), region.box.T, relaxation)


def _joined(cells: list[Cell]) -> list[Span]:
    """Return the cells' ranges, joined unless they lie far apart."""
    spans: list[Span] = []
    for t in sorted(cell.t for cell in cells):
        if spans and t.low < 1.1 * spans[-1].high:
            t = Span(spans.pop().low, t.high)
        spans.append(t)
    return spans


def _cheapest(cell: Cell) -> Policy:
    t, choices = math.sqrt(cell.t.low * cell.t.high), cell.choices
    _, below = choices.least(choices.values(cell.relaxation.form, np.array(t)))
    k1, m1, k2, m2 = choices.integers(choices.cheapest({node: below[node] for node in NODES}))
    return Policy(k1, m1, k2, m2, t=t)


_WIDEST = 0.5
_WIDTH_TIMES_CHOICES = 2.0


class Part(NamedTuple):
    """Neighbouring cells, sifted for a ``ceiling`` and halved ``depth`` times; ``bound`` holds for them."""

    cells: list[Cell]
    ceiling: float
    bound: float = -math.inf
    depth: int = 0

    def sifted(self, ranges: Ranges) -> list["Part"]:
        """Return what a ceiling that has fallen leaves of the part."""
        return self._replace(cells=sifted_again(ranges, self.cells), ceiling=ranges.ceiling)._grouped()

    def halved(self, ranges: Ranges) -> list["Part"]:
        """Return what is left of the part's two halves."""
        cells = (
            self.cells
            if len(self.cells) > 1
            else [self.cells[0]._replace(t=t) for t in self.cells[0].t.halves()]
        )
        sides = cells[: len(cells) // 2], cells[len(cells) // 2 :]
        return [
            part for side in sides for part in self._replace(cells=side, depth=self.depth + 1).sifted(ranges)
        ]

    def _grouped(self) -> list["Part"]:
        """Join cells while they stay narrow, or have so few choices that their width does no harm."""
        groups: list[list[Cell]] = []
        for cell in sorted(self.cells, key=lambda cell: cell.t):
            width = cell.t.high / groups[-1][0].t.low - 1 if groups else math.inf
            if width < _WIDEST and all(
                width * c.choices.surplus < _WIDTH_TIMES_CHOICES for c in (cell, *groups[-1])
            ):
                groups[-1].append(cell)
            else:
                groups.append([cell])
        return [
            self._replace(cells=own, bound=max(self.bound, min(cell.bound for cell in own))) for own in groups
        ]


def open_parts(ranges: Ranges) -> list[Part]:
    """Return the parts that the ceiling leaves open, or raise `Exhausted`."""
    return Part(open_cells(ranges), ranges.ceiling)._grouped()
