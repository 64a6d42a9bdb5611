"""Made-up results, in the form of load_results."""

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
