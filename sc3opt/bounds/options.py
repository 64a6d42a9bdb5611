"""Proven options: choices among which some optimal policy picks, for models that select (docs/bounds.md)."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from sc3opt.bounds.candidates import TooMany, candidates
from sc3opt.bounds.choices import NODES, Choices, merged
from sc3opt.bounds.convex import Span
from sc3opt.bounds.lots import fitted
from sc3opt.bounds.ranges import Ranges
from sc3opt.bounds.regions import Region, item_at_most
from sc3opt.bounds.sieve import Cell, sift
from sc3opt.bounds.ties import Ties, ties_of, untied
from sc3opt.errors import UnsupportedError
from sc3opt.problem.arrays import Ints
from sc3opt.problem.policy import Policy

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
