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
from sc3opt.bounds.ranges import CoupledVariables, Ranges, Region, coupled_by, item_at_most, uncoupled
from sc3opt.bounds.relaxation import Relaxation, multiples
from sc3opt.errors import UnsupportedError
from sc3opt.formulations.selection.choices import NODES, PARENT, ChoiceTree, Level, Values, merged
from sc3opt.problem.arrays import Flags, Floats, Ints, repeated
from sc3opt.problem.policy import Policy


class TooManyOptions(UnsupportedError):
    """There are too many choices to work with."""


def _candidates(region: Region, most: int, checkpoint: Callable[[], None]) -> ChoiceTree:
    """List every choice that keeps each cycle within the region for some ``t`` in it; at most so many."""
    form, (t, T, _) = region.relaxation.form, region.box
    tree, powers, left = form.tree, region.relaxation.limits.power_of_two, most

    def listed(parent: Ints, part: Ints, span: Span, powers: bool = False) -> Level:
        nonlocal left
        checkpoint()
        low, high = (np.ceil(np.log2(span.low)), np.floor(np.log2(span.high))) if powers else span
        counts = np.maximum(high - low + 1, 1)
        if (left := left - counts.sum()) < 0:
            raise TooManyOptions(
                f"the items have {most - left:.2g} options or more, above the limit of {most:,}"
            )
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
    return ChoiceTree({"T": lots, "q1": orders, "U": runs, "q2": materials})


def _children(first: Ints, parts: Ints) -> tuple[Ints, Ints]:
    owner, number = repeated(np.diff(first)[parts])
    return owner, first[parts][owner] + number


def _at(span: Span, places: Ints) -> Span:
    return Span(span.low[places], span.high[places])


def _within(multiple: Floats, cycle: Span, span: Span) -> Span:
    return Span((multiple * cycle.low).clip(*span), (multiple * cycle.high).clip(*span))


_FEW = 40  # With no more choices to spare, other multipliers are not worth trying.
_SUBGRADIENT_STEPS = 8


class OptionCell(NamedTuple):
    """A range of ``t`` with the choices that it may need.

    Attributes
    ----------
    lots
        The span of each item's ``T`` that the choices were listed for.
    relaxation
        Holds the best multipliers found for the cell.
    bound, loss
        No feasible policy among the choices costs less; and what the cell's width takes off that.
    """

    t: Span
    choices: ChoiceTree
    lots: Span
    relaxation: Relaxation
    bound: float = -math.inf
    loss: float = math.inf


def _reduce(
    cell: OptionCell, cutoff: float, noise: float, coupled: CoupledVariables, checkpoint: Callable[[], None]
) -> OptionCell | None:
    """Drop choices by reduced-cost fixing against ``cutoff``, and uncoupled ones by dominance."""
    if (fitting := _fitting(cell)) is None:
        return None
    cell, dual = fitting, fitting.relaxation
    choices = reduced = cell.choices
    ends, shrinkage = np.array(cell.t)[:, None], _shrinkage(cell.t)
    best, steps = -math.inf, _Subgradient(dual)
    for turn in range(_SUBGRADIENT_STEPS + 1):
        checkpoint()
        own = choices.values(dual.form, ends)
        least, below = choices.least(own)
        least += dual.form.root_value(ends[:, 0])
        lowest = float(least.min())
        margin = MARGIN * abs(cutoff) + 1e-12 * dual.constant + noise
        value, loss = lowest - dual.constant - margin, max(lowest, 0) * (1 - shrinkage)
        if value - loss > cutoff:
            return None
        if value - loss > best:
            best = value - loss
            cell = cell._replace(relaxation=dual, bound=max(cell.bound, best), loss=loss)
        most = cutoff + dual.constant + margin
        room = (most / shrinkage if most > 0 else most) - least[:, None]
        kept = {node: (regret <= room).any(axis=0) for node, regret in choices.regrets(below).items()}
        if turn == 0 and not all(flags.all() for flags in coupled):
            for node, dominated in _dominated(choices, cell, own, below, coupled).items():
                kept[node] &= ~dominated
        if (left := choices.keep(kept)) is None:
            return None
        reduced = left
        if not (len(dual.multipliers) and coupled.T.any()) or reduced.surplus <= _FEW:
            break
        end = int(least.argmin())
        integers = choices.integers(choices.cheapest({node: below[node][end] for node in NODES}))
        dual = steps.next(dual, value, dual.excess(ends[end, 0], *integers), cutoff + 2 * loss)
        choices = reduced
    return cell._replace(choices=reduced)


def _shrinkage(t: Span) -> float:
    return 2 * math.sqrt(t.low) * math.sqrt(t.high) / (t.low + t.high)


def _fitting(cell: OptionCell) -> OptionCell | None:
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


def _dominated(
    choices: ChoiceTree, cell: OptionCell, own: Values, below: Values, coupled: CoupledVariables
) -> dict[str, Flags]:
    """Find the choices that are no cheaper, anywhere in the cell, than their group's best for its middle."""
    upper, dominated = _from_above(choices, cell, own), {}
    for node in reversed(NODES):
        level = choices.levels[node]
        if node == "T":  # Only a lot that is allowed in all of the cell can stand in for another.
            limits, (low, high) = cell.relaxation.limits, cell.t
            allowed = level.value * low >= limits.shortest[level.part]
            allowed &= level.value * high <= limits.caps[level.part]
            upper[node] = np.where(allowed, upper[node], np.inf)
        best = level.cheapest(upper[node][0] + upper[node][1])
        rival = upper[node].take(best, axis=-1)
        dominated[node] = (below[node] >= level.spread(rival)).all(axis=0) & ~getattr(coupled, node)[
            level.part
        ]
        dominated[node][best] = False
        if node in PARENT:
            upper[PARENT[node]] = upper[PARENT[node]] + level.per_parent(rival)
    return dominated


def _from_above(choices: ChoiceTree, cell: OptionCell, own: Values) -> Values:
    """Raise safety stock at the ends to a curve ``F / t + G t`` that touches it in the middle, from above."""
    upper, safety = dict(own), cell.relaxation.form.safety
    if safety is not None:
        ends, middle = np.array(cell.t)[:, None], math.sqrt(cell.t.low * cell.t.high)
        for node in ("T", "U"):
            part, cycle = choices.levels[node].part, choices.cycles[node]
            scale, lead = (values[part] for values in getattr(safety, node))
            root = np.sqrt(cycle * middle + lead)
            slope = cycle / (2 * root)
            curve = slope * ends + (root - slope * middle) / _shrinkage(cell.t)
            upper[node] = own[node] + scale * np.maximum(curve - np.sqrt(cycle * ends + lead), 0)
    return upper


class _Subgradient:
    """Deflected subgradient steps with Polyak's length, towards multipliers that lift a bound to a target."""

    def __init__(self, relaxation: Relaxation) -> None:
        self._direction: Floats = np.zeros(len(relaxation.multipliers))
        self._best, self._length = -math.inf, 1.0

    def next(self, dual: Relaxation, value: float, excess: Floats, target: float) -> Relaxation:
        """Return the relaxation at the next multipliers, given the bound and the excess at these."""
        self._length *= 1.0 if value > self._best else 0.5
        self._best = max(self._best, value)
        worth, last = dual.multipliers * dual.allowed, self._direction
        slope = np.where((worth > 0) | (excess > 0), excess, 0.0)
        if (against := float(slope @ last)) < 0:
            slope = slope - against / float(last @ last) * last
        if (square := float(slope @ slope)) < 1e-30:
            return dual
        step = self._length * (target - value) / square * slope
        most = 0.1 * self._length * (worth.sum() + 0.1 * abs(target))
        step *= min(1.0, most / max(float(np.abs(step).max()), 1e-300))
        self._direction = slope
        return dual.with_multipliers(np.maximum(worth + step, 0) / dual.allowed)


MOST_CANDIDATES = 4_000_000
_AT_ONCE = 400_000  # A wide cell with more candidates is halved before they are listed.
_MOST_CELLS = 400
_LOSS = 2e-5  # Of the cost. A cell whose width takes less off its bound is narrow enough for a solver.
_MANY = 100  # Unless it has more choices to spare than this.


class Exhausted(UnsupportedError):
    """No feasible policy costs as little as the cutoff."""


@dataclass(frozen=True)
class ProvenOptions:
    """If an optimal policy is within the cutoff, one picks from ``choices`` and has its ``t`` in ``t``.

    Attributes
    ----------
    start, taken
        A policy to measure changes from, and its choices. It is the ranges' start if that is within the
        ceiling; otherwise it need not be feasible.
    coupled
        The parts that the limits bear on.
    """

    choices: ChoiceTree
    t: Span
    start: Policy
    taken: dict[str, Ints]
    coupled: CoupledVariables


def proven_options(ranges: Ranges) -> ProvenOptions:
    """List the options. From complete ranges they hold every ``t`` and ``k1``, with the best shapes."""
    return options_in(ranges, _open_cells(ranges))


def _open_cells(ranges: Ranges) -> list[OptionCell]:
    """Return the cells of ``t`` that the cutoff leaves open, each with its choices; or raise `Exhausted`.

    The first pass solves the Lagrangian problem as if no limit were shared. Its bound tells how far an item
    may stray from its own best, and the second pass lists that for the parts that limits bear on.
    """
    coupled = _coupled(ranges)
    cells = _reduced_cells(
        ranges, [(ranges.t, None)], uncoupled(ranges.form.tree), 0.0, last=not coupled.T.any()
    )
    if cells and coupled.T.any():
        ranges.proved(least := min(cell.bound for cell in cells))
        cells = _reduced_cells(
            ranges, [(t, None) for t in _joined(cells)], coupled, ranges.ceiling - least, last=True
        )
    if cells:
        ranges.proved(min(cell.bound for cell in cells))
        return cells
    if ranges.start_cost <= ranges.ceiling:  # The start lies in some cell, so only a fault could lead here.
        raise UnsupportedError("rounding errors spoil the bounds: the data span too many orders of magnitude")
    raise Exhausted(f"no feasible policy costs {ranges.ceiling:,.10g} or less")


def _reduced_again(ranges: Ranges, cells: list[OptionCell]) -> list[OptionCell]:
    """Return what a cutoff that has since fallen leaves of some cells."""
    return _reduced_cells(ranges, [(cell.t, cell) for cell in cells], _coupled(ranges), math.nan, last=True)


def options_in(ranges: Ranges, cells: list[OptionCell], with_start: bool = True) -> ProvenOptions:
    """Gather the choices of some cells. Unless asked for, the start joins only if its ``t`` is theirs."""
    assert ranges.start.t is not None
    start, t = ranges.start, Span(min(cell.t.low for cell in cells), max(cell.t.high for cell in cells))
    if ranges.start_cost > ranges.ceiling or not (with_start or t.low <= ranges.start.t <= t.high):
        start = _cheapest(min(cells, key=lambda cell: cell.bound))
    assert start.t is not None
    choices, taken = merged([ChoiceTree.of(ranges.form.tree, start), *(cell.choices for cell in cells)])
    return ProvenOptions(
        choices, Span(min(t.low, start.t), max(t.high, start.t)), start, taken, _coupled(ranges)
    )


def _coupled(ranges: Ranges) -> CoupledVariables:
    coupled = coupled_by(ranges.form.tree, ranges.relaxation.limits)
    return coupled._replace(T=coupled.T | ranges.complete)


def _reduced_cells(
    ranges: Ranges,
    spans: list[tuple[Span, OptionCell | None]],
    coupled: CoupledVariables,
    room: float,
    last: bool,
) -> list[OptionCell]:
    """Halve the cells, widest first, while that gains; return those that the cutoff leaves open."""
    cutoff, limits = ranges.ceiling, ranges.relaxation.limits
    waiting = deque(spans)
    done: list[OptionCell] = []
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
            cell = _listed(ranges, t, coupled, room, most) if parent is None else parent._replace(t=t)
        except TooManyOptions:
            if most == MOST_CANDIDATES:
                raise
            waiting.extend((half, None) for half in t.halves())
            continue
        if (
            reduced := _reduce(cell, cutoff, ranges.relaxation.guide.noise, coupled, ranges.checkpoint)
        ) is None:
            continue
        surplus = reduced.choices.surplus
        loose = reduced.loss > max(0.1 * (cutoff - reduced.bound), _LOSS * abs(cutoff))
        crowded = surplus > _MANY and (
            parent is None or (span != parent.t and surplus < 0.85 * parent.choices.surplus)
        )
        if parent is None and (held := held + len(reduced.choices)) > 4 * MOST_CANDIDATES:
            raise TooManyOptions(f"the items have more than {4 * MOST_CANDIDATES:,} options")
        if may_split and (loose or (crowded and last) or (last and coupled.T.any() and width > 0.05)):
            waiting.extend((half, reduced) for half in reduced.t.halves())
        else:
            done.append(reduced)
    return done


def _listed(ranges: Ranges, t: Span, coupled: CoupledVariables, room: float, most: int) -> OptionCell:
    relaxation = ranges.relaxation
    region = Region(relaxation, t, item_at_most(relaxation, t, ranges.start) + room * coupled.T, coupled)
    return OptionCell(t, _candidates(region, most, ranges.checkpoint), region.box.T, relaxation)


def _joined(cells: list[OptionCell]) -> list[Span]:
    """Return the cells' ranges, joined unless they lie far apart."""
    spans: list[Span] = []
    for t in sorted(cell.t for cell in cells):
        if spans and t.low < 1.1 * spans[-1].high:
            t = Span(spans.pop().low, t.high)
        spans.append(t)
    return spans


def _cheapest(cell: OptionCell) -> Policy:
    t, choices = math.sqrt(cell.t.low * cell.t.high), cell.choices
    _, below = choices.least(choices.values(cell.relaxation.form, np.array(t)))
    k1, m1, k2, m2 = choices.integers(choices.cheapest({node: below[node] for node in NODES}))
    return Policy(k1, m1, k2, m2, t=t)


_WIDEST = 0.5
_WIDTH_TIMES_CHOICES = 2.0


class Part(NamedTuple):
    """Neighbouring cells, reduced for a ``cutoff`` and halved ``depth`` times; ``bound`` holds for them."""

    cells: list[OptionCell]
    cutoff: float
    bound: float = -math.inf
    depth: int = 0

    def reduced(self, ranges: Ranges) -> list["Part"]:
        """Return what a cutoff that has fallen leaves of the part."""
        return self._replace(cells=_reduced_again(ranges, self.cells), cutoff=ranges.ceiling)._grouped()

    def halved(self, ranges: Ranges) -> list["Part"]:
        """Return what is left of the part's two halves."""
        cells = (
            self.cells
            if len(self.cells) > 1
            else [self.cells[0]._replace(t=t) for t in self.cells[0].t.halves()]
        )
        sides = cells[: len(cells) // 2], cells[len(cells) // 2 :]
        return [
            part for side in sides for part in self._replace(cells=side, depth=self.depth + 1).reduced(ranges)
        ]

    def _grouped(self) -> list["Part"]:
        """Join cells while they stay narrow, or have so few choices that their width does no harm."""
        groups: list[list[OptionCell]] = []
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
    """Return the parts that the cutoff leaves open, or raise `Exhausted`."""
    return Part(_open_cells(ranges), ranges.ceiling)._grouped()
