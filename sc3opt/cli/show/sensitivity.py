"""A sweep as a table."""

from rich.cells import cell_len

from sc3opt.analysis.sensitivities.result import Edge, Point, Sensitivity
from sc3opt.cli.show.plan import line, print_facts, print_title
from sc3opt.cli.show.terminal import print_table
from sc3opt.problem.policy import INTEGERS
from sc3opt.text import counted, printable
from sc3opt.views.numbers import UNKNOWN, column, given, number, percent

_MOST_NAMED = 2
_MOST_NOTES = 10


def print_sensitivity(sweep: Sensitivity) -> None:
    """Print a row per setting, then how far today's integers hold and why some rows are empty."""
    parameter, today = sweep.parameter, sweep.today
    facts = {
        "Varied": parameter.label + ("" if parameter.value is None else f", today {given(parameter.value)}"),
        "Today's policy": "none was found"
        if today is None
        else f"costs {number(today.cost)} at t = {number(today.t, 6)}",
    }
    if sweep.below is not None and sweep.above is not None:
        claim = "stay optimal" if parameter.linear else "are optimal at each setting tried"
        low, high = _edge(sweep, sweep.below, "less"), _edge(sweep, sweep.above, "more")
        facts["Its integers"] = f"{claim} from {low} to {high}"
    print_title(parameter.instance, sweep.cost_model)
    print_facts(facts)
    _print_points(sweep)
    if today is not None:
        line("Regret is the extra cost of keeping today's policy; retuned, of its integers with a new t.")
    if any(point.status == "feasible" for point in sweep.points):
        line("Where the status is feasible the cost is not proven, and the regret is at least as shown.")
    noted = [point for point in sweep.points if point.note]
    for point in noted[:_MOST_NOTES]:
        line(f"At {_setting(sweep, sweep.setting(point))}: {_first_cause(point.note)}")
    if len(noted) > _MOST_NOTES:
        line(f"These are the first {_MOST_NOTES} of {len(noted):,} notes: --json and --out give them all.")


def _print_points(sweep: Sensitivity) -> None:
    points = sweep.points
    scale = min((abs(point.cost) for point in points if point.cost), default=None)
    changes = ["change from the row above, as k1,m1,k2,m2", *(_change(sweep, point) for point in points)]
    # Padded, since the table aligns its last columns to the right.
    header, *changes = (text + " " * (max(map(cell_len, changes)) - cell_len(text)) for text in changes)
    columns = {
        "factor": [UNKNOWN if point.factor is None else f"{point.factor:.6g}" for point in points],
        "value": [given(point.value) for point in points],
        "status": [point.status for point in points],
        "cost": [number(point.cost, like=scale) for point in points],
        "t": column([None if point.policy is None else point.policy.t for point in points], 5),
        "regret": [_regret(sweep, point, point.regret, scale) for point in points],
        "retuned": [_regret(sweep, point, point.retuned_regret, scale) for point in points],
        header: changes,
    }
    filled = {name: cells for name, cells in columns.items() if set(cells) != {UNKNOWN}}
    line()
    print_table(list(filled), zip(*filled.values(), strict=True), left=0)


def _regret(sweep: Sensitivity, point: Point, regret: float | None, scale: float | None) -> str:
    if point.cost is None or sweep.today is None:
        return UNKNOWN
    if regret is None:
        return "breaks a limit"
    return number(regret, like=scale) + (f" ({percent(regret / point.cost)})" if point.cost > 0 else "")


def _change(sweep: Sensitivity, point: Point) -> str:
    if len(point.changed) > _MOST_NAMED:
        return counted(len(point.changed), "item")
    names = sweep.parameter.instance.item_names
    return "; ".join(
        f"{printable(names[item])}: {','.join(str(getattr(point.policy, name)[item]) for name in INTEGERS)}"
        for item in point.changed
    )


def _setting(sweep: Sensitivity, setting: float, digits: int = 10) -> str:
    now = sweep.parameter.value
    if sweep.relative and now is None:
        return f"factor {setting:.{digits}g}"
    return given(float(f"{setting * now if sweep.relative and now else setting:.{digits}g}"))


def _edge(sweep: Sensitivity, edge: Edge, beyond: str) -> str:
    if edge.fails is not None and abs(edge.fails - edge.holds) <= 2e-4 * edge.holds:
        return f"about {_setting(sweep, edge.holds, 4)}"
    if edge.holds == 0 and edge.fails is None:  # No parameter can be negative.
        return _setting(sweep, 0.0)
    failing = f"perhaps {beyond}" if edge.fails is None else f"not at {_setting(sweep, edge.fails, 6)}"
    return f"{_setting(sweep, edge.holds, 6)} ({failing})"


def _first_cause(note: str) -> str:
    """Shorten a list of problems to its count and its first entry."""
    head, *causes = note.split("\n")
    return f"{head.rstrip(':')}, such as {causes[0].strip()}" if causes else head
