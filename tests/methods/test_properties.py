"""Seeded properties, and a few seeds of the sweep in benchmarks/agreement.py."""

import dataclasses
import math

import numpy as np
import pytest

from sc3opt import score, solve
from sc3opt.bounds.relaxation import convex_bound
from sc3opt.generate import generate
from sc3opt.methods.registry import BUILT_IN
from tests.proofs import sweep
from tests.proofs.knife_edges import EDGES, accepted_cost, knife_edge
from tests.proofs.tally import Tally
from tests.random_instances import KINDS, LIMIT_KINDS, in_other_units, limited_instance, random_instance
from tests.support import COST_MODELS, choices, example

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SHORT_SWEEP = {
    "small": (1, 1),
    "limited": (1, 1),
    "models": (0, 1),
    "model-limits": (2, 1),
    "resources": (0, 2),
    "many": (0, 1),
    "larger": (0, 3),
    "families": (0, 3),
    "starts": (1, 1),
    "model-starts": (2, 3),
    "bought-in": (0, 2),
    "extensions": (0, 7),
    "restated": (0, 3),
    "formulas": (1, 4),
}
"""A seed of each part, and the step through its instances."""


def alternating(values):
    """Pair values with their position, and with the two cost models in turn."""
    return [
        pytest.param(place, value, COST_MODELS[place % 2], id=value) for place, value in enumerate(values)
    ]


@pytest.mark.parametrize("name", SHORT_SWEEP)
def test_a_short_sweep(name):
    part, (seed, step) = sweep.PARTS[name], SHORT_SWEEP[name]
    tally = part._replace(draw=lambda seed: list(part.draw(seed))[::step]).run(Tally(), seed)
    assert (tally.faults, tally.open) == ([], [])
    assert tally.counts["exact: optimal"] + tally.counts["scip: optimal"] >= 2


def test_the_short_sweep_has_every_part():
    assert SHORT_SWEEP.keys() == sweep.PARTS.keys() - {"edges", "extremes"}


def test_no_bound_passes_a_cost_that_the_scorer_accepts_on_a_knife_edge():
    """Every kind of limit, in every model, is put within 1e-12 to 1e-8 of a policy, on either side."""
    tally, accepted = Tally(), set()
    for seed in range(2 * len(EDGES) + 4):
        instance, policy = knife_edge(seed)
        if accepted_cost(instance, policy, "no-shortage") < math.inf:
            sweep.on_a_knife_edge(tally, instance, "no-shortage", policy)
            accepted.add(EDGES[seed % len(EDGES)])
    assert accepted == set(EDGES)
    assert tally.counts["exact: optimal"] == tally.counts["scip: optimal"] >= 16


@pytest.mark.parametrize(("seed", "kind"), [(1239, "edge"), (1403, "infinite-rates"), (279, "slow-supplier")])
def test_scip_does_not_cut_off_the_optimum_of_a_fixed_lot(seed, kind):
    tally = Tally()
    sweep.from_a_poor_start(tally, limited_instance("fixed-lot", seed, 1, kind), "no-shortage")
    assert (tally.counts["scip: optimal"], tally.counts["cycles: optimal"]) == (1, 2)


@pytest.mark.parametrize(
    ("changes", "factor"),
    [
        ({}, 1 + 1e-8),
        ({"lower_bound": 1.0}, 1 - 2e-6),
        ({"lower_bound": 80_392.0}, 1),
        ({"notes": ("no proof",)}, 1),
        ({"status": "feasible", "notes": ("WRONG BOUND: exact claims 1e9",)}, 1),
        ({"status": "infeasible", "score": None}, 1),
        ({}, math.inf),
    ],
)
def test_the_sweep_notices_each_kind_of_wrong_answer(changes, factor):
    result = solve(example("kim-1"))
    with pytest.raises(AssertionError, match="but the optimum is"):
        Tally().compare([dataclasses.replace(result, **changes)], result.cost * factor)


@pytest.mark.parametrize(("seed", "kind", "cost_model"), alternating(KINDS))
def test_all_methods_and_bounds_against_the_brute_force(seed, kind, cost_model):
    instance = random_instance(kind, seed, items=1 if kind == "all-large" else 2)
    optimum = sweep.true_optimum(instance, cost_model)
    assert 0 < convex_bound(instance, cost_model) <= optimum
    proofs = [solve(instance, name, cost_model=cost_model) for name in BUILT_IN if BUILT_IN[name].proves]
    Tally().compare(proofs, optimum)
    assert {result.status for result in proofs} == {"optimal"}
    for method in ("iterative", "rand", "equal-cycle"):
        assert solve(instance, method, cost_model=cost_model).cost >= optimum * (1 - 1e-9)
    for method in ("exact", "scip", "highs"):
        early = solve(instance, method, cost_model=cost_model, gap=0.01)
        assert early.lower_bound <= optimum * (1 + 1e-9) <= early.cost * (1 + 2e-9)


@pytest.mark.parametrize("cost_model", COST_MODELS)
@pytest.mark.parametrize("limit", LIMIT_KINDS)
def test_the_convex_bound_holds_under_limits(limit, cost_model):
    instance = limited_instance(limit, 0, items=2)
    assert convex_bound(instance, cost_model) <= sweep.true_optimum(instance, cost_model)


UNITS = [{"money": 1_300, "time": 365, "quantity": 1 / 12}, {"money": 1e-9, "time": 3e7, "quantity": 1e9}]
DRAW_NO_NUMBERS = [name for name in BUILT_IN if name not in ("genetic", "annealing", "evolution", "silver")]


def check_invariance(instance, method, cost_model):
    result = solve(instance, method, cost_model=cost_model)
    for units in UNITS:
        other = solve(in_other_units(instance, **units), method, cost_model=cost_model)
        assert (other.status, choices(other.policy)) == (result.status, choices(result.policy))
        assert other.cost * units["time"] / units["money"] == pytest.approx(result.cost, rel=1e-9)
        assert other.policy.t / units["time"] == pytest.approx(result.policy.t, rel=1e-9)
    order = np.roll(np.arange(len(instance)), 1)
    other = solve(instance.select(order), method, cost_model=cost_model)
    assert choices(other.policy) == [choices(result.policy)[item] for item in order]
    assert (other.status, other.cost) == (result.status, pytest.approx(result.cost, rel=1e-9))


@pytest.mark.parametrize("method", DRAW_NO_NUMBERS)
@pytest.mark.parametrize(("seed", "family", "cost_model"), alternating(["typical", "slow-supplier", "wide"]))
def test_units_and_the_order_of_items_change_nothing(method, seed, family, cost_model):
    check_invariance(generate(family, 4, seed), method, cost_model)


@pytest.mark.parametrize("method", ["exact", "scip", "rand"])
@pytest.mark.parametrize("limit", ["budget", "lot-window", "everything"])
def test_nor_do_they_under_limits(method, limit):
    check_invariance(limited_instance(limit, 1, items=3), method, "paper")


@pytest.mark.parametrize("seed", range(5))
def test_shortages_only_ever_look_cheaper(seed):
    slow, fast = generate("slow-supplier", 30, seed), generate("typical", 30, seed)
    assert solve(slow).cost < solve(slow, cost_model="no-shortage").cost
    assert solve(fast).cost == solve(fast, cost_model="no-shortage").cost


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_search_for_any_feasible_policy_ends_at_the_first():
    instance, policy = knife_edge(87)
    result = solve(instance, cost_model="no-shortage", time_limit=10)
    assert result.status == "optimal"
    assert result.lower_bound <= score(instance, policy, "no-shortage").cost
