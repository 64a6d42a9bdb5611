"""How a plan stands to its limits and resources."""

import math
from collections.abc import Sequence

from sc3opt.analysis.limits.savings import LimitCost
from sc3opt.analysis.views.blocks import Note, Table, View, cut, shown
from sc3opt.analysis.views.numbers import UNKNOWN, given, number, percent
from sc3opt.problem.instance import Instance
from sc3opt.problem.limits import TOLERANCE
from sc3opt.problem.usage import Usage

_BINDS = {True: "yes", False: "no", None: "unknown"}
_NOTES = {
    "not proven": "not proven: a cost is only the best found, so the saving is at least as shown.",
    "ill-posed": "ill-posed: without the limit no policy is optimal, so it has no price.",
    "not computed": "not computed: pricing was skipped, or lacked the time or a proven bound.",
}


def savings_view(rows: Sequence[LimitCost]) -> View:
    """Show which limits bind and what each costs."""
    if not rows:
        return
    cost = next((row.cost_without + (row.saving or 0) for row in rows if row.cost_without is not None), 0.0)
    columns = {
        "limit": [row.name for row in rows],
        "allowed": [UNKNOWN if row.single is None else given(row.single.allowed) for row in rows],
        "used": [_reached(row) if row.single is None else _used(row.single) for row in rows],
        "binds": [_BINDS[row.binding] for row in rows],
    }
    if cost:
        columns["cost without"] = [number(row.cost_without, like=cost) for row in rows]
        columns["saving"] = [number(row.saving, like=cost) for row in rows]
        columns["of cost"] = [percent(row.saving and row.saving / abs(cost)) for row in rows]
    statuses = {row.status for row in rows}
    if len(statuses) > 1:
        columns["status"] = [row.status for row in rows]
    yield Table(list(columns.items()))
    if statuses == {"proven"}:
        yield Note("Each saving is proven, by solving again without the limit.")
    if any(row.usages and not row.reached and row.saving for row in rows):
        yield Note("A limit with room left still binds where it rules out better integers.")
    yield from (Note(note) for status, note in _NOTES.items() if status in statuses)


def _reached(row: LimitCost) -> str:
    return f"{row.reached:,} reached" if row.usages else UNKNOWN


def _used(use: Usage) -> str:
    # A limit that is broken or reached shows as such, however narrowly.
    digits = 10 if abs(use.excess) < 1e-5 and (_broken(use) or len(f"{use.allowed:.10g}") > 8) else 7
    return given(float(f"{use.used:.{digits}g}"))


def standing(use: Usage) -> str:
    """Say in a word or two how a policy stands to a limit."""
    if use.allowed == math.inf:
        return "no limit"
    return "broken" if _broken(use) else "reached" if use.binding else "room left"


def usage_view(instance: Instance, usages: Sequence[Usage], everything: bool = False) -> View:
    """Show how much of each limit is used: the shared ones, then the most pressed of the items' own."""
    if not usages:
        return
    uses = sorted(usages, key=lambda use: (use.item is not None and not _broken(use), -use.excess))
    rows = [
        [
            use.name(instance),
            given(use.allowed) if use.allowed < math.inf else UNKNOWN,
            _used(use),
            f"{use.used / use.allowed:.1%}" if use.used < 100 * use.allowed < math.inf else UNKNOWN,
            "BROKEN" if _broken(use) else standing(use),
        ]
        for use in uses[: shown(len(uses), everything)]
    ]
    yield Table.of_rows(["limit", "allowed", "used", "share", "standing"], rows)
    yield from cut(len(rows), len(uses), "limits", "{} most pressed")


def _broken(use: Usage) -> bool:
    return use.excess > TOLERANCE
