"""Expressions as plain nodes, which can be pickled, hashed and rewritten without Pyomo."""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeVar

from sc3opt.extension.deadline import STRIDE, check_deadline, in_time

_Value = TypeVar("_Value")

CANCELLED = 1e-14
"""A sum this small beside its terms is zero but for rounding."""


class AuxiliaryVariable(NamedTuple):
    """A variable that an extension declares."""

    name: str
    integer: bool
    low: float
    high: float


class Node:
    """One operation on the values of ``args``.

    ======================  ===========================================================================
    ``op``                  ``data``
    ======================  ===========================================================================
    integer, cycle          the name and the part: ``("k1", 0)``, ``("T", 0)``, ``("t", 0)``
    own                     an `AuxiliaryVariable`
    sum                     the weights, and a constant. Without ``args`` it is a number
    power                   the exponent
    product, exp, log,      none
    abs, sin, cos,
    floor, ceil
    if                      none; it is ``args[1]`` where ``args[0] >= 0``, and else ``args[2]``
    ======================  ===========================================================================
    """

    __slots__ = ("args", "data", "op", "timed")

    def __init__(self, op: str, args: "tuple[Node, ...]" = (), data: Any = None) -> None:
        self.op, self.args, self.data = op, args, data
        self.timed: bool = op == "cycle"
        for arg in args:
            if arg.timed:
                self.timed = True
                break

    @property
    def constant(self) -> float | None:
        """The value, if it is a number."""
        return self.data[1] if self.op == "sum" and not self.args else None


def number(value: float) -> Node:
    """Return a constant."""
    return Node("sum", (), ((), float(value)))


def total(terms: Iterable[tuple[float, Node]], constant: float = 0.0) -> Node:
    """Return a weighted sum, with sums within it spread out, and without what cancels but for rounding."""
    weights: dict[Node, float] = {}
    for weight, node in terms:
        if node.op == "sum":
            constant = _net(constant, weight * node.data[1])
            for arg, inner in zip(node.args, node.data[0], strict=True):
                weights[arg] = _net(weights[arg], weight * inner) if arg in weights else weight * inner
        else:
            weights[node] = _net(weights[node], weight) if node in weights else float(weight)
    weights = {node: weight for node, weight in weights.items() if weight}
    if not constant and list(weights.values()) == [1.0]:
        return next(iter(weights))
    return Node("sum", tuple(weights), (tuple(weights.values()), constant))


def _net(a: float, b: float) -> float:
    return 0.0 if abs(a + b) < CANCELLED * (abs(a) + abs(b)) else a + b


def product(left: Node, right: Node) -> Node:
    """Return a product."""
    for factor, other in ((left, right), (right, left)):
        if (weight := factor.constant) is not None:
            if weight and other.op != "sum":  # What total() gives, in a third of the time.
                return other if weight == 1 else Node("sum", (other,), ((weight,), 0.0))
            return total([(weight, other)])
    return power(left, 2.0) if left is right else Node("product", (left, right))


def power(base: Node, exponent: float) -> Node:
    """Return a power."""
    if exponent == 0 or base.constant == 1:
        return number(1)
    if base.constant is not None and base.constant > 0:
        return number(math.pow(base.constant, exponent))
    return base if exponent == 1 else Node("power", (base,), exponent)


def ordered(roots: Iterable[Node], stop: Callable[[Node], bool] | None = None) -> list[Node]:
    """List the nodes under ``roots``, each after its arguments, without looking below those that ``stop``."""
    found: dict[Node, None] = {}
    path: list[Node] = []
    waiting, due = [iter(roots)], STRIDE
    while waiting:
        for node in waiting[-1]:
            if node in found:
                continue
            if node.args and not (stop and stop(node)):
                path.append(node)
                waiting.append(iter(node.args))
                break
            found[node] = None
        else:
            waiting.pop()
            if path:
                found[path.pop()] = None
            if len(found) >= due:
                check_deadline()
                due = len(found) + STRIDE
    return list(found)


def rewritten(roots: Iterable[Node], rule: Callable[[Node, list[_Value]], _Value]) -> dict[Node, _Value]:
    """Apply ``rule`` to every node, given what it made of the node's arguments."""
    made: dict[Node, _Value] = {}
    for node in in_time(ordered(roots)):
        made[node] = rule(node, [made[arg] for arg in node.args])
    return made
