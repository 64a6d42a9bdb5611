"""Writing a variant into a Pyomo model for SCIP, in units that suit its absolute tolerances."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from sc3opt.extension.deadline import in_time
from sc3opt.extension.expression import Node, ordered, power, product, rewritten, total
from sc3opt.extension.steps import ROW, with_integer_tests
from sc3opt.extension.tape import Tape, least
from sc3opt.extension.variant import ConstraintRow, Variant
from sc3opt.problem.limits import PROOF_TOLERANCE


def add_own(block: Any, variant: Variant) -> dict[Node, Any]:
    """Give a block the variant's own variables, and return them by their nodes."""
    block.own = pyo.Var(range(len(variant.own)))
    for node, variable in zip(variant.own, block.own.values(), strict=True):
        variable.domain = pyo.Integers if node.data.integer else pyo.Reals
        variable.bounds = tuple(end if math.isfinite(end) else None for end in node.data[2:])
    return dict(zip(variant.own, block.own.values(), strict=True))


def row_sizes(variant: Variant, usual: Callable[[Node], float]) -> list[float]:
    """Return the size of each row's terms, given the usual value of each integer and cycle.

    Terms in the variant's own variables do not count, nor the constants beside them: they may be a big M.
    """
    tape = Tape(variant.nodes)
    inputs = np.array([np.nan if node.op == "own" else usual(node) for node in tape.inputs])
    values = dict(zip(variant.nodes, np.abs(tape.at(inputs[:, None])[:, 0]), strict=True))

    def size(node: Node, args: list[Any]) -> Any:
        """Return the value as if nothing in it cancelled: a row that binds may itself be near zero."""
        if node.op == "sum":
            return np.dot(np.abs(node.data[0]), args) + abs(node.data[1])
        if node.op in ("product", "abs") or (node.op == "power" and node.data > 0):
            return np.prod(args) ** (node.data or 1)
        return np.maximum(values[node], float(node.op in ("log", "sin", "cos")))

    with np.errstate(all="ignore"):
        known, sizes = rewritten(variant.roots, size), []
    for row in in_time(variant.rows):
        terms = (
            list(zip(row.body.data[0], row.body.args, strict=True))
            if row.body.op == "sum"
            else [(1.0, row.body)]
        )
        parts = [abs(weight) * float(known[node]) for weight, node in terms]
        whole = sum(filter(math.isfinite, parts))
        end = min((abs(end) for end in (row.low, row.high) if 0 < abs(end) < math.inf), default=0.0)
        if all(map(math.isfinite, parts)) and end > whole / 1e3:
            whole = end
        elif all(map(math.isfinite, parts)):
            whole = _cap(row, terms) or whole
        sizes.append(whole or min((abs(weight) for weight, _ in terms), default=1.0))
    return sizes


def _cap(row: ConstraintRow, terms: list[tuple[float, Node]]) -> float:
    """Return what terms in which nothing cancels may add up to, however large they usually are; or else 0."""
    signs = {weight > 0 for weight, _ in terms}
    if len(signs) != 1 or not 0 < (end := row.high if signs.pop() else -row.low) < math.inf:
        return 0.0
    constant = row.body.data[1] if row.body.op == "sum" else 0.0
    inner = ordered((node for _, node in terms), lambda node: node.op == "exp")
    cancels = any(
        node.op in ("log", "sin", "cos") or (node.op == "sum" and min((*node.data[0], node.data[1])) < 0)
        for node in inner
    )
    return 0.0 if cancels else end + abs(constant)


def add_row(rows: Any, row: ConstraintRow, body: Any, size: float, slack: float) -> bool:
    """Add a row to a list of constraints, with a ``slack`` relative to its size. Say whether it can hold."""
    low, high = row.low - slack * size, row.high + slack * size
    if isinstance(body, float | int):
        return low - 1e-9 * size <= body <= high + 1e-9 * size
    scale = ROW / size
    low, high = (scale * end if math.isfinite(end) else None for end in (low, high))  # type: ignore[assignment]
    rows.add((low, scale * body, high))
    return True


_MODERATE = 1e4  # A scale within this factor of 1 is left alone.


class Rescaled(NamedTuple):
    """An equivalent variant, and each own variable of the first as a unit times one of its own."""

    variant: Variant
    own: dict[Node, tuple[float, Node]]


def rescaled(variant: Variant) -> Rescaled:
    """Give own variables moderate units, and move extreme factors out of products, powers and logarithms."""
    own = {}
    for node, unit in _units(variant).items():
        data = node.data._replace(low=node.data.low / unit, high=node.data.high / unit)
        own[node] = unit, Node("own", data=data)

    def rule(node: Node, args: list[Node]) -> Node:
        if node.op == "own":
            return total([own[node]])
        if node.op == "sum":
            return total(zip(node.data[0], args, strict=True), node.data[1])
        scales = [_scale(arg) for arg in args]
        if node.op in ("product", "power", "abs", "log") and any(scale != 1 for scale in scales):
            inner = [total([(1 / scale, arg)]) for scale, arg in zip(scales, args, strict=True)]
            if node.op == "log":
                return total([(1.0, Node("log", tuple(inner)))], math.log(scales[0]))
            if node.op == "product":
                return total([(math.prod(scales), product(*inner))])
            if node.op == "abs":
                return total([(scales[0], Node("abs", tuple(inner)))])
            if abs(node.data * math.log(scales[0])) < 600:
                return total([(scales[0] ** node.data, power(inner[0], node.data))])
        return Node(node.op, tuple(args), node.data) if args else node

    made = rewritten(variant.roots, rule)
    rows = tuple(row._replace(body=made[row.body]) for row in variant.rows)
    costs = tuple((name, made[cost]) for name, cost in variant.costs)
    return Rescaled(dataclasses.replace(variant, rows=rows, costs=costs), own)


def relaxed(variant: Variant) -> Variant:
    """Return the variant for a proof: `rescaled`, and with ``log(x) <= c`` as ``x <= exp(c)``, and the like.

    It allows every policy that the scorer accepts, at the same cost.
    """
    inverted = dataclasses.replace(variant, rows=tuple(map(_inverted, in_time(variant.rows))))
    return rescaled(with_integer_tests(inverted)).variant


def _terms(node: Node) -> list[tuple[float, Node]]:
    return list(zip(node.data[0], node.args, strict=True)) if node.op == "sum" else [(1.0, node)]


def _scale(node: Node) -> float:
    """Return a sum's greatest coefficient if that is extreme, and else 1."""
    scale = max(map(abs, (*node.data[0], node.data[1]))) if node.op == "sum" and node.args else 1.0
    return scale if _extreme(scale) else 1.0


def _extreme(scale: float) -> bool:
    return 0 < scale < math.inf and not 1 / _MODERATE <= scale <= _MODERATE


def _units(variant: Variant) -> dict[Node, float]:
    """Size each continuous variable by the terms beside it in the first row with any, or by its bounds."""
    sizes: dict[Node, float] = {}
    for row in in_time(variant.rows):
        terms = _terms(row.body)
        if largest := max((abs(weight) for weight, node in terms if node.op != "own"), default=0.0):
            for weight, node in terms:
                sizes.setdefault(node, largest / abs(weight))
    units = {}
    for node in variant.own:
        ends = [abs(end) for end in (node.data.low, node.data.high) if 0 < abs(end) < math.inf]
        size = sizes.get(node) or min(ends, default=1.0)
        if node.data.low > -math.inf and node.data.high < math.inf:
            size = min(size, max(ends, default=1.0))
        units[node] = size if _extreme(size) and not node.data.integer else 1.0
    return units


def _inverted(row: ConstraintRow) -> ConstraintRow:
    """Take a monotone function off a row's body, and put its inverse on the ends."""
    terms, constant = _terms(row.body), row.body.data[1] if row.body.op == "sum" else 0.0
    logs = sum(abs(w * math.log(_scale(node.args[0]))) for w, node in terms if node.op == "log")
    # The scorer forgives a part of the terms as the user wrote them. Restating must not take that away.
    tolerance = 0.0 if row.body.timed else 2 * PROOF_TOLERANCE * logs
    kept = row._replace(low=row.low - tolerance, high=row.high + tolerance)
    if len(terms) != 1 or terms[0][1].op not in ("log", "exp", "power"):
        return kept
    weight, node = terms[0]
    inner, positive = node.args[0], least([node.args[0]])[0] >= 0
    if node.op == "power" and (not positive or inner.op != "sum"):
        return kept
    low, high = sorted((end - constant) / weight for end in (row.low, row.high))
    if node.op == "power" or not node.timed:
        low, high = low - 2 * PROOF_TOLERANCE * abs(low), high + 2 * PROOF_TOLERANCE * abs(high)
    if node.op != "log" and high <= 0:
        return kept
    try:
        if node.op == "log":
            low, high = math.exp(low), math.exp(high)
        elif node.op == "exp":
            low, high = math.log(low) if low > 0 else -math.inf, math.log(high)
        elif node.data > 0:
            low, high = max(low, 0.0) ** (1 / node.data), high ** (1 / node.data)
        else:
            low, high = high ** (1 / node.data), low ** (1 / node.data) if low > 0 else math.inf
    except OverflowError:
        return kept
    if node.op != "exp" and high < 1e-290:
        return kept
    return _inverted(row._replace(body=inner, low=-math.inf if positive and low <= 0 else low, high=high))
