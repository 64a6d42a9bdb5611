"""The paper's tables and errata."""

import math
from functools import cache

import pytest

import sc3opt
from sc3opt.analysis.paper import printed
from sc3opt.analysis.paper.recomputed import TABLES, recomputed_rows
from tests.support import choices, example


@cache
def table(number):
    return TABLES[number]()


def differences(number):
    return {row.label: found for row in table(number).rows if (found := table(number).differences(row))}


@pytest.mark.parametrize("instance", [printed.KIM_1, printed.KIM_2, printed.KIM_2_AS_PRINTED], ids=str)
def test_the_examples_are_those_in_the_instances_folder(instance):
    assert instance == example(instance.name)


@pytest.mark.parametrize(
    ("instance", "method", "cost_model", "integers", "cost"),
    [
        ("kim-1", "iterative", "paper", [(6, 2, 1, 2)], 80_391.897),
        ("kim-1", "exact", "paper", [(6, 2, 1, 2)], 80_391.897),
        ("kim-1", "exact", "no-shortage", [(6, 2, 1, 2)], 80_391.897),
        ("kim-2", "iterative", "paper", [(4, 3, 1, 2), (8, 3, 1, 3)], 94_570.609),
        ("kim-2", "exact", "paper", [(4, 3, 1, 2), (10, 4, 1, 3)], 94_428.103),
        ("kim-2", "exact", "no-shortage", [(3, 2, 1, 1), (7, 2, 1, 2)], 99_929.880),
        ("kim-2-as-printed", "iterative", "paper", [(4, 3, 1, 2), (8, 3, 1, 3)], 96_618.321),
        ("kim-2-as-printed", "exact", "paper", [(4, 3, 1, 2), (10, 3, 1, 3)], 96_359.281),
        ("kim-2-as-printed", "exact", "no-shortage", [(3, 2, 1, 1), (7, 2, 1, 2)], 101_540.890),
    ],
)
def test_the_corrected_policies_and_costs_are_found(instance, method, cost_model, integers, cost):
    result = sc3opt.solve(example(instance), method, cost_model=cost_model)
    assert (choices(result.policy), result.cost) == (integers, pytest.approx(cost, abs=5e-4))


def test_table_1_differs_in_one_cell():
    rows = table(1).rows
    assert len(rows) == 22
    assert differences(1) == {"1": ["m2"]}
    assert (rows[0].printed[4], rows[0].recomputed[4]) == (5, pytest.approx(1.450, abs=5e-4))
    assert rows[-1].recomputed == pytest.approx([0.0120244, 6, 2, 1, 2, 80_391.897], rel=3e-6)


def test_table_2_reproduces():
    assert len(table(2).rows) == 9
    assert differences(2) == {}
    assert "9 of its 54 combinations" in table(2).notes[0]


def test_table_4_differs_in_t_and_its_last_cost():
    assert differences(4) == {str(row): ["t"] for row in range(2, 27)} | {"rounded": ["t", "cost"]}
    rows = table(4).rows
    # From the rounded values of the printed row 1; the unrounded ones give 0.05645.
    assert rows[1].recomputed[0] == pytest.approx(0.05646, abs=5e-6)
    trace = sc3opt.solve(printed.KIM_2, "iterative", trace=True).details["trace"]
    assert trace[1].t == pytest.approx(0.05645, abs=5e-6)
    assert (rows[-1].printed[-1], round(rows[-1].recomputed[-1], 2)) == (94_802.30, 94_752.78)


def test_table_3_as_printed_fits_no_row_of_table_4():
    rows = list(recomputed_rows(printed.KIM_2_AS_PRINTED, printed.TABLE_4))
    assert len(rows) == 26
    assert all({"m1[2]", "cost"} <= set(table(4).differences(row)) for row in rows)


def test_tables_5_and_6_reproduce():
    assert differences(5) == differences(6) == {}
    assert [round(row.recomputed[-1], 2) for row in table(5).rows] == [70_955.39, 33_199.73, 104_155.12]
    assert [round(row.recomputed[0], 2) for row in table(6).rows] == [94_802.30, 104_155.12, 119_349.35]


@pytest.mark.parametrize(
    ("number", "fact"),
    [
        (1, "gives 0.521 as printed and 1.450 as corrected"),
        (4, "With 400, row 1 would have t = 0.06023, not 0.05899"),
        (4, "they cost 94,752.78"),
        (4, "(4,3,1,2) (10,4,1,3) at 94,428.10: the published cost is 0.396% above it"),
        (4, "332 and 387 units"),
        (5, "(4,4,1,3) at 33,099.18"),
        (6, "costs 10.19% more, and equal cycles 26.39% more"),
    ],
)
def test_each_difference_is_explained(number, fact):
    assert fact in " ".join(table(number).notes)


def test_the_misprinted_equations_do_not_give_table_1():
    """Equations 6, 8 and 11 typed in, as printed and as corrected, at row 2 of Table 1."""
    D, H, P_M, A_M, H_M, a_M, h, P_S, A_S, a_S, h_S = 40e3, 40, 60e3, 900, 30, 300, 10, 70e3, 200, 150, 10
    r, s = D / P_M, D / P_S
    t, k1, m1, k2, m2, cost = printed.TABLE_1[1]

    def supplier_stock(m1, k2):
        return (2 / m1 - k2) * s + (1 - 1 / m1) * r + k2 - 1

    def equation_6(retailer_holding):
        F = 150 + (A_M + a_M * m1) / k1 + (A_S + a_S * m2) / (k1 * k2)
        upstream = h * k1 * (r / m1 + supplier_stock(m1, k2)) + h_S * k1 * k2 * s / m2
        return F / t + t * D / 2 * (retailer_holding + H_M * ((2 - k1) * r + k1 - 1) + upstream)

    def equation_8(factor):
        _, _, m1, k2, m2, _ = printed.TABLE_1[0]
        holding = H_M * (1 - r) + h * r / m1 + h * supplier_stock(m1, k2) + h_S * k2 * factor / (m2 * P_S)
        return math.sqrt(2 * (A_M + a_M * m1 + (A_S + a_S * m2) / k2) / (D * holding)) / t

    assert equation_6(H) == pytest.approx(cost, abs=0.005)
    assert equation_6(h) < 0.85 * cost
    assert equation_8(D) == pytest.approx(k1, abs=5e-4)
    assert equation_8(1) > k1 + 0.05
    assert k1 * k2 * t * D * math.sqrt(h_S / (2 * a_S * P_S)) == pytest.approx(m2, abs=1e-3)
    assert math.sqrt(2 * a_S / (h_S * D)) / (k1 * k2 * t) < 1


def test_the_tables_need_updates_raised_to_one():
    """Equation 10 alone gives less than the 1.000 in row 1 of Table 1."""
    t, k1, _, k2, *_ = printed.TABLE_1[0]
    unraised = math.sqrt(2 * (200 + 150) / (40_000 * (10 * 3 / 7 + 10 * 4 / 7))) / (k1 * t)
    assert unraised == pytest.approx(0.797, abs=1e-3)
    assert table(1).rows[0].recomputed[3] == k2 == 1
