"""Recheck the library's hard set, or make it afresh.

    python benchmarks/hard_set.py [--seconds S] [--make DIR]

Each instance goes to exact, to the checker of its certificate and to scip, none of which sees another's
answer or the stored one. exact has no time limit: it ends when its counted allowance of work is spent,
after about a minute. The exit code is 1 if a policy undercuts a bound, whether stored or new.
With --make, DIR gets what instances/library/hard holds. docs/study.md describes the files.
"""

import argparse
import json
import sys
from contextlib import suppress
from pathlib import Path

import sc3opt
from sc3opt.certificate import Undecided, check
from sc3opt.files import write
from sc3opt.generate import Design
from sc3opt.problem.result import OPTIMALITY_GAP

FOLDER = Path(__file__).parents[1] / "instances" / "library" / "hard"
HEURISTICS = ("rand", "genetic", "evolution", "annealing")
ROUNDING = 1e-9

_TIGHT = {"limits": ["carbon", "hours", "space"], "tightness": 0.95}
_BILL = {"components": {"integers": [1, 3]}, "materials": {"integers": [1, 3]}}
_KINDS = {
    "tight": {},
    "tight-jrd": {"model": "jrd", "joint_order_cost_scale": 0.1},
    "tight-bill": _BILL,
    "tight-safety": {"safety": True},
    "tight-doubling": {"power_of_two": True},
    "tight-cheap": {"joint_order_cost_scale": 1e-3},
    "tight-runs": _BILL | {"supplier_setup_cost_scale": 1e3},
    "tight-splits": _BILL | {"manufacturer_order_cost_scale": 1e-4, "supplier_order_cost_scale": 1e-4},
}
DESIGNS = [
    Design(name, factors={"items": [6, 20]}, seeds=[1], **_TIGHT, **own) for name, own in _KINDS.items()
]


def stored(folder=FOLDER):
    """Return each instance of the set with its line of best.jsonl."""
    lines = map(json.loads, (folder / "best.jsonl").read_text().splitlines())
    return [(sc3opt.read(folder / f"{line['instance']}.json"), line) for line in lines]


def examine(instance, seconds):
    """Return a line of best.jsonl. The heuristics have their turn where nothing is proven."""
    exact = sc3opt.solve(instance, "exact", certificate=True)
    results = [exact, sc3opt.solve(instance, "scip", time_limit=seconds)]
    bounds = {result.method: result.lower_bound for result in results if result.lower_bound is not None}
    if "certificate" in exact.details:
        with suppress(Undecided):
            bounds["certificate"] = check(instance, exact.details["certificate"]).lower_bound
    if all(result.status != "optimal" for result in results):
        results += [sc3opt.solve(instance, method) for method in HEURISTICS]
    best = min((result for result in results if result.policy), key=lambda result: result.cost)
    return {
        "format_version": 1,
        "instance": instance.name,
        "digest": instance.digest,
        "cost_model": best.cost_model,
        "cost": best.cost,
        "found_by": best.method,
        "lower_bound": max(bounds.values()),
        "bounds": bounds,
        "proven_by": [name for name, bound in bounds.items() if bound >= best.cost * (1 - OPTIMALITY_GAP)],
        "policy": best.policy.to_dict(),
    }


def verdict(old, new):
    """Say what a new line of an instance makes of its stored one."""
    if max(old["lower_bound"], new["lower_bound"]) > min(old["cost"], new["cost"]) * (1 + ROUNDING):
        return "WRONG BOUND"
    if new["cost"] < old["cost"] * (1 - OPTIMALITY_GAP):
        return f"a new best cost, {new['cost']!r}: {json.dumps(new['policy'])}"
    if new["proven_by"]:
        return f"proven by {', '.join(new['proven_by'])}"
    return f"not proven: within {old['cost'] / new['lower_bound'] - 1:.1e} of the new bound"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "--seconds", type=float, default=10, metavar="S", help="for each run of scip; 10 by default"
    )
    parser.add_argument("--make", type=Path, metavar="DIR", help="a folder that does not exist yet")
    options = parser.parse_args()
    if options.make and options.make.exists():
        parser.error(f"{options.make} exists already")
    drawn = ((instance, None) for design in DESIGNS for instance in design)
    wrong = False
    for instance, old in drawn if options.make else stored():
        new = examine(instance, options.seconds)
        said = verdict(old or new, new)
        print(f"{instance.name:28} {said}", flush=True)
        wrong |= said == "WRONG BOUND"
        if options.make:
            options.make.mkdir(parents=True, exist_ok=True)
            write(instance, options.make / f"{instance.name}.json")
            with (options.make / "best.jsonl").open("a", newline="\n") as file:
                print(json.dumps(new), file=file)
    sys.exit(int(wrong))


if __name__ == "__main__":
    main()
