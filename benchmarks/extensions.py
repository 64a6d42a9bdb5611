"""Time the proofs under extensions, and those of the formulation cycles, against scip without either.

python benchmarks/extensions.py
"""

import statistics

import pyomo.environ as pyo

import sc3opt
from sc3opt.generate import generate

INSTANCES, TIME_LIMIT = 3, 60


def runs(instance, free):
    """Allow 70% of the production runs."""
    most = 0.7 * (1 / free.policy.k1).sum() / free.policy.t

    def extension(model, instance):
        model.runs = pyo.Constraint(expr=sum(1 / model.T[i] for i in model.I) <= most)

    return instance.extend(extension)


def fees(instance, free):
    """Charge for each material order of a run: in all, at least a third of the cost."""
    return instance.extend(lambda model, _: free.cost / 3 / len(instance) * sum(model.m2.values()))


def common_run(instance, free):
    """Give the supplier one cycle for all items."""

    def extension(model, instance):
        model.same = pyo.Constraint(model.J - {0}, rule=lambda m, j: m.U[j] == m.U[0])

    return instance.extend(extension)


ROWS = [(runs, 10), (runs, 50), (fees, 10), (common_run, 5), (None, 200), (None, 2_000)]


def main():
    sc3opt.solve(generate("typical", 2), "scip")
    print(f"{INSTANCES} typical instances a row, at most {TIME_LIMIT} s each")
    print("variant       items  proven  median s  worst s  / scip without  cost rise  worst gap")
    for variant, items in ROWS:
        pairs = []
        for index in range(1, INSTANCES + 1):
            instance = generate("typical", items, index=index)
            free = sc3opt.solve(instance, "scip")
            changed, parameters = (
                (variant(instance, free), {}) if variant else (instance, {"formulation": "cycles"})
            )
            result = sc3opt.solve(changed, "scip", time_limit=TIME_LIMIT, **parameters)
            assert variant is None or result.lower_bound >= free.lower_bound
            pairs.append((result, free))
        seconds = [result.seconds for result, _ in pairs]
        print(
            f"{variant.__name__ if variant else 'none: cycles':12}{items:5} "
            f"{sum(result.status == 'optimal' for result, _ in pairs):7} "
            f"{statistics.median(seconds):9.2f} {max(seconds):8.2f} "
            f"{statistics.median(result.seconds / free.seconds for result, free in pairs):15.1f} "
            f"{statistics.median(result.cost / free.cost - 1 for result, free in pairs):10.1%} "
            f"{max(result.cost / result.lower_bound - 1 for result, _ in pairs):10.1e}",
            flush=True,
        )


if __name__ == "__main__":
    main()
