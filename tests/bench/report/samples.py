"""Made-up results, in the form of load_results."""

import json
from itertools import product

import numpy as np
import pandas as pd

AWKWARD_NAMES = [
    "<script>alert(1)</script>",
    "=1+1",
    "a_b%",
    "$x$",
    "$\\nosuchmacro{$",
    "_x",
    "a|b",
    '[a]*#&~^`b` --"c"',
    "유전 알고리즘",
    "Gödel \U0010fffd",
    "red\x1b[31m\nline",
    "/a/long/path" * 30 + "/one.py:method",
    "/a/long/path" * 31 + "/one.py:method",
]


def run(method, instance, gap=0.0, **changes):
    """Make a row for an instance whose reference is 100. A gap of None is a crash."""
    failed = gap is None
    row = {
        "instance": instance,
        "family": "typical",
        "items": 2,
        "method": method,
        "status": "crash" if failed else "feasible",
        "cost": np.nan if failed else 100 * (1 + gap),
        "lower_bound": np.nan,
        "reference": 100.0,
        "reference_kind": "optimum",
        "gap": np.nan if failed else gap,
        "seconds": 0.01,
        "repeat": 1,
        "seed": 0,
        "cost_model": "paper",
        "digest": instance,
        "bound_violation": False,
        "message": "",
        "log": "",
    }
    return row | changes


def results(*rows):
    return pd.DataFrame(rows, columns=None if rows else list(run("", "")))


def study(methods=("exact", "good", "poor"), instances=24):
    """Make runs in which each method is further from the optimum, and faster, than the one before."""
    random = np.random.default_rng(1)
    return results(
        *(
            run(
                method,
                f"case-{number}",
                rank**3 * random.uniform(0.001, 0.003),
                family=("typical", "wide")[number % 2],
                items=(1, 5, 20)[number % 3],
                seconds=random.uniform(1, 2) * (1 + number % 3) / 10 ** (1 + rank % 4),
            )
            for number in range(instances)
            for rank, method in enumerate(methods)
        )
    )


def awkward():
    """Make runs with an awkward name in every place that holds users' text."""
    rows = []
    for rank, name in enumerate(AWKWARD_NAMES):
        rows.append(run(name, name, 0.01 * (rank + 1), family=name, bound_violation=True, lower_bound=200.0))
        rows.append(run(name, "=shared", None, message=name, log=name, family="@family"))
    return results(*rows)


def traced(method, instance, points, repeat=1, **changes):
    """Make a run and its trace from (evaluations, seconds, gap) points, under budgets of 100 and 10 s."""
    key = {"method": method, "instance": instance, "run": f"{method}/{instance}/{repeat}", "repeat": repeat}
    budgets = {"evaluations": 100, "max_evaluations": 100, "time_limit": 10, "counting": "evaluator"}
    row = run(method, instance, points[-1][2] if points else None, seconds=10.0) | key | budgets | changes
    return row, [key | {"evaluations": n, "seconds": s, "cost": 100 * (1 + gap)} for n, s, gap in points]


def with_traces(*pairs):
    """Make results and traces of what `traced` returns."""
    return pd.DataFrame([row for row, _ in pairs]), pd.DataFrame([p for _, trace in pairs for p in trace])


def experiment(methods=("good", "fair", "poor"), instances=12, repeats=2):
    """Make runs and traces on a design of two factors, half of it held out, with a grid of four settings."""
    random, pairs = np.random.default_rng(2), []
    settings = [{"heat": heat, "moves": moves} for heat in (0.1, 10) for moves in ("one", "two")]
    for number in range(2 * instances):
        held_out = number >= instances
        tags = {"spread": ("narrow", "wide")[number % 2], "joint": (0.1, 1, 10)[number % 3]}
        rivals = [(method, 1 + rank, {"grid": "", "parameters": "{}"}) for rank, method in enumerate(methods)]
        for rank, setting in enumerate(settings[: 1 if held_out else None]):
            label = "mine[heat={heat},moves={moves}]".format(**setting)
            rivals.append((label, 0.5 + rank, {"grid": "mine", "parameters": json.dumps(setting)}))
        for (method, level, grid), repeat in product(rivals, range(1, repeats + 1)):
            spent = np.unique(random.integers(1, 101, 8))
            gaps = level**2 * random.uniform(0.5, 1.5) * (1 + number % 2) / 100 * (50 / spent) ** 1.5 / 4
            points = list(zip(spent, spent / 10 / (1 + level), gaps, strict=True))
            pairs.append(traced(method, f"case-{number}", points, repeat, held_out=held_out, **tags, **grid))
    return with_traces(*pairs)
