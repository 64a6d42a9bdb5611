"""Writing a variant without its own variables, where each is plainly best as small as its constraints allow.

That covers counts of trucks, fixed charges and peaks, and spares the scorer a call of SCIP per policy.
"""

import math
from typing import Any

from sc3opt.extension.expression import Node, number, ordered, rewritten, total
from sc3opt.extension.tape import least
from sc3opt.extension.variant import ConstraintRow, Variant
from sc3opt.problem.limits import TOLERANCE


def eliminated(variant: Variant) -> Variant:
    """Return the variant with an expression in each variable's place, or as it is if that cannot be done.

    The last rows of the new variant are those expressions, each within its variable's bounds.
    """
    if not variant.own:
        return variant
    owned = rewritten(variant.roots, lambda node, args: node.op == "own" or any(args))
    floors = {node: [number(node.data.low)] * math.isfinite(node.data.low) for node in variant.own}
    solved: dict[int, dict[str, Any]] = {}
    for place, row in enumerate(variant.rows):
        body = row.body if row.body.op == "sum" else Node("sum", (row.body,), ((1.0,), 0.0))
        terms = [(weight, arg) for weight, arg in zip(body.data[0], body.args, strict=True) if owned[arg]]
        if len(terms) > 1 or any(arg.op != "own" for _, arg in terms):
            return variant
        for weight, variable in terms:
            if math.isfinite(end := row.low if weight > 0 else row.high):
                floors[variable].append(
                    total([(-1 / weight, total([(1.0, body), (-weight, variable)], -end))])
                )
                if row.low != row.high:
                    solved[place] = {"low": -math.inf} if weight > 0 else {"high": math.inf}
    if not floors or not all(floors.values()) or not _rising([cost for _, cost in variant.costs], owned):
        return variant
    values = {variable: _rounded(_greatest(ends), variable) for variable, ends in floors.items()}
    made = rewritten(
        variant.roots,
        lambda node, args: (
            values.get(node) or (Node(node.op, tuple(args), node.data) if owned[node] else node)
        ),
    )
    # The side that a variable was solved from holds by construction. Judging it would judge rounding.
    rows = [
        row._replace(body=made[row.body], **solved.get(place, {})) for place, row in enumerate(variant.rows)
    ]
    homes = {node: name for name, root in _named(variant) for node in ordered([root]) if node.op == "own"}
    rows += [
        ConstraintRow(homes[v], f"variable {v.data.name}", value, -math.inf, v.data.high)
        for v, value in values.items()
    ]
    return Variant(
        tuple(rows),
        tuple((name, made[cost]) for name, cost in variant.costs),
        variant.tree,
        variant.objective,
    )


def _named(variant: Variant) -> list[tuple[str, Node]]:
    return [*((row.extension, row.body) for row in variant.rows), *variant.costs]


def _rising(costs: list[Node], owned: dict[Node, bool]) -> bool:
    """Say whether no cost can fall as a variable grows."""
    nodes = ordered(costs)
    lows = dict(zip(nodes, least(nodes), strict=True))

    def rises(node: Node) -> bool:
        if node.op == "sum":
            return all(weight > 0 for weight, arg in zip(node.data[0], node.args, strict=True) if owned[arg])
        if node.op == "product":
            return all(lows[other] >= 0 for arg, other in (node.args, node.args[::-1]) if owned[arg])
        return node.op in ("own", "exp") or (node.op == "power" and node.data > 0 and lows[node.args[0]] >= 0)

    return all(rises(node) for node in nodes if owned[node])


def _greatest(nodes: list[Node]) -> Node:
    if len(nodes) == 1:
        return nodes[0]
    first, second = _greatest(nodes[::2]), _greatest(nodes[1::2])
    return Node("if", (total([(1.0, first), (-1.0, second)]), first, second))


def _rounded(value: Node, variable: Node) -> Node:
    """Round up for an integer variable, but not for an excess that its constraint would be forgiven."""
    if not variable.data.integer:
        return value
    return Node("ceil", (total([(1.0, value), (-TOLERANCE / 2, Node("abs", (value,)))]),))
