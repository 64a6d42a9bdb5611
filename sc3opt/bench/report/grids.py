"""Parameter grids, and keeping the instances that chose a setting apart from those that judge it."""

import json
from collections.abc import Sequence

import pandas as pd

from sc3opt.bench.report.factors import level
from sc3opt.bench.report.wording import listed
from sc3opt.bench.tuning import rank_settings
from sc3opt.errors import InputError, suggestion
from sc3opt.text import counted, printable, quoted


def reported(runs: pd.DataFrame) -> pd.DataFrame:
    """Select the `tidy` runs to report on: of a cost model that has a held-out set, that set alone."""
    if not runs["held_out"].any():
        return runs
    return runs[runs["held_out"] == runs.groupby("cost_model")["held_out"].transform("any")]


def varied(parameters: Sequence[str]) -> pd.DataFrame:
    """Show the parameters that differ among a grid's settings, a column each.

    >>> varied(['{"a": 1, "b": 0.5}', '{"a": 1, "b": "swap"}']).to_dict("list")
    {'b': ['0.5', 'swap']}
    """
    settings = [json.loads(text or "{}") for text in parameters]
    table = pd.DataFrame([{printable(k): level(v) for k, v in each.items()} for each in settings]).fillna("")
    return table.loc[:, table.nunique() > 1] if len(table) > 1 else table


def settings(runs: pd.DataFrame) -> pd.DataFrame:
    """Return `rank_settings` of `tidy` runs, with each ``setting`` in words."""
    table = rank_settings(runs if (runs["grid"] != "").any() else runs[:0])
    words = {}
    for _, own in table.groupby(["cost_model", "grid"]):
        for row, values in zip(
            own.index, varied(own["parameters"].tolist()).to_dict("records"), strict=False
        ):
            words[row] = ", ".join(f"{name}={value}" for name, value in values.items())
    return table.assign(setting=[words.get(row, "") for row in table.index])


def notes(runs: pd.DataFrame) -> list[str]:
    """Say which instances one cost model's report is on, and how each grid's setting was chosen."""
    held, others = (runs[runs["held_out"] == flag] for flag in (True, False))
    lines = []
    if len(held) and len(others):
        lines.append(
            f"The results are those of {counted(held['digest'].nunique(), 'held-out instance')} alone, "
            f"without the {counted(others['digest'].nunique(), 'instance')} for tuning."
        )
        if shared := len(set(held["digest"]) & set(others["digest"])):
            lines.append(f"Held out in name only, being in both sets: {counted(shared, 'instance')}.")
    for grid, own in settings(runs).groupby("grid", sort=False):
        best = own["method"].iloc[0]
        line = f"{best} is the best of {counted(len(own), 'setting')} of {grid}"
        if len(own) > 1 and len(own[:2].round(12).drop_duplicates(["missed", "mean_gap"])) == 1:
            line += " (the first of several that tie)"
        if held.empty:
            line += ", on the very instances that it is reported on. That flatters it: use --held-out."
        elif (held["method"] == best).any():
            line += " on the instances for tuning."
        else:
            line += " on the instances for tuning, but has no run on the held-out ones."
        lines.append(line)
    return lines


def control_of(runs: pd.DataFrame, name: str) -> str:
    """Return the method that a user names as the control. A grid's label stands for its best setting."""
    shown = reported(runs)
    methods = shown["method"].unique().tolist()
    if name in methods:
        return name
    grids = [grid for grid in shown["grid"].unique() if grid]
    if name in grids:
        own = shown.loc[shown["grid"] == name, "method"].unique().tolist()
        return next((method for method in settings(runs)["method"] if method in own), own[0])
    if name in set(runs["method"]) | set(runs["grid"]) - {""}:
        raise InputError(f"the control {quoted(name)} has no run on the held-out instances")
    names = [*grids, *methods]
    raise InputError(
        f"the control {quoted(name)} is no method of these results{suggestion(str(name), names)}"
        + (f": choose from {listed(list(map(printable, names)), 20)}" if names else "")
    )
