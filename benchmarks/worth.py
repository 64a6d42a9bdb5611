"""Where is a heuristic still worth having? Set the heuristics against a proving method with a time limit.

    python benchmarks/worth.py [CASE ...] [--evaluations N]

A gap is to the best bound known. The heuristics have a budget of evaluations, so their costs do not depend on
the machine. What exact and scip reach within their time does. Seconds are the processor's, on one thread.
"""

import argparse
import math
import time

import pandas as pd
import pyomo.environ as pyo
from hard_set import HEURISTICS, stored
from study import show

import sc3opt
from sc3opt.bench.report.wording import gap_percent
from sc3opt.compiling import compile_now
from sc3opt.extension.separable import is_separable
from sc3opt.generate import generate
from sc3opt.problem.result import OPTIMALITY_GAP

PLAIN = {"seconds": 1, "evaluations": 10_000}
EXTENDED = {"seconds": 10, "evaluations": 1_000}


def fewer_runs(model, instance):
    """At most three production runs per item and unit of time."""
    model.runs = pyo.Constraint(expr=sum(1 / model.T[i] for i in model.I) <= 3 * len(instance))


def shared_line(model, instance):
    """Neighbouring items share a line, and pay for each unit by which their cycles differ, squared."""
    return sum(1e5 * (model.T[i] - model.T[i - 1]) ** 2 for i in model.I if i)


def drawn(family, items, *extensions, count=3):
    instances = [generate(family, items, index=index) for index in range(1, count + 1)]
    return [(each.extend(*extensions) if extensions else each, 0.0) for each in instances]


def hard(proven):
    return [(each, line["lower_bound"]) for each, line in stored() if bool(line["proven_by"]) == proven]


CASES = {
    "jrd-100": lambda: drawn("jrd", 100),
    "bill-100": lambda: drawn("bill", 100),
    "three-resources-100": lambda: drawn("three-resources", 100),
    "hard-proven": lambda: hard(True),
    "hard-open": lambda: hard(False),
    "fewer-runs-30": lambda: drawn("typical", 30, fewer_runs),
    "shared-line-30": lambda: drawn("typical", 30, shared_line),
}


def contest(instance, bound=0.0, evaluations=None):
    """Return a row per method, the proving one first. Without a policy, a gap is infinite."""
    budget = EXTENDED if instance.extensions else PLAIN
    prover = "scip" if instance.extensions and not is_separable(instance) else "exact"
    settings = {prover: {"time_limit": budget["seconds"]}, "rand": {}}
    evaluations = evaluations or budget["evaluations"]
    settings |= {method: {"evaluations": evaluations} for method in HEURISTICS if method != "rand"}
    rows = []
    for method, keywords in settings.items():
        start = time.process_time()
        result = sc3opt.solve(instance, method, threads=1, **keywords)
        seconds, cost = time.process_time() - start, result.cost or math.inf
        rows.append(
            {"method": method, "cost": cost, "proven": result.status == "optimal", "seconds": seconds}
        )
        bound = max(bound, result.lower_bound or 0.0)
    table = pd.DataFrame(rows)
    cheaper = table["cost"] < table["cost"][0] * (1 - OPTIMALITY_GAP)
    return table.assign(gap=table["cost"] / bound - 1, cheaper=cheaper)


def summary(runs):
    groups = runs.groupby("method", sort=False)
    return pd.DataFrame(
        {
            "median gap": groups["gap"]
            .median()
            .map(lambda gap: gap_percent(gap) if gap < math.inf else "none"),
            "no policy": groups["cost"].agg(lambda costs: int((costs == math.inf).sum())),
            "proven": groups["proven"].sum(),
            "cheaper than the first": groups["cheaper"].sum(),
            "median seconds": groups["seconds"].median().map("{:.2g}".format),
        }
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"all by default: {', '.join(CASES)}")
    parser.add_argument("--evaluations", type=int, metavar="N", help="another budget for each search")
    options = parser.parse_args()
    names = options.cases or list(CASES)
    if unknown := set(names) - set(CASES):
        parser.error(f"no such case: {', '.join(sorted(unknown))}")
    extended = [generate("typical", 2).extend(each) for each in (fewer_runs, shared_line)]
    for instance in (generate("bill", 2), generate("limited", 2), *extended):
        contest(instance, evaluations=50)  # Loads every method and kernel.
    for name in names:
        cases = CASES[name]()
        runs = pd.concat([contest(*case, options.evaluations) for case in cases])
        show(f"{name}: {len(cases)} instances", summary(runs))


if __name__ == "__main__":
    compile_now()
    main()
