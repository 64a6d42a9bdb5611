"""The total of groups that were planned apart."""

import math
from collections.abc import Mapping
from typing import Any

from sc3opt.analysis.views.blocks import Facts, Table, Title, View
from sc3opt.analysis.views.heading import status_text
from sc3opt.analysis.views.numbers import number
from sc3opt.problem.instance import Instance
from sc3opt.problem.result import Result
from sc3opt.text import counted, quoted

_WORST_FIRST = ("infeasible", "no-solution", "feasible", "optimal")


def total_record(results: Mapping[str, Result], column: str) -> dict[str, Any]:
    """Return the keys of `Result.to_dict` for all groups together. No one policy serves them all."""

    def total(key: str) -> float | None:
        values = [getattr(result, key) for result in results.values()]
        return None if None in values else math.fsum(values)

    first, cost, bound = next(iter(results.values())), total("cost"), total("lower_bound")
    status = min((result.status for result in results.values()), key=_WORST_FIRST.index)
    if status == "optimal" and cost is not None and bound is not None and cost - bound > 1e-6 * abs(cost):
        status = "feasible"  # Costs of opposite signs cancel, but their gaps add up.
    warnings = [
        f"{column} {quoted(group)}: {w}" for group, result in results.items() for w in result.warnings
    ]
    return {
        "method": first.method,
        "status": status,
        "cost": cost,
        "lower_bound": bound,
        "seconds": total("seconds"),
        "policy": None,
        "cost_model": first.cost_model,
        "breakdown": None,
        "warnings": warnings,
        "group_by": column,
    }


def groups_view(results: Mapping[str, Result], groups: Mapping[str, Instance], column: str) -> View:
    """Show the total, and a row for each group."""
    total = total_record(results, column)
    yield Title(f"In all: {counted(len(results), 'group')} by {column}")
    cost = {} if total["cost"] is None else {"Cost": f"{number(total['cost'])} per unit of time"}
    yield Facts({"Status": status_text(total["status"])} | cost)
    rows = [
        [
            group,
            r.status,
            len(groups[group]),
            number(None if r.score is None else r.score.t, 6),
            number(r.cost, like=total["cost"]),
        ]
        for group, r in results.items()
    ]
    yield Table.of_rows([column, "status", "items", "cycle t", "cost"], rows, left=2)
