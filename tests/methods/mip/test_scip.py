"""scip beyond flat, free instances: from poor starts or none, and where limits conflict."""

import pyomo.environ as pyo
import pytest

import sc3opt
from sc3opt.bounds import convex_bound, ranges
from sc3opt.formulations import build, policy_of
from sc3opt.formulations.selection import presolve
from sc3opt.generate import generate
from sc3opt.methods.mip import scip
from sc3opt.methods.mip.proof import CutoffSearch
from sc3opt.methods.mip.state import Unfinished
from tests.bounds import samples
from tests.random_models import mixed_instance
from tests.support import example


def assert_agrees(instance, cost=None):
    result = sc3opt.solve(instance, "scip")
    if cost is None and samples.best(instance) is None:
        assert result.status == "infeasible"
        return
    cost = cost or samples.best(instance).cost
    assert (result.status, result.cost) == ("optimal", pytest.approx(cost, rel=1e-6))
    assert result.lower_bound <= cost
    assert not any("no proof" in note for note in result.notes)


@pytest.mark.parametrize("instance", samples.FREE + samples.LIMITED, ids=samples.name)
@pytest.mark.usefixtures("poor_start")
def test_it_finds_the_optimum_from_a_poor_start(instance):
    assert_agrees(instance)


@pytest.mark.parametrize(
    "instance",
    # In the last two, SCIP's first policy has its best t in another part of the range.
    [
        *samples.WITH_RESOURCES,
        mixed_instance("bill", 12, resource=True),
        mixed_instance("jrd", 17, resource=True),
    ],
    ids=samples.name,
)
def test_it_finds_the_optimum_without_a_start(instance, monkeypatch):
    monkeypatch.setattr(ranges, "good_start", lambda *_: None)
    assert_agrees(instance)


@pytest.mark.usefixtures("poor_start")
def test_halving_parts_loses_nothing(monkeypatch):
    monkeypatch.setattr(scip, "_NODES", 1)
    assert_agrees(generate("three-resources", 2))


def test_too_many_options_lower_the_cutoff(monkeypatch):
    instance = generate("one-resource", 2)
    aim, ceilings = CutoffSearch.aim, []

    def watched(proof, ceiling):
        ceilings.append(ceiling)
        monkeypatch.setattr(presolve, "_AT_ONCE", 10**6 if len(ceilings) > 2 else 1)
        monkeypatch.setattr(presolve, "MOST_CANDIDATES", 10**6 if len(ceilings) > 2 else 1)
        aim(proof, ceiling)

    monkeypatch.setattr(CutoffSearch, "aim", watched)
    assert_agrees(instance)
    assert ceilings[2] < samples.best(instance).cost


def with_resources(instance, **limits):
    uses = {
        "hours": {"manufacturer_setup": 1},
        "space": {"manufacturer_holding": 1},
        "orders": {"supplier_order": 1},
    }
    return instance.replace(
        resources={name: sc3opt.Resource(limit, uses=uses[name]) for name, limit in limits.items()}
    )


def test_a_conflict_names_only_its_limits():
    result = sc3opt.solve(with_resources(example("kim-2"), orders=30, hours=5, space=100), "scip")
    assert result.status == "infeasible"
    assert result.notes == ("the limits conflict: no policy meets hours and space together",)
    result = sc3opt.solve(
        with_resources(example("kim-2").replace(max_lot=1_000), hours=5, orders=500), "scip"
    )
    assert result.notes == ("the limits conflict: no policy meets hours and max_lot together",)


@pytest.mark.parametrize(("share", "status"), [(1 - 1e-5, "infeasible"), (1 + 1e-5, "optimal")])
def test_a_limit_at_the_least_use_with_whole_multipliers(share, status):
    """The use is another instance's cost. Real multipliers would meet either limit."""
    other = example("kim-2")
    least = sc3opt.solve(other, "exact").cost
    uses = {
        name.removesuffix("_cost"): values
        for name, values in other.columns().items()
        if name.endswith("_cost")
    }
    carbon = sc3opt.Resource(share * least, joint_order=other.joint_order_cost, uses=uses)
    instance = other.replace(
        manufacturer_setup_cost=30_000, supplier_order_cost=5, resources={"carbon": carbon}
    )
    assert convex_bound(other) < 0.999 * least
    assert sc3opt.solve(instance, "scip").status == status


def test_the_models_safety_stock_is_the_scorers_over_a_wide_range():
    instance = generate("bill-safety", 2)
    model = build(instance, ceiling=1.03 * sc3opt.solve(instance, "rand").cost)
    low, high = model.t_scaled.bounds
    assert high > 1.5 * low
    for share in (0, 0.1, 0.5, 1):
        model.t_below.value, model.t_scaled.value = share, high - share * (high - low)
        cost = sc3opt.score(instance, policy_of(model).with_cycle(pyo.value(model.t))).cost
        assert cost * (1 - 1e-8) < pyo.value(model.cost) <= cost * (1 + 1e-12)


def test_whenever_time_runs_out_the_result_is_consistent(monkeypatch):
    instance, statuses = generate("three-resources", 2), set()
    optimum = samples.best(instance).cost
    for looks in (0, 20, 100, 300, 10**6):
        answers = iter(range(looks))

        def check_time(_, answers=answers):
            if next(answers, None) is None:
                raise Unfinished("stopped")

        monkeypatch.setattr(CutoffSearch, "check_time", check_time)
        result = sc3opt.solve(instance, "scip")
        assert result.lower_bound <= optimum <= result.cost * (1 + 1e-7)
        assert result.notes == (() if result.status == "optimal" else ("no proof: stopped",))
        statuses.add(result.status)
    assert statuses == {"feasible", "optimal"}
