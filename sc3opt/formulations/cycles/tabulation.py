"""Tabulating a variant: whatever depends on one row's integers alone becomes a value per row."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple

import numpy as np

from sc3opt.bounds.ranges import CoupledVariables, uncoupled
from sc3opt.errors import UnsupportedError
from sc3opt.extension.deadline import in_time
from sc3opt.extension.expression import Node, number, ordered, rewritten, total
from sc3opt.extension.steps import STEPS, clearance, partial
from sc3opt.extension.tape import Tape
from sc3opt.extension.variant import Series, Variant, added, sides
from sc3opt.formulations.cycles.tables import ABOVE, RowTerms, Tables, Values, parents
from sc3opt.problem.arrays import Floats
from sc3opt.problem.limits import PROOF_TOLERANCE
from sc3opt.problem.policy import INTEGERS
from sc3opt.problem.tree import Tree

Place = tuple[str, int]
"""A table and a part."""

_ROOT = ("t", 0)


class Side(NamedTuple):
    """A series that must be at most zero, and the position of its row in the variant."""

    row: int
    series: Series


class Tabulation:
    """A variant in which each sum of functions of single rows is one node, with ``op`` ``tabulated``.

    Attributes
    ----------
    coupling
        The sides that SCIP must be given. The others bear on one row and ``t``, and go into `restricted`.
    cost
        The further cost.
    coupled
        The integers that those sides depend on, or a cost that is not `separable`.
    touched
        The integers that anything in the variant depends on.
    """

    def __init__(self, variant: Variant) -> None:
        self.variant, self._tree = variant, variant.tree
        every = [
            Side(n, s)
            for n, row in enumerate(in_time(variant.rows))
            for s in sides(row, variant.series[row.body])
        ]
        cost = added([(1.0, variant.series[node]) for _, node in variant.costs])
        roots = [factor for series in (cost, *(side.series for side in every)) for factor in series.values()]
        self._guarded: set[Node] = set()
        self._places = rewritten(roots, self._place)
        # A row at which a table's value is undefined is barred, but a branch that is not taken may be so.
        branches = [b for n, place in self._places.items() if n.op == "if" and not place for b in n.args[1:]]
        if guarded := set(filter(partial, ordered(branches))):
            self._guarded = guarded
            self._places = rewritten(roots, self._place)
        self._local: list[tuple[Place, list[float], Tape]] = []
        coupling = []
        for side in in_time(every):
            factors = list(side.series.values()) or [number(0)]
            if len(factors) <= 2 and (place := self._joint(self._places.get(f, _ROOT) for f in factors)):
                self._local.append(
                    (place, list(side.series), Tape([factors[0], size_of(factors[0]), *factors[1:]]))
                )
            else:
                coupling.append(side)
        self._made: dict[Node, Node] = {}
        self.coupling = [Side(side.row, self._collapsed(side.series)) for side in in_time(coupling)]
        self.cost = self._collapsed(cost)
        kept = [*self.cost.values(), *(factor for side in self.coupling for factor in side.series.values())]
        self.tabulated = [node for node in ordered(kept) if node.op == "tabulated"]
        binding = [factor for side in coupling for factor in side.series.values()]
        self.coupled = self._coupled(binding + ([] if separable(self.cost) else list(cost.values())))
        self.touched = self._coupled(roots)

    def restricted(self, tables: Tables) -> Tables:
        """Narrow each row's range of ``t`` by the sides that bear on it alone, and by what is undefined."""
        low, high = ({name: getattr(t, end).copy() for name, t in tables.items()} for end in ("low", "high"))
        for (name, part), powers, tape in in_time(self._local):
            rows, (first, size, *second) = tables[name].rows(part), _evaluated(tables, (name, part), tape)
            if second:
                least, most = _pair_window(first, second[0], powers[1] - powers[0])
                low[name][rows] = np.maximum(low[name][rows], least * (1 - 2 * PROOF_TOLERANCE))
                high[name][rows] = np.minimum(high[name][rows], most * (1 + 2 * PROOF_TOLERANCE))
            else:
                low[name][rows][~(first <= PROOF_TOLERANCE * size)] = np.inf
        for node in self.tabulated:
            for (name, part), tape in in_time(node.data.items()):
                low[name][tables[name].rows(part)][np.isnan(_evaluated(tables, (name, part), tape)[0])] = (
                    np.inf
                )
        return {name: dataclasses.replace(t, low=low[name], high=high[name]) for name, t in tables.items()}

    def _place(self, node: Node, args: list[Place | None]) -> Place | None:
        if node.op in ("cycle", "own") or node in self._guarded:
            return None
        return node.data if node.op == "integer" else self._joint(args)

    def _joint(self, places: Iterable[Place | None]) -> Place | None:
        """Return the place whose rows hold the integers of all these, if there is one."""

        def deeper(a: Place | None, b: Place | None) -> Place | None:
            if a is None or b is None:
                return None
            return a if b in _chain(self._tree, a) else b if a in _chain(self._tree, b) else None

        return reduce(deeper, places, _ROOT)  # type: ignore[arg-type]

    def _collapsed(self, series: Series) -> Series:
        return {power: self._collapse(factor) for power, factor in series.items()}

    def _collapse(self, node: Node) -> Node:
        if node in self._made or node.op in ("cycle", "own") or node.constant is not None:
            return self._made.get(node, node)
        if node.op != "sum" and not self._places[node]:
            data = clearance(node) if node.op in STEPS else node.data  # A table hides its integers.
            made = Node(node.op, tuple(map(self._collapse, node.args)), data)
        else:
            terms = zip(node.data[0], node.args, strict=True) if node.op == "sum" else [(1.0, node)]
            by_place: defaultdict[Place | None, list[tuple[float, Node]]] = defaultdict(list)
            for weight, arg in terms:
                by_place[self._places[arg]].append((weight, arg))
            rest = [(weight, self._collapse(arg)) for weight, arg in by_place.pop(None, [])]
            tapes = {place: Tape([total(pieces)]) for place, pieces in in_time(by_place.items())}
            tabulated = [(1.0, Node("tabulated", data=tapes))] if tapes else []
            made = total(tabulated + rest, node.data[1] if node.op == "sum" else 0.0)
        return self._made.setdefault(node, made)

    def _coupled(self, roots: list[Node]) -> CoupledVariables:
        flags = dict(zip(INTEGERS, uncoupled(self._tree), strict=True))
        for node in ordered(roots):
            for name, part in _chain(self._tree, node.data)[:-1] if node.op == "integer" else ():
                flags[name][part] = True
        return CoupledVariables(*flags.values())


def separable(series: Series) -> bool:
    """Say whether a series of a `Tabulation` is a sum of functions of single rows and powers of ``t``."""
    return all(node.op in ("tabulated", "sum") for node in ordered(series.values()))


def terms_in(tables: Tables, series: Series) -> RowTerms:
    """Return a `separable` series as terms."""
    powers: dict[tuple[str, float], Floats] = {}
    for power, factor in series.items():
        if factor.op == "sum":
            powers["t", power] = np.array([factor.data[1]])
        for node in factor.args if factor.op == "sum" else [factor]:
            for name, values in values_of(tables, node).items():
                powers[name, power] = powers.get((name, power), 0.0) + values
    return RowTerms(powers, {})


def values_of(tables: Tables, tabulated: Node) -> Values:
    """Return what each row adds to a ``tabulated`` node. What is undefined is barred, and adds nothing."""
    values = {name: np.zeros(len(tables[name])) for name in dict.fromkeys(name for name, _ in tabulated.data)}
    for (name, part), tape in in_time(tabulated.data.items()):
        column = _evaluated(tables, (name, part), tape)[0]
        if (column == -np.inf).any():
            raise UnsupportedError("the extension's expressions overflow within the ranges")
        values[name][tables[name].rows(part)] = np.nan_to_num(column, posinf=1e200)
    return values


def _pair_window(a: Floats, b: Floats, step: float) -> tuple[Floats, Floats]:
    """Return the least and greatest ``t`` with ``a + b t**step <= 0``; the first is infinite if none."""
    with np.errstate(all="ignore"):
        edge = np.abs(a / b) ** (1 / step)
    always, least, most = (a <= 0) & (b <= 0), (a > 0) & (b < 0), (a < 0) & (b > 0)
    return np.where(least, edge, np.where(always | most, 0.0, np.inf)), np.where(most, edge, np.inf)


def size_of(node: Node) -> Node:
    """Return the mean size of the two sides of ``node <= 0``."""
    if node.op != "sum":
        return Node("abs", (node,))
    weights, constant = node.data
    terms = ((abs(weight) / 2, Node("abs", (arg,))) for weight, arg in zip(weights, node.args, strict=True))
    return total(terms, abs(constant) / 2)


def _evaluated(tables: Tables, place: Place, tape: Tape) -> Floats:
    table = tables[place[0]]
    rows = table.rows(place[1])
    inputs = [table.values[node.data[0]][rows] for node in tape.inputs]
    return tape.at(np.reshape(inputs, (len(inputs), rows.stop - rows.start)))


def _chain(tree: Tree, place: Place) -> list[Place]:
    """Return a place and those above it."""
    name, part = place
    if name in ("t", "k1"):
        return [place] if name == "t" else [place, _ROOT]
    return [place, *_chain(tree, (ABOVE[name], int(parents(tree, name)[part])))]
