"""Time the proofs of SCIP and HiGHS, from the instance to the scored result.

python benchmarks/solvers.py
"""

import statistics

import sc3opt
from sc3opt.generate import generate

INSTANCES, TIME_LIMIT = 5, 60
ROWS = [
    ("scip", "selection", "typical", 20),
    ("scip", "selection", "typical", 200),
    ("scip", "selection", "typical", 2_000),
    ("scip", "selection", "limited", 20),
    ("scip", "selection", "limited", 100),
    ("scip", "selection", "bill-3x3", 200),
    ("scip", "selection", "safety", 200),
    ("scip", "selection", "bill-3x3-safety", 50),
    ("scip", "selection", "jrp", 200),
    ("scip", "selection", "jrp-safety", 200),
    ("scip", "selection", "jrd", 200),
    ("scip", "selection", "one-resource", 200),
    ("scip", "selection", "three-resources", 30),
    ("scip", "cycles", "typical", 3),
    ("scip", "cycles", "typical", 10),
    ("scip", "cycles", "typical", 200),
    ("highs", "chords", "typical", 50),
    ("highs", "chords", "typical", 200),
    ("highs", "chords", "bill-3x3", 50),
    ("highs", "chords", "jrd", 200),
]


def main():
    for method in ("scip", "highs"):
        sc3opt.solve(generate("typical", 2), method)
    print(f"{INSTANCES} instances a row, at most {TIME_LIMIT} s each")
    print("method  model      family          items  proven  median s  worst s  median / first row")
    first = None
    for method, model, family, items in ROWS:
        parameters = {"formulation": model} if method == "scip" else {}
        results = [
            sc3opt.solve(generate(family, items, index=index), method, time_limit=TIME_LIMIT, **parameters)
            for index in range(1, INSTANCES + 1)
        ]
        seconds, proven = [r.seconds for r in results], sum(r.status == "optimal" for r in results)
        median = statistics.median(seconds)
        first = first or median
        print(
            f"{method:7} {model:10} {family:15} {items:5} {proven:7} {median:9.2f} {max(seconds):8.2f} "
            f"{median / first:19.1f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
