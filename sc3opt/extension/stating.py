"""Stating a variant in a Pyomo model for SCIP."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from sc3opt.errors import UnsupportedError
from sc3opt.extension.expression import Node, ordered, rewritten
from sc3opt.extension.pacing import in_time
from sc3opt.extension.tape import Tape
from sc3opt.extension.variant import Row, Variant

# Rows near 1 are multiplied by this, which tightens the solver's tolerance on them as much.
_ROW = 100.0
_WAYS_OUT = {
    "floor": "floor(x): declare an integer variable n with n <= x in its place",
    "ceil": "ceil(x): declare an integer variable n with n >= x in its place",
    "if": "Expr_if: declare a binary variable for the choice",
}


def check_statable(variant: Variant) -> None:
    """Raise `UnsupportedError` if the variant uses something that only the scorer can evaluate."""
    if not any(node.op in _WAYS_OUT for node in variant.nodes):
        return
    labels = [row.label for row in variant.rows] + [
        f"the cost of extension {name}" for name, _ in variant.costs
    ]
    for label, root in zip(labels, variant.roots, strict=True):
        for node in ordered([root]):
            if node.op in _WAYS_OUT:
                raise UnsupportedError(f"{label}: SCIP cannot take {_WAYS_OUT[node.op]}")


def add_own(block: Any, variant: Variant) -> dict[Node, Any]:
    """Give a block the variant's own variables, and return them by their nodes."""
    block.own = pyo.Var(range(len(variant.own)))
    for node, variable in zip(variant.own, block.own.values(), strict=True):
        variable.domain = pyo.Integers if node.data.integer else pyo.Reals
        variable.bounds = tuple(end if math.isfinite(end) else None for end in node.data[2:])
    return dict(zip(variant.own, block.own.values(), strict=True))


def stated(roots: Iterable[Node], known: Mapping[Node, Any]) -> dict[Node, Any]:
    """Return the nodes as Pyomo expressions. ``known`` has those of the variables, and may have more."""
    made = dict(known)
    for node in in_time(ordered(roots, known.__contains__)):
        if node in made:
            continue
        args = [made[arg] for arg in node.args]
        if node.op == "sum":
            weights, constant = node.data
            made[node] = pyo.quicksum((w * arg for w, arg in zip(weights, args, strict=True)), constant)
        elif node.op == "product":
            made[node] = args[0] * args[1]
        elif node.op == "power":
            made[node] = args[0] ** node.data
        else:
            made[node] = abs(args[0]) if node.op == "abs" else getattr(pyo, node.op)(args[0])
    return made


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


def _cap(row: Row, terms: list[tuple[float, Node]]) -> float:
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


def add_row(rows: Any, row: Row, body: Any, size: float, slack: float) -> bool:
    """Add a row to a list of constraints, with a ``slack`` relative to its size. Say whether it can hold."""
    low, high = row.low - slack * size, row.high + slack * size
    if isinstance(body, float | int):
        return low - 1e-9 * size <= body <= high + 1e-9 * size
    scale = _ROW / size
    low, high = (scale * end if math.isfinite(end) else None for end in (low, high))  # type: ignore[assignment]
    rows.add((low, scale * body, high))
    return True
