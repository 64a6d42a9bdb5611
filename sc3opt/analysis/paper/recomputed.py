"""The paper's tables, recomputed: the heuristic's iterations (1 and 4) and whole policies (2, 5 and 6).

The paper carries rounded values from step to step, so each iteration is recomputed from the printed row
above it. A misprint then shows in its own cell, instead of in every cell that follows.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from sc3opt.analysis.comparison import independent_ordering
from sc3opt.analysis.paper import printed
from sc3opt.analysis.paper.table import (
    PairedRow,
    Quantity,
    Recomputation,
    as_policy,
    as_row,
    columns,
    described,
    multipliers,
)
from sc3opt.methods import solve
from sc3opt.methods.heuristics.iterative import Iterate, update
from sc3opt.problem.forms import cost_form
from sc3opt.problem.instance import Instance
from sc3opt.problem.scorer import score

# The paper also rounds k1 before it computes m1 and m2, which moves them by up to one more unit.
_SLACK = 1.5
_METHOD = (
    "In each row t comes from equation 7 and the printed row above, the multipliers from the corrected "
    "equations 8 to 11 at the printed t, and the cost from equation 6 at the printed values. The paper "
    "rounds between steps, so a multiplier may be off by 0.001."
)


def recomputed_rows(instance: Instance, table: Sequence[Sequence[float]]) -> Iterator[PairedRow]:
    """Recompute each row of a printed trace from the one before, the first from all ones."""
    c = cost_form(instance)
    previous = Iterate(math.nan, *np.ones((4, len(instance))))
    for number, values in enumerate(table, start=1):
        F, G = c.totals(*previous[1:])
        updated = update(c, values[0], previous.m1, previous.k2, previous.m2)
        previous = Iterate(values[0], *np.reshape(values[1:-1], (-1, 4)).T)
        yield PairedRow(str(number), values, [math.sqrt(F / G), *multipliers(updated), previous.cost(c)])


def _rounded_row(instance: Instance, last: Sequence[float], values: Sequence[float]) -> PairedRow:
    """Do step 7 on the last printed iteration: round, then take ``t`` from equation 7."""
    policy = as_policy([last[0], *map(round, last[1:])]).with_cycle(None)
    return PairedRow("rounded", values, as_row(score(instance, policy)))


def _table_1() -> Recomputation:
    """Recompute the iterations for the single item of example 1."""
    instance = printed.KIM_1
    rows = list(recomputed_rows(instance, printed.TABLE_1))
    rows.append(_rounded_row(instance, printed.TABLE_1[-1], printed.TABLE_1_ROUNDED))
    t, k1, _, k2, m2, _ = printed.TABLE_1[0]
    item = instance.items[0]
    misprinted = math.sqrt(2 * item.supplier_order_cost / (item.material_holding_cost * item.demand)) / (
        k1 * k2 * t
    )
    notes = (
        _METHOD,
        f"Row 1 prints m2 = {m2:.3f}. Equation 11 gives {misprinted:.3f} as printed and "
        f"{rows[0].recomputed[4]:.3f} as corrected, so neither explains it. Its cost and all later rows "
        "do follow from the printed value.",
        f"It does no harm: without it the heuristic ends at {described(solve(instance, 'iterative').score)}, "
        f"and the proven optimum is {described(solve(instance, 'exact').score)}.",
    )
    return Recomputation(1, "the heuristic on example 1", columns(1, 3, _SLACK), tuple(rows), notes)


def _table_4() -> Recomputation:
    """Recompute the iterations for the two items of example 2."""
    instance, values = printed.KIM_2, printed.TABLE_4_ROUNDED
    rows = list(recomputed_rows(instance, printed.TABLE_4))
    rows.append(_rounded_row(instance, printed.TABLE_4[-1], values))
    as_printed = next(recomputed_rows(printed.KIM_2_AS_PRINTED, printed.TABLE_4))
    published, best = score(instance, as_policy(values)), solve(instance, "exact").score
    assert best is not None
    notes = (
        _METHOD,
        "Table 3 prints a_M = 400 for item 2, but Tables 4 to 6 were computed with 250, which is used here. "
        f"With 400, row 1 would have t = {as_printed.recomputed[0]:.5f}, not {as_printed.printed[0]:.5f}.",
        f"From row 2 on, the printed t is not that of equation 7 (row 2: {rows[1].printed[0]:.5f} against "
        f"{rows[1].recomputed[0]:.5f}); the cause is unknown. Given the printed t, all else follows.",
        f"The last row keeps the t from before rounding, at which its integers cost {published.cost:,.2f}. "
        f"With t from equation 7, as in example 1, they cost {rows[-1].recomputed[-1]:,.2f}.",
        f"With equation 7 throughout, the heuristic ends at {described(solve(instance, 'iterative').score)}. "
        f"The proven optimum is {described(best)}: the published cost is "
        f"{published.cost / best.cost - 1:.3%} above it.",
        "The published policy leaves the supplier short by up to "
        f"{' and '.join(f'{units:.0f}' for units in published.shortfall)} units, which equation 4 counts as "
        "a saving. The optimum without shortage is "
        f"{described(solve(instance, 'exact', cost_model='no-shortage').score)}.",
    )
    return Recomputation(4, "the heuristic on example 2", columns(2, 3, _SLACK), tuple(rows), notes)


def _table_2() -> Recomputation:
    """Recompute the enumeration for example 1."""
    result = solve(printed.KIM_1, "enumeration", box=printed.TABLE_2_BOX, listing=True)
    listing = result.details["listing"]
    rows = tuple(
        PairedRow(str(number), values, as_row(listing[number - 1]))
        for number, values in printed.TABLE_2.items()
    )
    box = ",".join(f"{name}={low}-{high}" for name, (low, high) in printed.TABLE_2_BOX.items())
    notes = (
        f"The paper prints {len(rows)} of its {len(listing)} combinations; sc3opt solve --box {box} --list "
        "prints them all.",
        f"The best of them is {described(result.score)}. A box proves nothing about what lies outside it; "
        f"over all positive integers the optimum is {described(solve(printed.KIM_1, 'exact').score)}.",
    )
    return Recomputation(2, "enumeration for example 1", columns(1), rows, notes)


def _table_5() -> Recomputation:
    """Recompute independent ordering for example 2, with the heuristic as in the paper."""
    found, best = (independent_ordering(printed.KIM_2, method) for method in ("iterative", "exact"))
    rows = [
        PairedRow(f"item {item + 1}", values, as_row(found.results[item].score))
        for item, values in enumerate(printed.TABLE_5)
    ]
    rows.append(PairedRow("total", [None] * 5 + [printed.TABLE_5_TOTAL], [None] * 5 + [found.cost]))
    notes = (
        "Each item is solved alone by the heuristic, with its own t and the whole of A_R, and with a_M = 250 "
        "for item 2 (Table 3 prints 400).",
        "The heuristic misses the optimum of item 2. The proven optima are "
        f"{' and '.join(described(result.score) for result in best.results)}, together {best.cost:,.2f}.",
    )
    return Recomputation(5, "independent ordering for example 2", columns(1), tuple(rows), notes)


def _table_6() -> Recomputation:
    """Recompute the comparison of the three policies for example 2."""
    instance = printed.KIM_2
    published = score(instance, as_policy(printed.TABLE_4_ROUNDED)).cost
    equal, optimum = (solve(instance, method).cost for method in ("equal-cycle", "exact"))
    alone, best_alone = (independent_ordering(instance, method).cost for method in ("iterative", "exact"))
    assert equal and optimum and alone and best_alone  # noqa: PT018
    rows = tuple(
        PairedRow(label, values, [cost, None if values[1] is None else 100 * (cost / published - 1)])
        for (label, values), cost in zip(printed.TABLE_6.items(), (published, alone, equal), strict=True)
    )
    notes = (
        "The integrated model is the last row of Table 4 as printed, and independent ordering is Table 5.",
        f"Neither is optimal. Against the proven {optimum:,.2f}, the best independent ordering "
        f"({best_alone:,.2f}) costs {best_alone / optimum - 1:.2%} more, and equal cycles "
        f"{equal / optimum - 1:.2%} more.",
    )
    return Recomputation(
        6, "the three policies for example 2", (Quantity("cost", 2), Quantity("increase %", 2)), rows, notes
    )


TABLES = {1: _table_1, 2: _table_2, 4: _table_4, 5: _table_5, 6: _table_6}
