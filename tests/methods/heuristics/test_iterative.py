import numpy as np
import pytest

from sc3opt import InputError, solve
from sc3opt.generate import generate
from sc3opt.methods.heuristics.iterative import Iterate, iterates, update
from sc3opt.problem.forms import cost_form
from tests.support import FREE_CASES, case_name, choices, example


@pytest.mark.parametrize(
    ("name", "policy", "cost"),
    [
        ("kim-1", [(6, 2, 1, 2)], 80_391.897),
        ("kim-2", [(4, 3, 1, 2), (8, 3, 1, 3)], 94_570.609),
        ("kim-2-as-printed", [(4, 3, 1, 2), (8, 3, 1, 3)], 96_618.321),
    ],
)
def test_the_papers_examples(name, policy, cost):
    result = solve(example(name), "iterative")
    assert (choices(result.policy), result.cost) == (policy, pytest.approx(cost, abs=5e-4))
    assert (result.details["converged"], result.notes) == (True, ())


def test_t_is_recomputed_after_rounding():
    assert solve(example("kim-1"), "iterative").policy.t == pytest.approx(0.0120244, abs=5e-8)


@pytest.mark.parametrize("case", FREE_CASES, ids=case_name)
def test_known_costs(case):
    assert solve(case["instance"], "iterative").cost == pytest.approx(case["iterative"], rel=1e-9)


def flat(row):
    return np.transpose(row[1:]).ravel().tolist()


def test_row_1_of_table_1_has_the_corrected_m2():
    first = solve(example("kim-1"), "iterative", trace=True).details["trace"][0]
    assert first.t == pytest.approx(0.03299, abs=5e-6)
    assert flat(first) == pytest.approx([1.592, 1.450, 1, 1.450], abs=5e-4)


def test_row_2_of_table_1_follows_from_the_printed_row_1():
    c = cost_form(example("kim-1"))
    second = next(iterates(c, Iterate(0.03299, *np.array([[1.592], [1.450], [1], [5]]))))
    assert second.t == pytest.approx(0.03113, abs=1e-5)
    assert flat(second) == pytest.approx([2.429, 2.087, 1.237, 2.582], abs=1e-3)
    assert second.cost(c) == pytest.approx(92_930.82, rel=1e-4)


def test_table_4_follows_only_from_its_printed_t():
    first, second, *_ = solve(example("kim-2"), "iterative", trace=True).details["trace"]
    assert (first.t, second.t) == pytest.approx((0.05899, 0.05645), abs=5e-6)
    assert flat(first) == pytest.approx([1.057, 1.859, 1, 1.039, 2.130, 1.835, 1, 1.357], abs=1e-3)
    printed = update(cost_form(example("kim-2")), 0.05992, *first[2:])
    assert flat(printed) == pytest.approx([1.340, 2.394, 1, 1.338, 2.771, 2.425, 1, 1.793], abs=1e-3)


def test_the_published_cost_is_above_the_optimum():
    assert 94_802.30 / solve(example("kim-2")).cost - 1 == pytest.approx(0.00396, abs=5e-6)


def test_the_trace_falls_in_cost_and_ends_where_t_settles():
    instance = example("kim-2")
    details = solve(instance, "iterative", trace=True, tolerance=1e-4).details
    trace = details["trace"]
    assert len(trace) == details["iterations"]
    assert (np.diff([row.cost(cost_form(instance)) for row in trace]) < 0).all()
    assert abs(trace[-2].t / trace[-1].t - 1) <= 1e-4 < abs(trace[-3].t / trace[-2].t - 1)
    assert "trace" not in solve(instance, "iterative").details


@pytest.mark.parametrize("family", ["bill", "safety", "bill-safety", "jrp", "jrp-safety", "jrd"])
def test_on_other_models_it_settles_where_no_real_multiplier_can_gain(family):
    instance = generate(family, 4)
    result, form = solve(instance, "iterative", trace=True, tolerance=1e-12), cost_form(instance)
    last = result.details["trace"][-1]
    for name in ("t", *instance.integers):
        for factor in (0.999, 1.001):
            moved = getattr(last, name) * factor
            other = last._replace(**{name: moved if name == "t" else np.maximum(moved, 1)})
            assert other.cost(form) >= last.cost(form)
    assert last.cost(form) <= solve(instance).cost * (1 + 1e-9)
    assert result.cost < 1.02 * last.cost(form)


def test_the_cap_ends_it_with_a_note():
    result = solve(example("kim-1"), "iterative", max_iterations=1)
    assert (choices(result.policy), result.details) == ([(2, 1, 1, 1)], {"iterations": 1, "converged": False})
    assert "before t settled" in result.notes[0]


@pytest.mark.parametrize(
    "bad", [{"tolerance": 0}, {"max_iterations": 0}, {"max_iterations": 2.5}, {"trace": 1}]
)
def test_bad_parameters_are_refused(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        solve(example("kim-1"), "iterative", **bad)
