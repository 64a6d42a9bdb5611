"""Extend the formulation ``selection``: at most so many production runs per unit of time."""

import sys

import pyomo.environ as pyo

import sc3opt
from sc3opt.formulations import build, cost_of, policy_of
from sc3opt.methods.scip import solve_model

instance, most_runs = sc3opt.read(sys.argv[1]), float(sys.argv[2])
free = sc3opt.solve(instance)

# The model holds every t and k1 up to the ceiling, so an optimum below it is the true one.
ceiling = 1.05 * free.cost
model = build(instance, "selection", ceiling=ceiling)
runs_per_delivery = sum(model.x[option] / model.option_k1[option] for option in model.x)
model.runs = pyo.Constraint(expr=runs_per_delivery <= most_runs * model.t)

results = solve_model(model, time_limit=60)
if results.incumbent_objective is None or cost_of(model, results.incumbent_objective) > ceiling:
    sys.exit("no such policy was found below the ceiling: raise it")
# The scorer does not know the new constraint, which involves t, so it must be given the model's t.
scored = sc3opt.score(instance, policy_of(model).with_cycle(pyo.value(model.t)))
print(f"free optimum  {free.cost:,.2f}, with {sum(1 / free.policy.k1) / free.policy.t:.2f} runs")
print(f"fewer runs    {scored.cost:,.2f}, lower bound {cost_of(model, results.objective_bound):,.2f}")
print(scored.policy)
