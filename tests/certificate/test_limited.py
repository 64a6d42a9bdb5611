"""Certificates under limits, made by hand from the brute force's policy, so that no solver is involved."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

import sc3opt
from sc3opt import Limits, Resource
from sc3opt.certificate import (
    Certificate,
    Rejected,
    Unproven,
    check,
    read_certificate,
    verify,
    write_certificate,
)
from sc3opt.certificate.chain import SupplyChain
from sc3opt.certificate.limited import LagrangianCheck, check_limits
from sc3opt.files import write
from tests.brute_force import optimum
from tests.cli.running import prose, run, run_json
from tests.random_models import MODELS, mixed_instance
from tests.support import COST_MODELS, example

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

KIM = example("kim-2").replace(unit_size=1, unit_value=1)
BUDGETED = KIM.replace(limits=Limits(lot_budget=3_000))


def claim_for(instance, cost_model="paper", **prices):
    found = optimum(instance, cost_model)
    policy = sc3opt.Policy(*found.integers, t=found.t)
    prices = {name: (price,) for name, price in prices.items()}
    return Certificate(instance.digest, cost_model, found.cost, policy, ((0.0, math.inf),), prices)


@pytest.mark.parametrize(
    "limit",
    [
        {"limits": Limits(delivery_capacity=300)},
        {"limits": Limits(power_of_two=True)},
        {"min_lot": 5_000},
        {"max_lot": 500},
        {"min_lot": [700, 1_100], "max_lot": [700, 1_100]},
        {"resources": {"trips": Resource(20, joint_order=1)}},
    ],
)
def test_limits_that_items_need_not_share_are_proven_without_multipliers(limit):
    instance = KIM.replace(**limit)
    claim = claim_for(instance)
    assert claim.cost * (1 - 1e-6) <= verify(instance, claim) <= claim.cost


def test_a_multiplier_narrows_the_gap_and_a_gap_is_never_a_proof():
    plain, priced = (check(BUDGETED, claim_for(BUDGETED, lot_budget=price)) for price in (0, 4))
    assert plain.lower_bound < priced.lower_bound < priced.cost
    assert priced.gap == pytest.approx(1 - priced.lower_bound / priced.cost)
    assert not priced.optimal
    assert not priced
    with pytest.raises(Unproven, match="a gap of") as raised:
        verify(BUDGETED, claim_for(BUDGETED, lot_budget=4))
    assert isinstance(raised.value, Rejected)
    assert raised.value.proof == priced


@pytest.mark.parametrize("model", MODELS)
def test_no_multipliers_lift_the_bound_above_the_optimum(model):
    rng = np.random.default_rng(0)
    for seed, limit in ((4, True), (6, False)):
        instance, cost_model = mixed_instance(model, seed, limit, True, items=1), COST_MODELS[1]
        if optimum(instance, cost_model) is None:
            continue
        claim = claim_for(instance, cost_model)
        ends = [0.0, *claim.policy.t * np.array([0.5, 0.99, 1.01, 2]), math.inf]
        scales = {name: claim.cost / resource.limit for name, resource in instance.resources.items()}
        prices = {name: scale * 10 ** rng.uniform(-2, 0.5, 5) for name, scale in scales.items()}
        claim = replace(claim, intervals=tuple(itertools.pairwise(ends)), prices=prices)
        chain = SupplyChain(instance, cost_model)
        with np.errstate(all="ignore"):
            assert LagrangianCheck(instance, chain, claim).prove(2 * claim.cost) <= claim.cost


@pytest.mark.parametrize(
    ("limit", "name"),
    [
        ({"limits": Limits(delivery_capacity=300)}, "delivery_capacity"),
        ({"limits": Limits(lot_budget=3_000)}, "lot_budget"),
        ({"max_lot": 500}, "max_lot"),
        ({"min_lot": 9_000}, "min_lot"),
        ({"resources": {"hours": Resource(9, uses={"manufacturer_setup": 1})}}, "hours"),
    ],
)
def test_a_policy_just_past_a_limit_is_rejected(limit, name):
    instance = KIM.replace(**limit)
    claim = claim_for(instance)
    step = -1e-10 if name in ("min_lot", "hours") else 1e-10
    with pytest.raises(Rejected, match=name):
        check(instance, replace(claim, policy=claim.policy.with_cycle(claim.policy.t * (1 + step))))


def test_a_multiple_that_is_no_power_of_two_is_rejected():
    instance = KIM.replace(limits=Limits(power_of_two=True))
    with pytest.raises(Rejected, match="power_of_two at item 2"):
        check(instance, replace(claim_for(KIM), digest=instance.digest))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"prices": {"lot_budget": (-1,)}}, "negative"),
        ({"prices": {"lot_budget": (math.nan,)}}, "negative, or not from"),
        ({"prices": {"carbon": (1,)}}, "no limit of this instance"),
        ({"intervals": ((1e-9, math.inf),)}, "no interval covers t from 0"),
        ({"intervals": ((0.0, 1e9),)}, "no interval covers t from 1e\\+09"),
    ],
)
def test_wrong_multipliers_and_holes_are_rejected(changes, message):
    with pytest.raises(Rejected, match=message):
        check(BUDGETED, replace(claim_for(BUDGETED), **changes))


def test_an_enormous_multiplier_proves_nothing():
    assert not check(BUDGETED, claim_for(BUDGETED, lot_budget=1e60)).optimal


def test_the_command_states_a_gap_and_exits_with_1_unless_told_to_accept_it(tmp_path):
    claim = claim_for(BUDGETED, lot_budget=4)
    write(BUDGETED, tmp_path / "a.json")
    write_certificate(claim, tmp_path / "proof.json")
    assert read_certificate(tmp_path / "proof.json") == claim
    command, gap = f"verify '{tmp_path}/a.json' '{tmp_path}/proof.json'", check(BUDGETED, claim).gap
    text = prose(run(command, 1).stdout)
    assert text.startswith("Not proven optimal")
    assert f"a gap of {gap:.2g}" in text
    assert run_json(command, 1)["gap"] == gap
    run(f"{command} --gap {gap / 2}", 1)
    assert run_json(f"{command} --gap {gap * 2}")["verified"] is False


def keeps_limits(instance, policy):
    try:
        check_limits(instance, SupplyChain(instance, "paper"), policy)
    except Rejected:
        return False
    return True


@pytest.mark.parametrize(
    ("limit", "side"),
    [
        ({"limits": Limits(delivery_capacity=300)}, 1),
        ({"limits": Limits(lot_budget=1_000)}, 1),
        ({"max_lot": 500}, 1),
        ({"min_lot": 9_000}, -1),
        ({"resources": {"hours": Resource(9, uses={"manufacturer_setup": 1})}}, -1),
    ],
)
def test_the_checker_and_the_scorer_forgive_the_same_excess(limit, side):
    instance = KIM.replace(**limit)
    at_limit = sc3opt.score(instance, sc3opt.Policy(*[[1, 1]] * 4)).policy
    for excess, feasible in ((0.999e-9, True), (1.001e-9, False)):
        policy = at_limit.with_cycle(at_limit.t * (1 + side * excess))
        assert sc3opt.score(instance, policy).feasible == keeps_limits(instance, policy) == feasible


@pytest.mark.parametrize(
    ("powers", "least", "lots"), [(False, 100, [50, 100]), (True, 100, [50, 100]), (True, 70, [70, 70])]
)
@pytest.mark.parametrize("room", [-1e-10, 0, 1e-10])
def test_the_checker_and_the_scorer_agree_on_whether_the_smallest_lots_leave_any_budget(
    powers, least, lots, room
):
    """As doublings of one another, lots of at least 50 and 70 need 140, at 70 each."""
    columns = {"demand": [100] * 3, "setup_cost": 1, "holding_cost": 1, "unit_value": 1}
    limits = Limits(lot_budget=sum(lots) * (1 + room), power_of_two=powers)
    instance = sc3opt.Instance(
        model="jrp", joint_order_cost=1, min_lot=[50, least, 0], limits=limits, **columns
    )
    policy = sc3opt.Policy(k1=[2**40, 2**40 * lots[1] // lots[0], 1], t=lots[0] / 100 / 2**40)
    scored = sc3opt.score(instance, policy)
    assert scored.feasible == keeps_limits(instance, scored.policy) == (room > 0)
