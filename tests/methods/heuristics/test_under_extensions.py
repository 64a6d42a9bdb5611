import itertools

import numpy as np
import pyomo.environ as pyo
import pytest

import sc3opt
from sc3opt import Policy, score, solve
from sc3opt.analysis import sensitivity
from sc3opt.bench import MethodSpec, load_policy
from sc3opt.files import read_policy, write_plan
from tests.bench.harness import bench
from tests.support import ROOT

PLAIN = sc3opt.Instance(
    model="jrp", joint_order_cost=30, demand=[9000, 700, 90], setup_cost=[45, 46, 47], holding_cost=1
)
SEARCHES = ("rand", "genetic", "annealing", "evolution")


def far_discount(model, instance):
    """A saving that makes the total negative, for a lot of eight times the economic one."""
    return -pyo.Expr_if(700 * model.T[1] >= 2000, 5000, 0)


def whole_cost(model, instance):
    """Ten times the holding cost, less a constant that brings the total near 0."""
    items = (instance.setup_cost[i] / model.T[i] + 5 * instance.demand[i] * model.T[i] for i in model.I)
    model.total = pyo.Objective(expr=30 / model.t + sum(items) - 4800)


def one_machine(model, instance):
    model.fits = pyo.Constraint(expr=sum(0.01 + 0.05 * model.T[i] for i in model.I) <= model.t)


def weeks(model, instance):
    model.weeks = pyo.Var(domain=pyo.PositiveIntegers)
    model.calendar = pyo.Constraint(expr=52 * model.t == model.weeks)


def trucks(model, instance):
    model.trucks = pyo.Var(model.I, domain=pyo.PositiveIntegers)
    model.fit = pyo.Constraint(model.I, rule=lambda m, i: instance.demand[i] * m.T[i] <= 500 * m.trucks[i])
    return sum(20 * model.trucks[i] / model.T[i] for i in model.I)


@pytest.mark.parametrize("extension", [far_discount, whole_cost, one_machine, weeks])
def test_each_heuristic_comes_near_the_proven_optimum(extension):
    instance = PLAIN.replace(joint_order_cost=0 if extension is one_machine else 30).extend(extension)
    proof = solve(instance)
    assert proof.status == "optimal"
    for method in SEARCHES:
        result = solve(instance, method, **({} if method == "rand" else {"evaluations": 300}))
        assert -1e-2 <= result.cost - proof.cost <= 15, method  # 1% of the cost without the extension.


def test_rand_descends_where_the_items_are_tied():
    instance = PLAIN.extend(sc3opt.black_box(lambda policy, instance: 40.0 * (policy.k1[2] - policy.k1[1])))
    best = min(score(instance, Policy([1, *k])).cost for k in itertools.product(range(1, 9), repeat=2))
    result = solve(instance, "rand")
    assert (result.details["separable"], result.notes) == (False, ())
    assert result.cost <= best * (1 + 1e-9)


def test_equal_cycle_says_so_where_an_extension_rules_it_out():
    def unequal(model, instance):
        model.apart = pyo.Constraint(expr=model.k1[2] >= 2)

    assert solve(PLAIN.extend(unequal), "equal-cycle").status == "no-solution"
    assert solve(PLAIN.extend(weeks), "equal-cycle").policy.variables["weeks"] >= 1


def test_poor_values_of_own_variables_cost_the_same_by_every_route(tmp_path):
    instance = PLAIN.extend(trucks)
    policy = Policy([1, 2, 6], t=0.1, variables={"trucks[1]": 4})
    found, evaluator = score(instance, policy), sc3opt.Evaluator(instance)
    assert found.cost == pytest.approx(score(instance, policy.with_variables(None)).cost + 3 * 20 / 0.2)
    assert (evaluator(policy), evaluator.best.policy.variables) == (found.cost, found.variables)
    assert evaluator(policy.with_variables({"trucks[0]": 1})) == np.inf
    write_plan(found, tmp_path / "plan.csv")
    assert score(instance, read_policy(tmp_path / "plan.csv", instance=instance)).cost == found.cost


def test_a_store_keeps_the_values_that_were_scored(tmp_path, monkeypatch):
    monkeypatch.setattr("sc3opt.bench.runner._run_here", lambda *_: None)  # No reference is needed.
    instance = sc3opt.read(ROOT / "instances" / "kim-2.json").replace(name="one").extend(trucks)
    policy = Policy([1, 2], [1, 1], [1, 1], [1, 1], t=0.01, variables={"trucks[1]": 4})
    frame = bench(tmp_path, [instance], [MethodSpec(policies={"one": policy.to_dict()}, label="given")])
    stored = load_policy(tmp_path, frame["run"].iloc[0])
    assert stored.variables == {"trucks[0]": 1, "trucks[1]": 4}
    assert score(instance, stored).cost == frame["cost"].iloc[0]


def test_a_sweep_keeps_the_cycles_and_lets_own_variables_follow():
    sweep = sensitivity(PLAIN.extend(trucks), "demand", factors=[3], refine=False)
    today, point = sweep.today.policy, sweep.points[-1]
    busier = PLAIN.replace(demand=3 * PLAIN.demand).extend(trucks)
    assert not score(busier, today.with_variables(today.variables)).feasible
    assert point.kept_cost == score(busier, today.with_cycle(today.t)).cost
