"""What extensions add to an instance, and the same sorted by powers of ``t``."""

import hashlib
import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from sc3opt.errors import InputError
from sc3opt.extension.deadline import collector_paused, in_time
from sc3opt.extension.expression import Node, number, ordered, power, product, total
from sc3opt.problem.tree import Level, Tree

Series = dict[float, Node]
"""A sum of factors times powers of ``t``, by exponent. A factor depends on ``t`` only where it must."""


class ExtensionError(InputError):
    """An extension is faulty: its function fails, or states what cannot be taken."""


class ConstraintRow(NamedTuple):
    """The constraint ``low <= body <= high``, with the names of its extension and of itself."""

    extension: str
    name: str
    body: Node
    low: float
    high: float

    @property
    def label(self) -> str:
        """Name it for a message."""
        return f"{self.name} of extension {self.extension}"


@dataclass(frozen=True, eq=False)
class Variant:
    """Constraints, and costs by the name of their extension, on the parts of ``tree``.

    The costs add to the base model's. If one is an ``objective``, they take its place. ``indexed``
    names each family of own variables that is indexed by part, with the level and the place of that index.
    """

    rows: tuple[ConstraintRow, ...]
    costs: tuple[tuple[str, Node], ...]
    tree: Tree
    objective: bool = False
    indexed: tuple[tuple[str, Level, int], ...] = ()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.rows, self.costs, self.tree, self.objective, self.indexed)

    @cached_property
    def roots(self) -> list[Node]:
        """The body of each row, and then each cost."""
        return [row.body for row in self.rows] + [cost for _, cost in self.costs]

    @cached_property
    def nodes(self) -> list[Node]:
        """Every node, after its arguments."""
        with collector_paused():
            return ordered(self.roots)

    @cached_property
    def own(self) -> list[Node]:
        """The variables that the extensions declare."""
        return [node for node in self.nodes if node.op == "own"]

    @cached_property
    def digest(self) -> str:
        """SHA-256 of the expressions, without the names that the user gave."""
        places = {node: place for place, node in enumerate(self.nodes)}
        nodes = [(n.op, n.data[1:] if n.op == "own" else n.data, [places[a] for a in n.args]) for n in places]
        sides = [(row.low, row.high) for row in self.rows]
        text = repr((nodes, sides, [places[root] for root in self.roots])) + "objective" * self.objective
        return hashlib.sha256(text.encode()).hexdigest()

    @cached_property
    def t(self) -> Node:
        """The one cycle that is left in `series`."""
        return Node("cycle", data=("t", 0))

    @cached_property
    def series(self) -> dict[Node, Series]:
        """Each root in terms of the integers, the extensions' own variables and ``t``."""
        integers: dict[tuple[str, int], Node] = {}
        one = number(1)

        def rule(node: Node, args: list[Series]) -> Series:
            if node.op not in ("integer", "cycle"):
                return self._combined(node, args)
            factor = one
            for key, exponent in factors(self.tree, *node.data):
                leaf = integers.get(key) or integers.setdefault(key, Node("integer", data=key))
                factor = product(factor, power(leaf, exponent))
            return {float(node.op == "cycle"): factor}

        made: dict[Node, Series] = {}
        with collector_paused():
            for node in in_time(self.nodes):
                made[node] = rule(node, [made[arg] for arg in node.args])
        return {root: made[root] for root in self.roots}

    def joined(self, series: Series) -> Node:
        """Return a series as one expression."""
        return total((1.0, product(factor, power(self.t, exponent))) for exponent, factor in series.items())

    def _combined(self, node: Node, args: list[Series]) -> Series:
        if node.op == "sum":
            return added(list(zip(node.data[0], args, strict=True)), node.data[1])
        if node.op == "product" and min(map(len, args)) <= 1:
            return {p + q: product(a, b) for p, a in args[0].items() for q, b in args[1].items()}
        if node.op in ("power", "abs") and len(args[0]) == 1:
            ((exponent, factor),) = args[0].items()
            if node.op == "abs":
                return {exponent: Node("abs", (factor,))}
            return {exponent * node.data + 0.0: power(factor, node.data)}
        return {0.0: Node(node.op, tuple(map(self.joined, args)), node.data) if args else node}


def added(terms: list[tuple[float, Series]], constant: float = 0.0) -> Series:
    """Return a weighted sum of series."""
    by_power: defaultdict[float, list[tuple[float, Node]]] = defaultdict(list)
    for weight, series in [*terms, (constant, {0.0: number(1)})]:
        for exponent, factor in series.items():
            by_power[exponent].append((weight, factor))
    sums = {exponent: total(parts) for exponent, parts in sorted(by_power.items())}
    return {exponent: factor for exponent, factor in sums.items() if factor.constant != 0}


def sides(row: ConstraintRow, body: Series) -> list[Series]:
    """Return the one or two series that a row keeps at or below zero."""
    ends = ((-1.0, row.low), (1.0, row.high))
    return [added([(sign, body)], -sign * end) for sign, end in ends if math.isfinite(end)]


def factors(tree: Tree, name: str, part: int) -> list[tuple[tuple[str, int], float]]:
    """Return the integers, each with its exponent, that multiply ``t`` to a cycle. An integer is itself."""
    match name:
        case "t":
            return []
        case "T":
            return [(("k1", part), 1.0)]
        case "q1":
            return [*factors(tree, "T", int(tree.component_item[part])), (("m1", part), -1.0)]
        case "U":
            return [*factors(tree, "T", int(tree.component_item[part])), (("k2", part), 1.0)]
        case "q2":
            return [*factors(tree, "U", int(tree.material_component[part])), (("m2", part), -1.0)]
    return [((name, part), 1.0)]
