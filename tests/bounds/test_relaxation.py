import numpy as np
import pytest
from scipy.optimize import minimize

import sc3opt
from sc3opt.bounds.relaxation import convex_bound, relax
from sc3opt.generate import generate
from sc3opt.problem.forms import cost_form
from sc3opt.problem.limits import conflict, cycle_limits
from tests.random_instances import LIMIT_KINDS, limited_instance, random_instance
from tests.support import example


@pytest.mark.parametrize("kind", ["plain", "dear-delivery", "negative-c", "negative-b0", "large-k2"])
def test_the_bound_is_the_least_cost_over_real_multipliers(kind):
    instance = random_instance(kind, seed=1)
    c = cost_form(instance)

    def log_cost(logs):
        F, G = c.totals(*np.exp(logs).reshape(4, -1))
        return np.log(2 * np.sqrt(F * G))

    found = minimize(log_cost, np.ones(8), bounds=[(0, 20)] * 8, options={"ftol": 1e-15, "gtol": 1e-10})
    assert convex_bound(instance) == pytest.approx(np.exp(found.fun), rel=1e-7)


@pytest.mark.parametrize("limit", LIMIT_KINDS)
def test_no_t_has_a_lower_bound_than_best_t(limit):
    instances = [limited_instance(limit, seed) for seed in range(12)]
    for relaxation in (relax(instance) for instance in instances if conflict(instance) is None):
        guide = relaxation.guide
        ts = np.geomspace(guide.best_t / 30, min(30 * guide.best_t, guide.longest_t), 60)
        assert relaxation.bound <= min(map(guide.at, ts))


def test_a_price_on_the_budget_raises_the_bound():
    free = example("kim-2").replace(unit_value=1)
    limited = free.replace(limits=sc3opt.Limits(lot_budget=2_000))
    optimum = sc3opt.solve(limited, "scip").cost
    assert convex_bound(free) < 0.92 * optimum < 0.99 * optimum < convex_bound(limited) <= optimum


def test_an_unbounded_instance_has_no_bound():
    with pytest.raises(sc3opt.IllPosedError):
        convex_bound(example("kim-1").replace(manufacturer_order_cost=0))


@pytest.mark.parametrize("family", ["bill-3x3", "bill-safety", "jrp-safety", "jrd", "three-resources"])
def test_on_every_model_it_is_the_least_cost_over_real_multipliers(family):
    instance = generate(family, 2)
    form, ends = cost_form(instance), np.cumsum(instance.tree.sizes)

    def value(form, logs):
        return form.value(np.exp(logs[-1] - 10), *np.split(np.exp(logs[:-1]), ends[:-1]))

    rows = [
        {"type": "ineq", "fun": lambda logs, limit=limit: 1 - value(limit.form, logs) / limit.allowed}
        for limit in cycle_limits(instance).shared
    ]
    start = np.append(np.ones(ends[-1]), 6)
    settings = {
        "bounds": [(0, 12)] * len(start),
        "constraints": rows,
        "options": {"ftol": 1e-13, "maxiter": 500},
    }
    least = np.exp(minimize(lambda logs: np.log(value(form, logs)), start, method="SLSQP", **settings).fun)
    assert least * (1 - 2e-4) < convex_bound(instance) <= least
