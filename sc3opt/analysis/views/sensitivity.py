"""A sweep as tables: the best policy at each setting, and what today's would lose there."""

from collections.abc import Mapping, Sequence

from sc3opt.analysis.sensitivities import Edge, Sensitivity, SweepPoint
from sc3opt.analysis.views.plan import title
from sc3opt.display.numbers import UNKNOWN, column, given, number, percent
from sc3opt.display.table import Facts, Note, Table, View
from sc3opt.text import counted

_MOST_NAMED = 2
_MOST_NOTES = 10


def sensitivity_view(sweep: Sensitivity) -> View:
    """Show a row per setting, how far today's integers hold, and why some rows are empty."""
    parameter, today, points = sweep.parameter, sweep.today, sweep.points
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
    yield title(parameter.instance, sweep.cost_model)
    yield Facts(facts)
    yield from _tables(sweep)
    if any(point.status == "feasible" for point in points):
        yield Note(
            "Where the status is feasible the cost is not proven, and the regret is at least as shown."
        )
    noted = [point for point in points if point.note]
    for index, point in enumerate(noted[:_MOST_NOTES]):
        text = f"At {_setting(sweep, sweep.setting(point))}: {_first_cause(point.note)}"
        yield Note(text, apart=not index, listed=True)
    if len(noted) > _MOST_NOTES:
        text = f"These are the first {_MOST_NOTES} of {len(noted):,} notes"
        yield Note(text, "--json and --out give them all")


def _tables(sweep: Sensitivity) -> View:
    points = sweep.points
    scale = min((abs(point.cost) for point in points if point.cost), default=None)
    settings = _filled(
        {
            "factor": [UNKNOWN if point.factor is None else f"{point.factor:.6g}" for point in points],
            "value": [given(point.value and float(f"{point.value:.8g}")) for point in points],
        }
    )
    best = _filled(
        {
            "status": [point.status for point in points],
            "cost": [number(point.cost, like=scale) for point in points],
            "t": column([None if point.policy is None else point.policy.t for point in points], 5),
            "used": column([point.used for point in points], 6),
            "saving per unit": column([saving and float(f"{saving:.4g}") for saving in sweep.unit_savings()]),
        }
    )
    if not sweep.parameter.is_limit and any(point.changed for point in points):
        instance = sweep.parameter.instance
        header = "changed from the row above" + (
            f", to {','.join(instance.integers)}" if instance.tree.flat else ""
        )
        best.append((header, [_change(sweep, point) for point in points]))
        yield Table.of_columns([*settings, *best], left={len(settings) + len(best) - 1}, keys=len(settings))
    else:
        yield Table.of_columns([*settings, *best], left=0, keys=len(settings))
    if sweep.parameter.is_limit and any(saving is not None for saving in sweep.unit_savings()):
        yield Note("The saving is for each unit by which the limit is above that of the row before.")
    if sweep.today is not None and scale is not None:
        regrets = [
            ("as it is", [_regret(point, point.regret, scale) for point in points]),
            ("with a new t", [_regret(point, point.retuned_regret, scale) for point in points]),
        ]
        caption = "Regret, the extra cost of keeping today's policy"
        yield Table.of_columns([*settings, *regrets], caption, left=0, keys=len(settings))


def _filled(columns: Mapping[str, Sequence[str]]) -> list[tuple[str, Sequence[str]]]:
    return [(header, cells) for header, cells in columns.items() if set(cells) != {UNKNOWN}]


def _regret(point: SweepPoint, regret: float | None, scale: float) -> str:
    if point.cost is None:
        return UNKNOWN
    if regret is None:
        return "breaks a limit"
    return number(regret, like=scale) + (f" ({percent(regret / point.cost)})" if point.cost > 0 else "")


def _change(sweep: Sensitivity, point: SweepPoint) -> str:
    if len(point.changed) > _MOST_NAMED:
        return counted(len(point.changed), "item")
    instance = sweep.parameter.instance

    def described(item: int) -> str:
        integers = ",".join(str(getattr(point.policy, name)[item]) for name in instance.integers)
        return instance.item_names[item] + (f": {integers}" if instance.tree.flat else "")

    return "; ".join(map(described, point.changed))


def _setting(sweep: Sensitivity, setting: float, digits: int = 8) -> str:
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
