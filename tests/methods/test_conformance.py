"""What every built-in method owes its users."""

import pytest

from sc3opt import IllPosedError, InputError, Limits, UnsupportedError, score, solve
from sc3opt.generate import generate
from sc3opt.methods.registry import BUILT_IN, resolve
from sc3opt.problem.instance import FEATURES
from tests.brute_force import brute_force
from tests.random_instances import limited_instance, random_instance
from tests.random_models import MODELS, model_instance
from tests.support import COST_MODELS, FREE_CASES, LIMITED_CASES, case_name, choices, example

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

every_method = pytest.mark.parametrize("method", BUILT_IN)
proving_methods = pytest.mark.parametrize("method", [name for name in BUILT_IN if BUILT_IN[name].proves])
limit_methods = pytest.mark.parametrize(
    "method", [name for name in BUILT_IN if "limits" in BUILT_IN[name].takes]
)


def run(instance, method, cost_model="paper", **settings):
    budget = {"evaluations": 60} if "evaluations" in resolve(method).parameters else {}
    return solve(instance, method, cost_model=cost_model, **settings | budget)


def check(instance, method, cost_model, optimum):
    result = run(instance, method, cost_model)
    assert (result.method, result.cost_model) == (method, cost_model)
    assert result.cost == score(instance, result.policy, cost_model).cost
    assert result.cost >= optimum * (1 - 1e-9)
    if BUILT_IN[method].proves:
        assert result.status == "optimal"
        assert result.cost * (1 - 1e-6) <= result.lower_bound <= optimum * (1 + 1e-9)
    else:
        assert (result.status, result.lower_bound) == ("feasible", None)
    return result


@every_method
@pytest.mark.parametrize("case", FREE_CASES, ids=case_name)
def test_known_optima(case, method):
    for cost_model, optimum in case["optimum"].items():
        check(case["instance"], method, cost_model, optimum)


@pytest.mark.parametrize("method", ["scip", "rand", "genetic"])
@pytest.mark.parametrize("case", LIMITED_CASES, ids=case_name)
def test_known_optima_under_limits(case, method):
    for cost_model, optimum in case["optimum"].items():
        assert check(case["instance"], method, cost_model, optimum).score.feasible


@pytest.mark.parametrize(
    ("lots", "optimum"),
    [
        ({"max_lot": 1_000}, 105_400),
        ({"min_lot": 1_000, "max_lot": 1_000}, 105_400),
        ({"max_lot": [1_000, None]}, 101_527.777778),
    ],
)
def test_a_largest_lot_that_binds_while_t_is_far_shorter(lots, optimum):
    check(example("kim-2").replace(**lots), "scip", "paper", optimum)


@proving_methods
@pytest.mark.parametrize(
    ("name", "cost_model", "cost", "policy"),
    [
        ("kim-1", "paper", 80_391.897, [(6, 2, 1, 2)]),
        ("kim-1", "no-shortage", 80_391.897, [(6, 2, 1, 2)]),
        ("kim-2", "paper", 94_428.103, [(4, 3, 1, 2), (10, 4, 1, 3)]),
        ("kim-2", "no-shortage", 99_929.880, [(3, 2, 1, 1), (7, 2, 1, 2)]),
        ("kim-2-as-printed", "paper", 96_359.281, [(4, 3, 1, 2), (10, 3, 1, 3)]),
        ("kim-2-as-printed", "no-shortage", 101_540.890, [(3, 2, 1, 1), (7, 2, 1, 2)]),
    ],
)
def test_the_papers_examples(method, name, cost_model, cost, policy):
    result = run(example(name), method, cost_model)
    assert (result.status, choices(result.policy)) == ("optimal", policy)
    assert result.cost == pytest.approx(cost, abs=5e-4)


@proving_methods
def test_silvers_joint_replenishment_example(method):
    result = run(example("silver-1976"), method)
    assert result.policy.k1.tolist() == [1, 1, 2, 3, 3]
    assert result.cost == pytest.approx(218.2516, abs=5e-5)


@pytest.fixture(
    scope="module", params=[(kind, seed) for kind in ("zeros", "infinite-rates") for seed in (1, 2, 5)]
)
def degenerate(request):
    instance = random_instance(*request.param)
    return instance, {cost_model: brute_force(instance, cost_model) for cost_model in COST_MODELS}


@every_method
def test_harmless_zeros_and_infinite_rates(method, degenerate):
    instance, optima = degenerate
    for cost_model, optimum in optima.items():
        check(instance, method, cost_model, optimum)


@pytest.fixture(
    scope="module",
    params=[
        *((model, None, None) for model in MODELS[1:]),
        ("bill", "budget", None),
        ("safety", "max-lot", None),
        ("jrd", "power-of-two", None),
        ("flat", None, "space"),
        ("bill-safety", None, "hours"),
        ("jrp", "min-lot", "orders"),
    ],
    ids=lambda kinds: "-".join(filter(None, kinds)),
)
def variant(request):
    model, limit, resource = request.param
    instance = model_instance(model, 3, 1 if model.startswith("bill") else 2, "plain", limit, resource)
    return instance, brute_force(instance)


def check_or_refused(instance, method, optimum):
    if lacking := instance.features - BUILT_IN[method].takes:
        with pytest.raises(UnsupportedError, match=f"method {method} cannot honour") as refusal:
            run(instance, method)
        assert all(FEATURES[feature] in str(refusal.value) for feature in lacking)
    elif BUILT_IN[method].proves or (result := run(instance, method)).policy is not None:
        assert check(instance, method, "paper", optimum).score.feasible
    else:  # A heuristic may find nothing within the limits, and must then say so.
        assert instance.features & {"resources", "extension"}
        assert (result.status, bool(result.notes)) == ("no-solution", True)


@every_method
def test_on_every_kind_of_instance_it_is_right_or_refuses_by_name(method, variant):
    check_or_refused(variant[0], method, variant[1])


@every_method
def test_and_so_with_an_extension(method):
    extended = example("kim-1").extend(lambda model, instance: 900 * model.m2[0])
    optimum = brute_force(example("kim-1"), variant=lambda k1, m1, k2, m2: {"constant": 900 * m2[:, 0]})
    check_or_refused(extended, method, optimum)


@every_method
def test_it_is_silent_and_repeatable(method, capfd):
    instance = generate("typical", 3)
    assert run(instance, method).policy == run(instance, method).policy
    assert capfd.readouterr().out == ""


@every_method
def test_with_no_time_it_still_gives_a_policy_and_no_false_bound(method):
    case = next(case for case in FREE_CASES if case_name(case) == "wide-10-1")
    result, optimum = run(case["instance"], method, time_limit=1e-9), case["optimum"]["paper"]
    assert result.status == "feasible"
    assert result.cost >= optimum * (1 - 1e-9)
    if BUILT_IN[method].proves:
        assert result.lower_bound <= optimum


@every_method
def test_bad_requests_are_refused(method):
    with pytest.raises(IllPosedError, match="joint_order_cost is 0"):
        run(example("kim-1").replace(joint_order_cost=0), method)
    with pytest.raises(InputError, match="has no parameter 'colour'"):
        run(example("kim-1"), method, colour=1)


@every_method
@pytest.mark.parametrize(
    "limit",
    [
        {"limits": Limits(delivery_capacity=300)},
        {"limits": Limits(lot_budget=1_000)},
        {"limits": Limits(power_of_two=True)},
        {"min_lot": 5_000},
        {"max_lot": 500},
    ],
)
def test_it_honours_a_limit_or_says_that_it_cannot(method, limit):
    instance = example("kim-2").replace(unit_size=1, unit_value=1, **limit)
    if "limits" in BUILT_IN[method].takes:
        assert score(instance, run(instance, method).policy).feasible
    else:
        with pytest.raises(UnsupportedError, match="cannot honour side limits; these can: exact, scip"):
            run(instance, method)


def test_scip_does_not_stall_where_a_budget_holds_up_a_negative_cost():
    instance = limited_instance("capped-unbounded", 18, items=2, kind="extreme-units")
    result = solve(instance, "scip", time_limit=100)
    assert (result.status, result.cost) == ("optimal", pytest.approx(brute_force(instance), rel=1e-6))


def test_scip_returns_when_a_smallest_lot_takes_nearly_all_the_budget():
    """The other item's lots are then tiny, and its k2 ranges into the billions."""
    limits = {"min_lot": [2_000, 0], "unit_value": 1, "limits": Limits(lot_budget=2_000.002)}
    result = solve(example("kim-2").replace(**limits), "scip", time_limit=1)
    assert result.score.feasible
    assert result.lower_bound <= result.cost


@limit_methods
def test_a_conflict_is_reported(method):
    result = run(example("kim-2").replace(min_lot=[9, 0], max_lot=8), method)
    assert (result.status, result.policy, result.lower_bound) == ("infeasible", None, None)
    assert "min_lot of item 1" in result.notes[0]
