"""Tables 2, 5 and 6: whole policies."""

from sc3opt.analysis.comparison.independent import independent_ordering
from sc3opt.analysis.paper import printed
from sc3opt.analysis.paper.table import Column, Row, Table, as_policy, as_row, columns, described
from sc3opt.methods import solve
from sc3opt.problem.scorer import score


def table_2() -> Table:
    """Recompute the enumeration for example 1."""
    result = solve(printed.KIM_1, "enumeration", box=printed.TABLE_2_BOX, listing=True)
    listing = result.details["listing"]
    rows = tuple(
        Row(str(number), values, as_row(listing[number - 1])) for number, values in printed.TABLE_2.items()
    )
    box = ",".join(f"{name}={low}-{high}" for name, (low, high) in printed.TABLE_2_BOX.items())
    notes = (
        f"The paper prints {len(rows)} of its {len(listing)} combinations; sc3opt solve --box {box} --list "
        "prints them all.",
        f"The best of them is {described(result.score)}. A box proves nothing about what lies outside it; "
        f"over all positive integers the optimum is {described(solve(printed.KIM_1, 'exact').score)}.",
    )
    return Table(2, "enumeration for example 1", columns(1), rows, notes)


def table_5() -> Table:
    """Recompute independent ordering for example 2, with the heuristic as in the paper."""
    found, best = (independent_ordering(printed.KIM_2, method) for method in ("iterative", "exact"))
    rows = [
        Row(f"item {item + 1}", values, as_row(found.results[item].score))
        for item, values in enumerate(printed.TABLE_5)
    ]
    rows.append(Row("total", [None] * 5 + [printed.TABLE_5_TOTAL], [None] * 5 + [found.cost]))
    notes = (
        "Each item is solved alone by the heuristic, with its own t and the whole of A_R, and with a_M = 250 "
        "for item 2 (Table 3 prints 400).",
        "The heuristic misses the optimum of item 2. The proven optima are "
        f"{' and '.join(described(result.score) for result in best.results)}, together {best.cost:,.2f}.",
    )
    return Table(5, "independent ordering for example 2", columns(1), tuple(rows), notes)


def table_6() -> Table:
    """Recompute the comparison of the three policies for example 2."""
    instance = printed.KIM_2
    published = score(instance, as_policy(printed.TABLE_4_ROUNDED)).cost
    equal, optimum = (solve(instance, method).cost for method in ("equal-cycle", "exact"))
    alone, best_alone = (independent_ordering(instance, method).cost for method in ("iterative", "exact"))
    assert equal and optimum and alone and best_alone  # noqa: PT018
    rows = tuple(
        Row(label, values, [cost, None if values[1] is None else 100 * (cost / published - 1)])
        for (label, values), cost in zip(printed.TABLE_6.items(), (published, alone, equal), strict=True)
    )
    notes = (
        "The integrated model is the last row of Table 4 as printed, and independent ordering is Table 5.",
        f"Neither is optimal. Against the proven {optimum:,.2f}, the best independent ordering "
        f"({best_alone:,.2f}) costs {best_alone / optimum - 1:.2%} more, and equal cycles "
        f"{equal / optimum - 1:.2%} more.",
    )
    return Table(
        6, "the three policies for example 2", (Column("cost", 2), Column("increase %", 2)), rows, notes
    )
