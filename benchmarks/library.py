"""Make the instance library, and prove its optima.

    python benchmarks/library.py [--variants] DIR

DIR gets what instances/library holds: the instances, and optima.jsonl. An optimum is written only if every
method that is asked proves it, each without the others' answers. docs/study.md describes the files.
With --variants, it gets what instances/variants holds. There exact must prove each optimum, and scip is
listed where it does so in its time.
"""

import argparse
import json
import math
import sys
from itertools import product
from pathlib import Path

import sc3opt
from sc3opt.files import write
from sc3opt.generate import VARIANT_FAMILIES, generate
from sc3opt.problem.result import OPTIMALITY_GAP

FAMILIES = (
    *("typical", "slow-supplier", "inverted-holding", "long-supplier-runs", "many-splits"),
    *("cheap-delivery", "dear-delivery", "wide", "joint-replenishment", "limited"),
)
SIZES = (1, 3, 10, 30)
VARIANT_SIZE = 5
SEED = 1  # Not the default, so that a method tuned on `bench --family` has not met these instances.
COST_MODELS = ("paper", "no-shortage")
PROVERS = ["exact", "scip"]


def optimum(instance, cost_model, methods):
    """Return a line of optima.jsonl, or exit if a method gives no proof or two of them disagree."""
    results = [sc3opt.solve(instance, name, cost_model=cost_model) for name in methods]
    best = min(results, key=lambda result: result.cost or math.inf)
    for name, result in zip(methods, results, strict=True):
        if result.status != "optimal" or not math.isclose(result.cost, best.cost, rel_tol=OPTIMALITY_GAP):
            found = f"{name} ended as {result.status} at {result.cost}, and the best cost is {best.cost}"
            sys.exit(f"{instance.name} ({cost_model}): {found}")
    return {
        "format_version": 1,
        "instance": instance.name,
        "digest": instance.digest,
        "cost_model": cost_model,
        "cost": best.cost,
        "proven_by": methods,
        "policy": best.policy.to_dict(),
    }


def confirmed(instance, time_limit):
    """Return exact's line, with scip among its provers if it finishes; exit if scip contradicts it."""
    line = optimum(instance, "paper", ["exact"])
    second, play = sc3opt.solve(instance, "scip", time_limit=time_limit), OPTIMALITY_GAP * abs(line["cost"])
    cheaper = second.cost is not None and second.cost < line["cost"] - play
    excluded = second.lower_bound is not None and second.lower_bound > line["cost"] + play
    if cheaper or excluded or second.status == "infeasible":
        sys.exit(
            f"{instance.name}: exact proves {line['cost']}, but scip ends as {second.status} at {second.cost}"
        )
    return line | {"proven_by": PROVERS} if second.status == "optimal" else line


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, metavar="DIR", help="a folder that does not exist yet")
    parser.add_argument(
        "--variants", action="store_true", help="an instance of each built-in variant's family"
    )
    parser.add_argument("--time-limit", type=float, default=60, help="for scip, on each variant's instance")
    arguments = parser.parse_args()
    if (folder := arguments.folder).exists():
        parser.error(f"{folder} exists already")
    if arguments.variants:  # Their suppliers outpace the manufacturer, so the cost models agree.
        instances = [generate(family, VARIANT_SIZE, SEED) for family in VARIANT_FAMILIES]
        lines = [json.dumps(confirmed(each, arguments.time_limit)) for each in instances]
    else:
        instances = [generate(family, items, SEED) for family, items in product(FAMILIES, SIZES)]
        lines = [json.dumps(optimum(each, model, PROVERS)) for each in instances for model in COST_MODELS]
    folder.mkdir(parents=True)
    for instance in instances:
        write(instance, folder / f"{instance.name}.json")
    (folder / "optima.jsonl").write_text("\n".join(lines) + "\n", newline="\n")
    print(f"wrote {len(instances)} instances and {len(lines)} optima to {folder}")


if __name__ == "__main__":
    main()
