"""Gaps, budgets, targets and lists in the report's words, the same in the terminal and in the files."""

import math
from collections.abc import Sequence

from sc3opt.display.numbers import UNKNOWN, duration
from sc3opt.problem.result import OPTIMALITY_GAP
from sc3opt.text import counted

REFERENCE_WORDS = {
    "optimum": "the proven optimum",
    "best-known": "the best known cost",
    "bound": "a lower bound",
    "supplied-bound": "a supplied bound",
}


def gap_percent(gap: float) -> str:
    """Show a gap. Only one that counts as optimal is shown as zero.

    >>> [gap_percent(gap) for gap in (-1e-12, 2e-6, 0.00396, 12.5, math.nan)]
    ['0.000%', '0.0002%', '0.396%', '1,250.000%', '-']
    """
    if math.isnan(gap):
        return UNKNOWN
    if abs(gap) <= OPTIMALITY_GAP:
        return "0.000%"
    if abs(gap) >= 1e4:
        return f"{100 * gap:.2e}%"
    return f"{gap:.4%}" if abs(gap) < 1e-5 else f"{gap:,.3%}"


def spending(axis: str, spent: float) -> str:
    """Show a time, or a number of evaluations."""
    return duration(spent) if axis == "seconds" or math.isnan(spent) else f"{spent:,.0f}"


def budget(axis: str, spent: float) -> str:
    """Show the same in a sentence."""
    return duration(spent) if axis == "seconds" else counted(round(spent), "evaluation")


def goal(target: float, reference: str = "the reference") -> str:
    """Say what a target gap asks for.

    >>> goal(0.005), goal(0, "the optimum")
    ('within 0.5% of the reference', 'at the optimum')
    """
    return f"within {100 * target:g}% of {reference}" if target > OPTIMALITY_GAP else f"at {reference}"


def listed(names: Sequence[str], most: int = 6) -> str:
    """Join names for a sentence, counting those that do not fit.

    >>> listed(["a"]), listed(["a", "b", "c"]), listed(["a", "b", "c", "d"], most=2)
    ('a', 'a, b and c', 'a, b and 2 more')
    """
    parts = [*names[:most], f"{len(names) - most:,} more"] if len(names) > most else list(names)
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
