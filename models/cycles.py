"""Extend the formulation ``cycles``: the supplier makes all items in one common cycle."""

import sys

import pyomo.environ as pyo

import sc3opt
from sc3opt.formulations import build, cost_of, policy_of
from sc3opt.methods.scip import solve_model

instance = sc3opt.read(sys.argv[1])
free = sc3opt.solve(instance)

# The model holds every policy up to the ceiling, so an optimum below it is the true one.
ceiling = 1.05 * free.cost
model = build(instance, "cycles", ceiling=ceiling)
model.common_cycle = pyo.Constraint(model.I - {0}, rule=lambda m, i: m.k1[i] * m.k2[i] == m.k1[0] * m.k2[0])

results = solve_model(model, time_limit=60)
if results.incumbent_objective is None or cost_of(model, results.incumbent_objective) > ceiling:
    sys.exit("no such policy was found below the ceiling: raise it")
scored = sc3opt.score(instance, policy_of(model))
print(f"free optimum  {free.cost:,.2f}")
print(f"common cycle  {scored.cost:,.2f}, lower bound {cost_of(model, results.objective_bound):,.2f}")
print(scored.policy)
