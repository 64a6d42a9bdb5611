"""Collecting like terms, so that a saving cancels against the cost that it saves."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from typing import Any

from sc3opt.extension.expression import CANCELLED, Node, rewritten
from sc3opt.extension.steps import positive
from sc3opt.extension.variant import factors
from sc3opt.formulations.cycles.model import CYCLES
from sc3opt.formulations.cycles.tables import parents
from sc3opt.problem.forms import SeparableForm
from sc3opt.problem.tree import Tree

Monomial = tuple[tuple[Node, float], ...]
"""Factors with their exponents. A factor is a variable, or an operation that is not multiplied out."""
Terms = dict[Monomial, float]

_MOST_TERMS = 64  # Of a product of two sums that is multiplied out.
_CYCLE_OF = {integer: cycle for cycle, (integer, _) in CYCLES.items()}


class Collector:
    """Writes expressions as sums of monomials. Equal expressions become the same node."""

    def __init__(self, tree: Tree) -> None:
        self._tree, self._owners = tree, {name: parents(tree, name).tolist() for name in _CYCLE_OF}
        self._nodes: dict[Hashable, Node] = {}
        self._order: dict[Node, int] = {}

    def variable(self, name: str, part: int = 0) -> Node:
        """Return one of the model's cycles or integers."""
        return self._made("integer" if name in _CYCLE_OF else "cycle", (), (name, part))

    def parent(self, cycle: Node) -> Node:
        """Return the cycle that another is a multiple or a fraction of."""
        name, part = cycle.data
        integer, whole = CYCLES[name]
        return self.variable(whole, self._owners[integer][part])

    def collected(self, roots: list[Node]) -> list[Terms]:
        """Return the terms of each root."""
        made = rewritten(roots, self._terms)
        return [made[root] for root in roots]

    def of_form(self, form: SeparableForm) -> Terms:
        """Return the terms of a cost or of a resource's use."""

        def pieces() -> Iterator[tuple[Monomial, float]]:
            t = self.variable("t")
            yield from ((((t, -1.0),), float(form.t.f)), (((t, 1.0),), float(form.t.g)))
            for name in CYCLES:
                for part, (f, g) in enumerate(zip(*(c.tolist() for c in getattr(form, name)), strict=True)):
                    cycle = self.variable(name, part)
                    yield from ((((cycle, -1.0),), f), (((cycle, 1.0),), g))
                    if name in ("T", "U"):
                        yield ((self.parent(cycle), 1.0),), -g
            for name, root in form.safety._asdict().items() if form.safety else ():
                for part, (weight, lead) in enumerate(zip(*(c.tolist() for c in root), strict=True)):
                    cycle = t if name == "t" else self.variable(name, part)
                    yield ((self.node(added([(((cycle, 1.0),), 1.0), ((), lead)])), 0.5),), weight

        return added(pieces())

    def node(self, terms: Terms) -> Node:
        """Return terms as one expression."""
        parts = [(weight, self._product(monomial)) for monomial, weight in terms.items() if monomial]
        if len(terms) == len(parts) == 1 and parts[0][0] == 1:
            return parts[0][1]
        weights = tuple(weight for weight, _ in parts)
        return self._made("sum", tuple(node for _, node in parts), (weights, terms.get((), 0.0)))

    def _product(self, monomial: Monomial) -> Node:
        first, *rest = (
            base if power == 1 else self._made("power", (base,), power) for base, power in monomial
        )
        for factor in rest:
            first = self._made("product", (first, factor))
        return first

    def _made(self, op: str, args: tuple[Node, ...], data: Any = None) -> Node:
        return self._nodes.get(key := (op, args, data)) or self._nodes.setdefault(key, Node(op, args, data))

    def _terms(self, node: Node, args: list[Terms]) -> Terms:
        if node.op == "sum":
            scaled = (
                (m, w * c) for w, terms in zip(node.data[0], args, strict=True) for m, c in terms.items()
            )
            return added([*scaled, ((), node.data[1])])
        if node.op == "product":
            left, right = args
            if min(len(left), len(right)) > 1 and len(left) * len(right) > _MOST_TERMS:
                return {self._monomial((self.node(terms), 1.0) for terms in args): 1.0}
            return added((self._monomial((*m, *n)), a * b) for m, a in left.items() for n, b in right.items())
        if node.op == "power":
            if len(args[0]) == 1:
                ((monomial, weight),) = args[0].items()
                signed = weight < 0 or not all(positive(base) for base, _ in monomial)
                if not (signed and node.data % 1) and abs(node.data * math.log(abs(weight))) < 600:
                    return {self._monomial((base, p * node.data) for base, p in monomial): weight**node.data}
            return {((self.node(args[0]), node.data),): 1.0}
        if node.op in ("cycle", "integer"):
            node = self.variable(*node.data)
        elif args:
            node = self._made(node.op, tuple(map(self.node, args)))
        return {((node, 1.0),): 1.0}

    def _monomial(self, powers: Iterable[tuple[Node, float]]) -> Monomial:
        """Multiply powers. Write the model's variables in the shortest way: ``k1 t`` is ``T``."""
        merged = _merged(powers)
        given = {base: power for base, power in merged.items() if base.op in ("cycle", "integer")}
        if len(given) > 1:
            rest = {base: power for base, power in merged.items() if base not in given}
            ways = (
                _merged((new, power * p) for base, power in given.items() for new, p in way(base))
                for way in (self._in_cycles, self._in_integers)
            )
            merged = rest | min(given, *ways, key=len)
        return tuple(
            sorted(merged.items(), key=lambda pair: self._order.setdefault(pair[0], len(self._order)))
        )

    def _in_cycles(self, variable: Node) -> list[tuple[Node, float]]:
        if variable.op == "cycle":
            return [(variable, 1.0)]
        name, part = variable.data
        cycle, sign = self.variable(_CYCLE_OF[name], part), 1.0 if name[0] == "k" else -1.0
        return [(cycle, sign), (self.parent(cycle), -sign)]

    def _in_integers(self, variable: Node) -> list[tuple[Node, float]]:
        integers = [(self.variable(*key), power) for key, power in factors(self._tree, *variable.data)]
        return [*integers, (self.variable("t"), float(variable.op == "cycle"))]


def added(terms: Iterable[tuple[Monomial, float]]) -> Terms:
    """Add up like terms, and leave out what cancels but for rounding."""
    weights: defaultdict[Monomial, list[float]] = defaultdict(list)
    for monomial, weight in terms:
        weights[monomial].append(weight)
    sums = ((monomial, math.fsum(each), sum(map(abs, each))) for monomial, each in weights.items())
    return {monomial: weight for monomial, weight, size in sums if abs(weight) > CANCELLED * size}


def _merged(powers: Iterable[tuple[Node, float]]) -> dict[Node, float]:
    merged: dict[Node, float] = {}
    for base, power in powers:
        merged[base] = merged.get(base, 0.0) + power
    return {base: power for base, power in merged.items() if power}
