from dataclasses import replace

import numpy as np
import pytest

from sc3opt import Instance, Limits, Policy, Resource, UnsupportedError, score, solve
from sc3opt.generate import generate
from sc3opt.methods.exact.limited import method, options
from sc3opt.methods.exact.limited.conflicts import InfeasibilityProof, RelaxedLimits
from sc3opt.methods.exact.limited.coupled import Coupled, Effort
from sc3opt.methods.exact.limited.lagrangian import CycleCell, LagrangianDual
from sc3opt.methods.exact.oracle import Oracle
from sc3opt.problem.forms import cost_form
from sc3opt.problem.limits import cycle_limits
from sc3opt.settings import Deadline
from tests.brute_force import brute_force
from tests.proofs.extremes import extreme_instances
from tests.random_models import mixed_instance
from tests.support import example

KIM = example("kim-2")
HOURS = {"manufacturer_setup": 1}
SPACE = {"retailer_holding": 1, "manufacturer_holding": 1}


@pytest.mark.parametrize("model", ["flat", "bill", "safety", "jrp", "jrd"])
@pytest.mark.parametrize("seed", [1, 2, 4])
def test_it_matches_the_brute_force_when_every_item_is_branched_on(model, seed, monkeypatch):
    def crowded(owner, picks, spare, refusal):
        if isinstance(refusal, options.Crowded) and len(picks.value) > len(owner):
            raise refusal
        return products(owner, picks, spare, refusal)

    products = options._products
    monkeypatch.setattr(options, "_CROWD", 1.5)
    monkeypatch.setattr(options, "_products", crowded)
    instance = mixed_instance(model, seed, resource=True, items=1 if model == "bill" else 2)
    optimum, result = brute_force(instance, "no-shortage"), solve(instance, "exact", cost_model="no-shortage")
    assert result.status == ("infeasible" if optimum is None else "optimal")
    assert optimum is None or result.cost == pytest.approx(optimum, rel=1e-6)


def test_identical_items_are_not_tried_in_every_order():
    copies = generate("limited", 2).select([0, 1] * 60).replace(joint_order_cost=9_000).without_limits()
    free = solve(copies).policy
    budget = 0.63 * (copies.unit_value * copies.demand * free.k1).sum() * free.t
    result = solve(copies.replace(limits=Limits(lot_budget=budget)), "exact")
    assert result.status == "optimal"
    assert result.details["nodes"] < 1_000_000


def test_a_conflict_names_its_limits_and_no_others():
    resources = {
        "hours": Resource(2, uses=HOURS),
        "carbon": Resource(1e9, 1, SPACE),
        "space": Resource(500, uses=SPACE),
    }
    result = solve(KIM.replace(resources=resources, max_lot=1e7), "exact")
    assert (result.status, result.lower_bound) == ("infeasible", None)
    assert result.notes == ("the limits conflict: no policy meets hours and space together",)


def test_one_resource_is_out_of_reach_just_below_its_least_use():
    uses = {key.removesuffix("_cost"): value for key, value in KIM.columns().items() if key.endswith("_cost")}
    other = KIM.replace(joint_order_cost=50)
    least = solve(KIM).cost
    statuses = [
        solve(
            other.replace(resources={"carbon": Resource(least * factor, KIM.joint_order_cost, uses)})
        ).status
        for factor in (1 - 1e-6, 1 + 1e-6)
    ]
    assert statuses == ["infeasible", "optimal"]


def test_fixed_lots_come_with_advice_only_where_they_cause_the_cost():
    awkward, easy = (
        solve(KIM.replace(min_lot=lots, max_lot=lots)) for lots in ([2_003, 2_707], [2_000, 2_500])
    )
    assert (awkward.status, easy.status, easy.notes) == ("optimal", "optimal", ())
    assert awkward.policy.t == pytest.approx(1 / 20_000)
    assert (
        "the fixed lots of item 1 ('item-1'), item 2 ('item-2') cause most of this cost" in awkward.notes[0]
    )


@pytest.mark.parametrize("patience", [0.004, 0.02, 0.06])
def test_a_search_that_is_cut_short_keeps_a_valid_bound(patience, monkeypatch):
    instance = generate("three-resources", 40)
    optimum = solve(instance, "exact").cost
    monkeypatch.setattr(method, "_PATIENCE", patience)
    result = solve(instance, "exact")
    assert result.lower_bound <= optimum <= (result.cost or np.inf) * (1 + 1e-6)
    assert (result.status == "optimal") == (result.notes == ())


def test_a_use_that_falls_with_t_can_be_in_a_conflict():
    instance = mixed_instance("bill", 5, limit=True, resource=True)
    assert (solve(instance, "exact").status, brute_force(instance, "paper")) == ("infeasible", None)


@pytest.mark.parametrize("place", range(4))
def test_a_huge_multiplier_on_longer_lots_hides_no_choice(place):
    instance, policy = list(extreme_instances(6))[place]
    result = solve(instance, "exact")
    assert result.lower_bound <= score(instance, policy).cost


def failing(monkeypatch, where):
    def choose(oracle, t, *arguments, **named):
        if where(oracle, t):
            raise UnsupportedError("the kernel gives up")
        return real(oracle, t, *arguments, **named)

    real = Oracle.choose
    monkeypatch.setattr(Oracle, "choose", choose)


@pytest.mark.parametrize("every", [2, 3, 7])
def test_wherever_the_kernel_gives_up_there_is_a_policy_and_no_false_bound(every, monkeypatch):
    instance, calls = example("kim-2-carbon"), iter(range(10**9))
    optimum = solve(instance, "exact").cost
    failing(monkeypatch, lambda *_: next(calls) % every == 1)
    monkeypatch.setattr(method, "_PATIENCE", 0.2)
    result = solve(instance, "exact")
    assert (result.lower_bound or 0) <= optimum <= result.cost * (1 + 1e-6)


def test_a_range_of_t_that_the_kernel_cannot_bound_is_not_called_proven(monkeypatch):
    instance = example("kim-2-carbon")
    best = solve(instance, "exact")
    failing(monkeypatch, lambda _, t: 0.8 < t / best.policy.t < 1.2)
    result = solve(instance, "exact")
    assert (result.status, result.notes) == ("feasible", ("for some t, the kernel gives up",))
    assert (result.lower_bound or 0) <= best.cost <= result.cost < 1.02 * best.cost


def test_the_kernels_steps_count_as_work():
    steps = []
    Oracle(cost_form(KIM), 1, count=steps.append).choose(0.05)
    Oracle(cost_form(KIM.select([0, 1] * 50)), 1, count=steps.append).choose(0.05)
    assert 0 < steps[0] < steps[1]


@pytest.mark.parametrize("powers", [False, True])
@pytest.mark.parametrize(("factor", "feasible"), [(0.999, False), (1.001, True)])
def test_orders_and_stock_of_material_conflict_exactly_where_no_order_cycle_fits(powers, factor, feasible):
    """Cycles q cost sum(1 / q) orders and sum(g q) stock, whose product is at least sum(sqrt(g)) ** 2.

    The supplier's setups are limited too, so only long runs are feasible.
    """
    g = KIM.demand / 2 * KIM.demand / KIM.supplier_rate
    resources = {
        "orders": Resource(10, uses={"supplier_order": 1, "supplier_setup": 1}),
        "stock": Resource(factor * np.sqrt(g).sum() ** 2 / 10, uses={"material_holding": 1}),
    }
    instance = KIM.replace(resources=resources, limits=Limits(power_of_two=powers))
    proof = InfeasibilityProof(cycle_limits(instance).loosened(), Effort(Deadline(None)))
    assert proof.proves(5) != feasible
    assert not feasible or score(instance, Policy(*proof.witness)).feasible


@pytest.mark.parametrize(("factor", "status"), [(0.99, "infeasible"), (1.01, "optimal")])
def test_a_lot_is_stored_at_the_warehouse_or_at_the_retailers(factor, status):
    """At most 2 setups and 4 deliveries a year: lots of 50, of which 12.5 stand in either place."""
    resources = {
        "setups": Resource(2, uses={"setup": 1}),
        "deliveries": Resource(4.5, uses={"delivery": 1}),
        "warehouse": Resource(12.5 * factor, uses={"holding": 1}),
        "shops": Resource(13, uses={"retailer_holding": 1}),
    }
    costs = {"setup_cost": 9, "holding_cost": 1, "delivery_cost": 2, "retailer_holding_cost": 3}
    instance = Instance(model="jrd", joint_order_cost=5, demand=[100], resources=resources, **costs)
    assert solve(instance, "exact").status == status


@pytest.mark.parametrize("lots", [{"max_lot": 900}, {"min_lot": 9_000}])
def test_a_dualised_limit_on_a_lot_tightens_a_cell_and_stays_below_every_t_in_it(lots):
    instance = KIM.replace(joint_order_cost=1e-3, **lots)
    problem, effort = Coupled(cost_form(instance), cycle_limits(instance).loosened()), Effort(Deadline(None))
    cell = CycleCell(problem, 1e-3, 1.2e-3, np.empty(0))
    LagrangianDual(effort, 1, lambda *_: None).cutting_planes(cell, lambda: 1e12, 1e-6)
    oracle = problem.oracle(cell.multipliers, 1, effort)
    least = min(
        problem.cost.root_value(t) + oracle.choose(t, None, *problem.k1_range(t, t)).value.sum()
        for t in np.linspace(cell.a, cell.b, 300)
    )
    assert cell.dual_bound < cell.bound <= least


@pytest.mark.parametrize("model", ["flat", "bill-safety", "jrd"])
@pytest.mark.parametrize("powers", [False, True])
def test_a_policy_below_the_least_t_has_a_twin_within_the_loosened_limits(model, powers):
    free = mixed_instance(model, 0, resource=True, items=2).replace(limits=Limits(power_of_two=powers))
    rng, tree = np.random.default_rng(0), free.tree
    k1, m1, k2, m2 = (2.0 ** rng.integers(0, 3, size) for size in tree.sizes)
    k1 = k1 * 2.0**40 + (not powers) * rng.integers(2**39, size=2)
    t = solve(free.without_limits(), cost_model="no-shortage").policy.t / 2**40
    limits = cycle_limits(free, "no-shortage")
    tight = tuple(s._replace(allowed=s.form.value(t, k1, m1, k2, m2)) for s in limits.shared)
    relaxation = RelaxedLimits(replace(limits, shared=tight), Effort(Deadline(None)))
    relaxation.bound_t()
    _, shared, least = relaxation.stated()
    longer = t * 2 ** np.ceil(np.log2(least / t)) if powers else least
    assert longer > 1e3 * t
    assert all(s.form.value(longer, np.ceil(k1 * t / longer), m1, k2, m2) <= s.allowed for s in shared)
