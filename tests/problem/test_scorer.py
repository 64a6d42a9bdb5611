from fractions import Fraction

import numpy as np
import pytest

from sc3opt import IllPosedError, InputError, Policy, PolicyError, score
from sc3opt.problem.forms import cost_form
from tests.random_instances import KINDS, random_instance
from tests.support import COST_MODELS, example

PUBLISHED = Policy([3, 7], [3, 3], [1, 1], [2, 3], t=0.0332)


def equation_6(instance, policy, cost_model):
    """Return F and G in exact arithmetic, from the paper's formula as printed (with H for h_i)."""
    F, G = Fraction(instance.joint_order_cost), Fraction(0)
    for i, item in enumerate(instance.items):
        D, H, P_M, A_M, H_M, a_M, h, P_S, A_S, a_S, h_S = (
            None if value == np.inf else Fraction(value) for value in item[1:12]
        )
        k1, m1, k2, m2 = (Fraction(int(values[i])) for values in (policy.k1, policy.m1, policy.k2, policy.m2))
        r, s = (D / rate if rate else 0 for rate in (P_M, P_S))
        I_M = (2 - k1) * r + k1 - 1
        I_S = (2 / m1 - k2) * s + (1 - 1 / m1) * r + k2 - 1
        if cost_model == "no-shortage":
            I_S += 2 * (1 - 1 / m1) * max(0, s - r)
        F += (A_M + a_M * m1) / k1 + (A_S + a_S * m2) / (k1 * k2)
        G += D / 2 * (H + H_M * I_M + h * k1 * r / m1 + h * k1 * I_S + h_S * k1 * k2 * s / m2)
    return float(F), float(G)


@pytest.mark.parametrize("cost_model", COST_MODELS)
@pytest.mark.parametrize("kind", KINDS)
def test_the_scorer_and_the_methods_coefficients_are_equation_6(kind, cost_model):
    rng = np.random.default_rng(0)
    for seed in range(6):
        instance = random_instance(kind, seed)
        integers = rng.integers(1, (3, 12, 500)[seed // 2], (4, len(instance)))
        policy = Policy(*integers)
        F, G = equation_6(instance, policy, cost_model)
        best = score(instance, policy, cost_model)
        assert (best.t, best.cost) == pytest.approx((np.sqrt(F / G), 2 * np.sqrt(F * G)), rel=1e-11, abs=0)
        t = best.t * rng.uniform(0.1, 10)
        given = score(instance, policy.with_cycle(t), cost_model)
        assert (given.t, given.cost) == pytest.approx((t, F / t + G * t), rel=1e-11, abs=0)
        assert cost_form(instance, cost_model).totals(*integers) == pytest.approx((F, G), rel=1e-11, abs=0)


def test_the_published_policy_costs_less_once_t_is_recomputed():
    assert score(example("kim-2"), PUBLISHED).cost == pytest.approx(94_802.30, abs=0.005)
    assert score(example("kim-2"), PUBLISHED.with_cycle(None)).cost == pytest.approx(94_752.78, abs=0.005)


def test_table_5_misses_the_best_policy_of_item_2():
    alone = example("kim-2").select([1])
    assert score(alone, Policy([4], [3], [1], [3])).cost == pytest.approx(33_199.73, abs=0.005)
    assert score(alone, Policy([4], [4], [1], [3])).cost == pytest.approx(33_099.18, abs=0.005)


def test_each_part_of_the_breakdown():
    scored = score(example("kim-1"), Policy([6], [2], [3], [5], t=0.01))
    r, s, lot = 2 / 3, 4 / 7, 2_400
    assert scored.breakdown == {
        "retailers": pytest.approx({"ordering": 150 / 0.01, "holding": 40 * 400 / 2}),
        "manufacturer": pytest.approx(
            {
                "setup": 900 / 0.06,
                "ordering": 300 * 2 / 0.06,
                "holding": 30 * 400 / 2 * (5 - 4 * r),
                "input_holding": 10 * lot / 2 * r / 2,
            }
        ),
        "supplier": pytest.approx(
            {
                "setup": 200 / 0.18,
                "ordering": 150 * 5 / 0.18,
                "holding": 10 * lot / 2 * (2 - 2 * s + r / 2),
                "input_holding": 10 * 3 * lot / 5 * s / 2,
            }
        ),
    }
    assert scored.by_layer["retailers"] == pytest.approx(23_000)
    assert scored.by_kind["setup"] == pytest.approx(900 / 0.06 + 200 / 0.18)
    assert [sum(scored.by_layer.values()), sum(scored.by_kind.values())] == pytest.approx([scored.cost] * 2)


def test_a_short_supplier_gets_a_warning_with_the_size():
    scored = score(example("kim-2"), PUBLISHED)
    assert scored.shortfall.round().tolist() == [332, 387]
    (warning,) = scored.warnings
    assert "332 units of item 1 ('item-1'), 387 units of item 2" in warning
    assert "no-shortage" in warning


def test_there_is_no_warning_without_a_shortfall():
    assert not score(example("kim-2"), PUBLISHED, "no-shortage").warnings
    assert not score(example("kim-2"), Policy([3, 7], [1, 1], [2, 2], [2, 3])).warnings
    assert not score(example("kim-1"), Policy([6], [2], [1], [2])).warnings


def test_a_warning_about_many_items_stays_short():
    many = example("kim-2").select([0, 1] * 50)
    assert "less of 95 more items" in score(many, Policy(*np.full((4, 100), 2))).warnings[0]


def test_large_integers_do_not_overflow():
    policy = Policy(*np.full((4, 1), 10**15), t=1)
    assert score(example("kim-1"), policy).cost == pytest.approx(
        sum(equation_6(example("kim-1"), policy, "paper"))
    )


def test_what_cannot_be_scored_is_refused():
    with pytest.raises(PolicyError, match=r"is for 2 item.s., but the instance has 1"):
        score(example("kim-1"), PUBLISHED)
    with pytest.raises(PolicyError, match=r"expected a sc3opt\.Policy"):
        score(example("kim-2"), PUBLISHED.to_dict())
    with pytest.raises(InputError, match="did you mean 'no-shortage'"):
        score(example("kim-2"), PUBLISHED, "no_shortage")
    free_stock = example("kim-2").replace(
        **{name: 0 for name in example("kim-2").columns() if "holding" in name}
    )
    with pytest.raises(IllPosedError, match="no best t"):
        score(free_stock, PUBLISHED.with_cycle(None))
