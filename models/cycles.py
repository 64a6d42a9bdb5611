"""An extension: the supplier makes all components in one common cycle."""

import sys

import pyomo.environ as pyo

import sc3opt


def common_cycle(model, instance):
    model.common_cycle = pyo.Constraint(model.J - {0}, rule=lambda m, j: m.U[j] == m.U[0])


if __name__ == "__main__":
    instance = sc3opt.read(sys.argv[1])
    result = sc3opt.solve(instance.extend(common_cycle), time_limit=60)
    if result.policy is None:
        sys.exit(f"{result.status}: {result.notes[0]}")
    print(f"free optimum  {sc3opt.solve(instance).cost:,.2f}")
    print(f"common cycle  {result.cost:,.2f}, lower bound {result.lower_bound:,.2f} ({result.status})")
    print(result.policy)
