"""Stating nodes in Pyomo, with integer variables for conditions and rounding (docs/scip-variants.md)."""

import dataclasses
import math
from collections.abc import Hashable, Iterable, Mapping
from fractions import Fraction
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables

from sc3opt.extension.deadline import in_time
from sc3opt.extension.expression import Node, ordered, rewritten
from sc3opt.extension.variant import Variant

STEPS = ("if", "floor", "ceil")
"""The operations that jump."""
ROW = 100.0
"""Rows near 1 are multiplied by this, which tightens the solver's tolerance on them as much."""

_MARGIN = 1e-8  # Of a condition's terms. The scorer forgives less, and SCIP tells it from 0.
_FINEST = 10_000  # The greatest denominator of a lattice.


class Writer:
    """States nodes on a block, and adds to it the variables and rows that their steps need.

    Both sides of a break are allowed at the break, and a little beyond it, so that the model holds all
    that the scorer accepts. If ``strict``, only the side to which the break belongs is.

    Attributes
    ----------
    known
        The expression of each variable, and of any other nodes. A number that is not finite is undefined.
    possible
        Whether nothing that was stated is undefined whatever the variables are.
    """

    def __init__(self, block: Any, known: Mapping[Node, Any], strict: bool = False) -> None:
        self.known, self.possible, self._block, self._strict = dict(known), True, block, strict
        block.choices, block.wholes = pyo.VarList(domain=pyo.Binary), pyo.VarList(domain=pyo.Integers)
        block.breaks = pyo.ConstraintList()
        self._shared: dict[Node, Any] = {}
        self._partial: dict[Node, bool] = {}
        self._choices: dict[Hashable, Any] = {}
        self._closed: list[tuple[Any, Any]] = []

    def stated(self, roots: Iterable[Node]) -> dict[Node, Any]:
        """Return the expression of each root."""
        roots = list(roots)
        for node in in_time(ordered(roots, self.known.__contains__)):
            if node in self.known:
                self._partial[node] = _is_number(value := self.known[node]) and not math.isfinite(value)
            else:
                self._partial[node] = partial(node) or any(self._partial[arg] for arg in node.args)
        return self._under(roots, 1, {})

    def keep_inside(self) -> bool:
        """Add a margin at each break that the variables' values just miss. Say whether there was one."""
        missed = [(taken, room) for taken, room in self._closed if pyo.value(taken * room) < 0]
        for taken, room in missed:
            self._block.breaks.add(taken * (room - ROW * _MARGIN) >= 0)
        return bool(missed)

    def _under(self, roots: list[Node], guard: Any, local: dict[Node, Any]) -> dict[Node, Any]:
        """State nodes that need a value only where ``guard`` is 1. ``local`` has those made for it."""

        def home(node: Node) -> dict[Node, Any]:
            return local if self._partial[node] else self._shared

        for node in in_time(ordered(roots, lambda n: n.op == "if" or n in self.known or n in home(n))):
            if node in home(node):
                continue
            if node in self.known:
                made = self._undefined(guard) if self._partial[node] else self.known[node]
            elif node.op == "if":
                made = self._either(node, guard, local)
            else:
                made = self._operation(node, [home(arg)[arg] for arg in node.args], guard)
            home(node)[node] = made
        return {root: home(root)[root] for root in roots}

    def _undefined(self, guard: Any) -> float:
        if _is_number(guard):
            self.possible = False
        else:
            self._block.breaks.add(guard <= 0)
        return 1.0

    def _operation(self, node: Node, args: list[Any], guard: Any) -> Any:
        if node.op == "sum":
            weights, constant = node.data
            return pyo.quicksum((w * arg for w, arg in zip(weights, args, strict=True)), constant)
        x = args[0]
        if node.op == "product":
            return x * args[1]
        if node.op in STEPS:
            return self._rounded(node, x)
        if partial(node):
            if _is_number(x) and (x < 0 or (x == 0 and (node.data or 0) <= 0)):
                if node.op == "log" or x == 0 or node.data % 1:
                    return self._undefined(guard)
            elif not _is_number(guard):
                x = guard * x + (1 - guard)
        return (
            x**node.data if node.op == "power" else abs(x) if node.op == "abs" else getattr(pyo, node.op)(x)
        )

    def _either(self, node: Node, guard: Any, local: dict[Node, Any]) -> Any:
        test, then, otherwise = node.args
        room = self._under([test], guard, local)[test]
        if _is_number(room):
            branch = then if room >= 0 else otherwise
            return self._under([branch], guard, local)[branch]
        key = node if self._partial[test] else (test.args, test.data) if test.op == "sum" else test
        if self._partial[test] or key not in self._choices:
            self._choices[key] = taken = self._block.choices.add()
            scale, slack = ROW / self._size(test, guard, local), 0.0 if self._strict else ROW * _MARGIN
            self._block.breaks.add(taken * (scale * room + slack) >= 0)
            self._block.breaks.add((1 - taken) * (scale * room + self._open_side(node, scale)) <= 0)
            self._closed.append((taken, scale * room))
        taken = self._choices[key]
        first = self._under([then], guard * taken, {})[then]
        second = self._under([otherwise], guard * (1 - taken), {})[otherwise]
        return taken * first + (1 - taken) * second

    def _rounded(self, node: Node, x: Any) -> Any:
        if _is_number(x):
            return float(getattr(math, node.op)(x))
        whole, scale = self._block.wholes.add(), ROW / max(_usual(x), 1.0)
        rest = scale * (x - whole if node.op == "floor" else whole - x)
        self._block.breaks.add(rest >= (0.0 if self._strict else -ROW * _MARGIN))
        self._block.breaks.add(rest + self._open_side(node, scale) <= scale)
        self._closed.append((1, rest))
        return whole

    def _open_side(self, node: Node, scale: float) -> float:
        """Return how far short of a break the side to which it does not belong ends, in a row's units."""
        short = scale * (clearance(node) if node.data is None else node.data) - ROW * _MARGIN
        return max(short, ROW * _MARGIN) if self._strict else short

    def _size(self, test: Node, guard: Any, local: dict[Node, Any]) -> float:
        terms, constant = _terms(test)
        made = self._under([arg for _, arg in terms], guard, local)
        return max(abs(constant), sum(abs(weight) * _usual(made[arg]) for weight, arg in terms) / 2) or 1.0


def partial(node: Node) -> bool:
    """Say whether an operation may be undefined though its argument is not."""
    restricted = node.op == "log" or (node.op == "power" and (node.data < 0 or node.data % 1 != 0))
    return restricted and not positive(node.args[0])


def clearance(step: Node) -> float:
    """Return how close to a break the argument of a step can come from the open side; 0 if unknown.

    A sum of integers with rational weights lies on a lattice, so ``k < 3`` is ``k <= 2``.
    """
    terms, constant = _terms(step.args[0])
    if not terms or not all(_whole(arg) for _, arg in terms):
        return 0.0
    weights = [abs(weight) for weight, _ in terms] + [1.0] * (step.op != "if")
    unit = min(weights)
    ratios = [Fraction(weight / unit).limit_denominator(_FINEST) for weight in weights]
    if any(
        abs(ratio * unit - weight) > 1e-15 * weight for ratio, weight in zip(ratios, weights, strict=True)
    ):
        return 0.0
    spacing = unit / math.lcm(*(ratio.denominator for ratio in ratios))
    place = constant / spacing * (-1 if step.op == "ceil" else 1)
    if abs(place - round(place)) <= 1e-15 * abs(place):
        return spacing
    return spacing * (math.ceil(place) - place)


def with_integer_tests(variant: Variant) -> Variant:
    """Restate the steps in which ``t`` cancels: ``T[0] >= T[1]`` is ``k1[0] >= k1[1]``."""
    tests = [node.args[0] for node in variant.nodes if node.op in STEPS and node.args[0].timed]
    if not tests:
        return variant
    series = Variant((), tuple(("", test) for test in tests), variant.tree).series

    def rule(node: Node, args: list[Node]) -> Node:
        if node.op in STEPS and len(powers := series.get(node.args[0], {})) == 1:
            ((power, factor),) = powers.items()
            plain = not any(inner.op in ("cycle", *STEPS) for inner in ordered([factor]))
            if plain and (node.op == "if" or not power):
                args = [factor, *args[1:]]
        return Node(node.op, tuple(args), node.data) if tuple(args) != node.args else node

    made = rewritten(variant.roots, rule)
    rows = tuple(row._replace(body=made[row.body]) for row in variant.rows)
    return dataclasses.replace(variant, rows=rows, costs=tuple((n, made[cost]) for n, cost in variant.costs))


def _terms(node: Node) -> tuple[list[tuple[float, Node]], float]:
    if node.op != "sum":
        return [(1.0, node)], 0.0
    return list(zip(node.data[0], node.args, strict=True)), node.data[1]


def _whole(node: Node) -> bool:
    match node.op:
        case "integer" | "floor" | "ceil":
            return True
        case "own":
            return bool(node.data.integer)
        case "sum":
            return not any(x % 1 for x in (*node.data[0], node.data[1])) and all(map(_whole, node.args))
        case "power":
            return node.data > 0 and not node.data % 1 and _whole(node.args[0])
    return node.op in ("product", "abs", "if") and all(map(_whole, node.args[node.op == "if" :]))


def positive(node: Node) -> bool:
    """Say whether an expression is above zero by its very form."""
    if node.op == "sum":
        weights = (*node.data[0], node.data[1])
        return min(weights) >= 0 < max(weights) and all(map(positive, node.args))
    if node.op in ("product", "power"):
        return all(map(positive, node.args))
    return node.op in ("integer", "cycle", "exp") or (node.op == "own" and node.data.low > 0)


def _is_number(value: Any) -> bool:
    return isinstance(value, float | int)


def _usual(expression: Any) -> float:
    """Return the size at the start, with the variables that have no value as near to 1 as they may be."""
    unset = [] if _is_number(expression) else [v for v in identify_variables(expression) if v.value is None]
    for variable in unset:
        low, high = variable.bounds
        near = min(max(1, -math.inf if low is None else low), math.inf if high is None else high)
        variable.set_value(near, skip_validation=True)
    try:
        value = abs(expression() if callable(expression) else expression)
    except (ArithmeticError, ValueError, TypeError):
        value = 1.0
    for variable in unset:
        variable.set_value(None)
    return value if math.isfinite(value) else 1.0
