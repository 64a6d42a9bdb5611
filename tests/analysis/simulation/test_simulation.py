import dataclasses
import subprocess
import sys

import numpy as np
import pytest

import sc3opt
from sc3opt import InputError, Policy, Resource, UnsupportedError
from sc3opt.analysis import simulate
from sc3opt.analysis.simulation import events
from sc3opt.generate import generate
from sc3opt.problem import quantities
from tests.analysis.samples import PUBLISHED, PUMP, UNBOUNDED, handling, ones
from tests.random_instances import KINDS, random_instance
from tests.random_models import MODELS, mixed_instance
from tests.support import COST_MODELS, EXTENSION_CASES, case_name, example


def random_policy(instance, rng):
    """Draw integers from 1 to 30, a fifth of them 1, and a t within a factor 30 of equal cycles'."""
    sizes = instance.tree.sizes[: len(instance.integers)]
    integers = [np.exp(rng.uniform(0, np.log(31), size)).astype(int) for size in sizes]
    t = sc3opt.score(instance, ones(instance), "no-shortage").t
    return Policy(*integers, t=t * 30 ** rng.uniform(-1, 1))


@pytest.mark.parametrize("cost_model", COST_MODELS)
@pytest.mark.parametrize("kind", KINDS)
def test_simulated_cost_is_the_formulas(kind, cost_model):
    for seed in range(12):
        instance = random_instance(kind, seed)
        policy = random_policy(instance, np.random.default_rng(seed))
        simulation, formula = (
            simulate(instance, policy, cost_model),
            sc3opt.score(instance, policy, cost_model),
        )
        assert simulation.cost == pytest.approx(formula.cost, rel=1e-9, abs=0)
        assert simulation.agrees
        for layer, kinds in formula.breakdown.items():
            assert simulation.breakdown[layer] == pytest.approx(
                kinds, rel=1e-9, abs=1e-12 * abs(formula.cost)
            )
        assert simulation.shortfall["supplier_components"] == pytest.approx(
            formula.shortfall, rel=1e-7, abs=0
        )
        assert {stock for _, stock, _ in simulation.shortages()} <= {"supplier_components"}


@pytest.mark.parametrize("cost_model", COST_MODELS)
@pytest.mark.parametrize("model", MODELS)
def test_every_model_agrees_term_by_term_and_in_its_resources(model, cost_model):
    for seed in range(20):
        instance = mixed_instance(model, seed, resource=True)
        policy = random_policy(instance.without_limits(), np.random.default_rng(seed))
        simulation = simulate(instance, policy, cost_model, cycles=1)
        formula = simulation.score
        assert simulation.breakdown.keys() == formula.breakdown.keys()
        for layer, kinds in formula.breakdown.items():
            assert simulation.breakdown[layer] == pytest.approx(
                kinds, rel=1e-9, abs=1e-12 * abs(formula.cost)
            )
        assert simulation.resources.keys() == instance.resources.keys() != set()
        assert simulation.agrees
        assert simulation.to_dict()["shortfall"] == pytest.approx(formula.shortfall, rel=1e-7, abs=0)


@pytest.mark.parametrize("case", [case for case in EXTENSION_CASES if "policy" in case], ids=case_name)
def test_the_known_optima_cost_what_the_cases_say(case):
    for cost_model, policy in case["policy"].items():
        simulation = simulate(case["instance"], Policy(**policy), cost_model, cycles=1)
        assert simulation.cost == pytest.approx(case["optimum"][cost_model], rel=1e-9)


def test_each_part_of_a_bill_has_its_own_stock():
    # Lots of 400 pumps take 800 rotors, in 2 orders, and 400 seals; a run of 2,400 rotors takes 3,600 steel.
    simulation = simulate(PUMP, Policy([2], [2, 1], [3, 1], [4, 1, 1], t=0.01), "no-shortage")
    assert simulation.events == 3 * (2 + 1) + (3 * 2 + 1) + (1 + 1) + (4 + 1 + 1)
    assert simulation.peak["manufacturer_components"] == pytest.approx([400, 400])
    assert simulation.peak["supplier_material"] == pytest.approx([900, 1_200, 400])


def test_a_wrong_use_of_a_resource_is_caught():
    instance = PUMP.replace(resources={"carbon": Resource(1e9, uses={"supplier_setup": 5})})
    simulation = simulate(instance, ones(instance))
    assert simulation.agrees
    assert not dataclasses.replace(simulation, uses={"carbon": (1.0,)}).agrees


def test_an_extension_is_refused_by_name():
    with pytest.raises(UnsupportedError, match="cannot follow an extension"):
        simulate(example("kim-2").extend(handling), PUBLISHED)


def test_published_policy_runs_short_only_in_the_papers_model():
    paper, safe = (simulate(example("kim-2"), PUBLISHED, cost_model) for cost_model in COST_MODELS)
    assert [(item, stock, round(units)) for item, stock, units in paper.shortages()] == [
        (1, "supplier_components", 387),
        (0, "supplier_components", 332),
    ]
    assert paper.cost == pytest.approx(94_802.30, abs=0.005)
    assert safe.shortages() == []
    # Every unit is made shortfall / P_S earlier, and held that much longer at h = 20 or 8. D / P_S is 2/3.
    assert safe.cost - paper.cost == pytest.approx((20 * 332 + 8 * 1162 / 3) * 2 / 3)


def test_stocks_of_a_small_case():
    # t = 0.01: deliveries of 400, and lots of 800 made at 60,000, each from two orders of 400.
    simulation = simulate(example("kim-1"), Policy([2], [2], [1], [1], t=0.01))
    assert simulation.events == 2 + 1 + 2 + 1 + 1
    assert {stock: peak[0] for stock, peak in simulation.peak.items()} == pytest.approx(
        {
            "retailers": 400,
            "manufacturer_goods": 400,
            "manufacturer_components": 400,
            "supplier_components": 400,
            "supplier_material": 800,
        }
    )
    assert simulation.average["retailers"][0] == pytest.approx(200)
    assert simulation.average["supplier_material"][0] == pytest.approx(400 * 4 / 7)


def test_a_negative_cost_is_reproduced():
    simulation = simulate(UNBOUNDED, Policy([300], [300], [1], [200], t=0.03))
    assert simulation.cost < 0
    assert simulation.agrees


def test_a_wrong_formula_is_caught(monkeypatch):
    right = quantities.shares
    monkeypatch.setattr(quantities, "shares", lambda instance, _: right(instance, "paper"))
    simulation = simulate(example("kim-2"), PUBLISHED, "no-shortage")
    assert simulation.cost == pytest.approx(101_294.75, abs=0.005)
    assert not simulation.agrees


@pytest.mark.parametrize(("error", "agrees"), [(5e-10, True), (2e-9, False), (-2e-9, False)])
def test_agreement_means_within_1e_9(error, agrees):
    simulation = simulate(example("kim-2"), PUBLISHED)
    off = dataclasses.replace(simulation.score, cost=simulation.score.cost * (1 + error))
    assert dataclasses.replace(simulation, score=off).agrees is agrees


def test_the_simulator_imports_no_cost_formula():
    modules = "sc3opt.analysis.simulation.costs, sc3opt.analysis.simulation.service"
    code = f"import sys, {modules}; print(*(m for m in sys.modules if 'sc3opt.' in m))"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    names = set(loaded.replace("sc3opt.", "").split())
    data = {"arrays", "data", "fields", "instance", "policy", "resources", "tree", "validation"}
    assert {name.removeprefix("problem.") for name in names if name.startswith("problem.")} == data
    assert not {name.partition(".")[0] for name in names} & {"methods", "bounds", "files", "formulations"}


@pytest.mark.parametrize("family", ["slow-supplier", "bill", "jrd"])
def test_batches_change_nothing(monkeypatch, family):
    instance = generate(family, 40)
    policy = random_policy(instance, np.random.default_rng(0))
    whole = simulate(instance, policy)
    monkeypatch.setattr(events, "_BATCH", 20)
    assert len(list(events.batches(instance, policy))) > 10
    assert simulate(instance, policy).to_dict() == whole.to_dict()


def test_many_events_build_up_no_error():
    simulation = simulate(
        example("kim-2"), Policy([20_000, 3], [7, 9_000], [3, 11], [5, 20_000]), "no-shortage"
    )
    assert simulation.difference < 1e-11
    assert simulation.shortages() == []


@pytest.mark.parametrize(
    ("items", "k1", "message"),
    [
        (1, 2_000_000, "item 1.* has 2,000,004 events in one period, and the limit for an item is 2,000,000"),
        (1, 10**15, r"has 1e\+15 events"),
        (101, 999_996, "the policy has 101,000,000 events .* the limit is 100,000,000"),
    ],
)
def test_too_many_events_are_refused(items, k1, message):
    with pytest.raises(InputError, match=message):
        simulate(generate("typical", items), Policy([k1] * items, *np.ones((3, items))))
