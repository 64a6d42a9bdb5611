import multiprocessing
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import sc3opt
from sc3opt.certificate import verify
from sc3opt.certificate.bounds import FixedCycleSearch
from sc3opt.certificate.chain import SupplyChain
from sc3opt.generate import FAMILIES, generate
from sc3opt.methods.exact.oracle import Oracle, cost_curve
from sc3opt.methods.exact.search import BranchAndBound
from sc3opt.problem.forms import cost_form
from sc3opt.settings import Deadline
from tests.brute_force import TooLargeError, brute_force
from tests.random_models import MODELS, mixed_instance
from tests.support import EXTENSION_CASES, case_name, example

FREE_FAMILIES = [family for family in FAMILIES if not generate(family, 1).has_limits]


@pytest.mark.parametrize("case", [c for c in EXTENSION_CASES if not c["instance"].has_limits], ids=case_name)
def test_known_optima_of_every_model_are_proven(case):
    for cost_model, optimum in case["optimum"].items():
        result = sc3opt.solve(case["instance"], "exact", cost_model=cost_model, certificate=True)
        assert (result.status, result.cost) == ("optimal", pytest.approx(optimum, rel=1e-8))
        assert verify(case["instance"], result.details["certificate"]) >= optimum * (1 - 1e-6)


@pytest.mark.parametrize("model", MODELS)
def test_it_agrees_with_a_brute_force(model):
    compared = 0
    for seed in range(4):
        instance = mixed_instance(model, seed)
        try:
            optimum = brute_force(instance, "no-shortage")
        except TooLargeError:
            continue
        result, compared = sc3opt.solve(instance, "exact", cost_model="no-shortage"), compared + 1
        assert (result.status, result.cost) == ("optimal", pytest.approx(optimum, rel=1e-8))
        assert result.lower_bound <= optimum
    assert compared >= 2


@pytest.mark.parametrize("family", FREE_FAMILIES)
def test_the_kernel_agrees_with_the_checkers_search(family):
    instance = generate(family, 9 if "bill" in family else 43)
    ts = sc3opt.solve(instance).policy.t * np.geomspace(1e-4, 30, 7)
    with np.errstate(all="ignore"):  # As within verify.
        chain = SupplyChain(instance, "paper")
        expected = FixedCycleSearch(chain).least_values(chain.terms(chain.cost), np.ones((len(ts), 1)), ts)
    assert cost_curve(instance, ts) == pytest.approx(expected, rel=2e-7)  # The checker gives away 1e-7.


@pytest.mark.parametrize(
    "family", ["typical", "cheap-delivery", "safety", "bill-safety", "jrp-safety", "jrd"]
)
def test_items_that_are_set_aside_would_not_have_changed(family):
    instance = generate(family, 700)
    form = cost_form(instance)
    search = BranchAndBound(Oracle(form), 1e-9, Deadline(None), last_gap=1e-9)
    search.run()
    for t, value in search.points:
        assert value == pytest.approx(
            t * (form.root_value(t) + Oracle(form).choose(t).value.sum()), rel=1e-12
        )
    assert search.bound <= cost_curve(instance, search.points[0].t * np.geomspace(0.5, 2, 41)).min()


@pytest.mark.parametrize("holding", [1.3e11, 1e16, 1.3e18, 1e30])
def test_a_vast_cost_that_is_never_paid_loses_no_digits(holding):
    unused = (
        "manufacturer_order_cost",
        "supplier_setup_cost",
        "supplier_order_cost",
        "material_holding_cost",
    )
    instance = sc3opt.Instance(
        joint_order_cost=100,
        demand=[1000],
        retailer_holding_cost=10,
        manufacturer_rate=np.inf,
        manufacturer_setup_cost=1000,
        manufacturer_holding_cost=1,
        component_holding_cost=holding,
        supplier_rate=np.inf,
        **dict.fromkeys(unused, 0),
    )
    optimum = min(2 * np.sqrt((100 + 1000 / k1) * 500 * (9 + k1)) for k1 in range(1, 30))
    result = sc3opt.solve(instance, "exact", certificate=True)
    assert result.lower_bound <= optimum == pytest.approx(result.cost, rel=1e-12)
    assert verify(instance, result.details["certificate"]) >= optimum * (1 - 1e-6)


def _cost(seed):
    return sc3opt.solve(generate("bill-3x3-safety", 2_000, seed), "exact", threads=2, time_limit=60).cost


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_it_works_from_threads_and_forked_processes():
    expected = [_cost(0), _cost(1)]
    with ThreadPoolExecutor(2) as threads:
        assert list(threads.map(_cost, (0, 1))) == expected
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert pool.map_async(_cost, (0, 1)).get(60) == expected


def test_it_is_the_default():
    assert sc3opt.solve(example("kim-2")).method == "exact"


def test_the_number_of_threads_changes_nothing():
    instance = generate("wide", 25_000)
    one, three = (sc3opt.solve(instance, "exact", threads=threads) for threads in (1, 3))
    assert one.status == "optimal"
    assert (one.policy, one.cost, one.lower_bound) == (three.policy, three.cost, three.lower_bound)


def test_cheap_deliveries_drive_k1_into_the_thousands():
    result = sc3opt.solve(example("kim-2").replace(joint_order_cost=0.01))
    assert result.status == "optimal"
    assert result.policy.k1.max() == 1834


@pytest.mark.parametrize("family", ["cheap-delivery", "bill-safety"])
def test_wherever_time_runs_out_the_bound_is_valid(monkeypatch, family):
    instance = generate(family, 30)
    optimum, bounds = sc3opt.solve(instance).cost, []
    for looks in (0, 1, 2, 3, *range(4, 250, 9)):
        answers = iter([False] * looks)
        monkeypatch.setattr(Deadline, "passed", property(lambda _, answers=answers: next(answers, True)))
        result = sc3opt.solve(instance, "exact", time_limit=1)
        assert result.lower_bound <= optimum <= result.cost * (1 + 1e-9)
        assert (result.status == "optimal") == (result.lower_bound >= result.cost * (1 - 1e-6))
        bounds.append(result.lower_bound)
    assert bounds == sorted(bounds)
    assert bounds[0] < optimum * (1 - 1e-5) < bounds[-1]


def test_only_the_default_gap_is_widened_when_the_search_drags_on(monkeypatch):
    monkeypatch.setattr("sc3opt.methods.exact.search._PATIENCE", 5)
    instance = generate("cheap-delivery", 200)
    default, chosen = sc3opt.solve(instance), sc3opt.solve(instance, gap=1e-9)
    assert default.status == "optimal"
    assert default.details["evaluations"] < chosen.details["evaluations"]
    assert default.lower_bound < chosen.cost * (1 - 2e-9) < chosen.lower_bound


def test_an_extension_has_no_curve():
    with pytest.raises(sc3opt.UnsupportedError, match="extension"):
        cost_curve(example("kim-1").extend(lambda model, instance: None), [0.01])


def test_a_wide_gap_is_not_called_optimal():
    result = sc3opt.solve(generate("typical", 200), "exact", gap=1e-2)
    assert result.status == "feasible"
    assert result.lower_bound >= 0.99 * result.cost


@pytest.mark.parametrize("gap", [0, 1e-13, 1, "small"])
def test_a_senseless_gap_is_refused(gap):
    with pytest.raises(sc3opt.InputError, match="gap"):
        sc3opt.solve(example("kim-1"), "exact", gap=gap)


def test_multipliers_beyond_the_doubles_are_refused():
    with pytest.raises(sc3opt.UnsupportedError, match="orders of magnitude"):
        sc3opt.solve(example("kim-1").replace(joint_order_cost=1e-30), gap=1e-3)
