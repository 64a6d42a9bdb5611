"""An extension: at most so many production runs per unit of time."""

import sys
from functools import partial

import pyomo.environ as pyo

import sc3opt


def fewer_runs(model, instance, most=11):
    model.runs = pyo.Constraint(expr=sum(1 / model.T[i] for i in model.I) <= most)


if __name__ == "__main__":
    instance = sc3opt.read(sys.argv[1])
    free = sc3opt.solve(instance)
    result = sc3opt.solve(instance.extend(partial(fewer_runs, most=float(sys.argv[2]))), time_limit=60)
    if result.policy is None:
        sys.exit(f"{result.status}: {result.notes[0]}")
    print(f"free optimum  {free.cost:,.2f}, with {sum(1 / free.policy.k1) / free.policy.t:.2f} runs")
    print(f"fewer runs    {result.cost:,.2f}, lower bound {result.lower_bound:,.2f} ({result.status})")
    print(result.policy)
