"""Numbers and lists as a reader sees them, the same in the terminal, the page and the tables."""

import math
from collections.abc import Sequence

from sc3opt.problem.result import OPTIMALITY_GAP
from sc3opt.text import counted

UNKNOWN = "-"
REFERENCE_WORDS = {"optimum": "the proven optimum", "bound": "a lower bound"}


def percent(gap: float) -> str:
    """Show a gap. Only one that counts as optimal is shown as zero.

    >>> [percent(gap) for gap in (-1e-12, 2e-6, 0.00396, 12.5, math.nan)]
    ['0.000%', '0.0002%', '0.396%', '1,250.000%', '-']
    """
    if math.isnan(gap):
        return UNKNOWN
    if abs(gap) <= OPTIMALITY_GAP:
        return "0.000%"
    if gap >= 1e4:
        return f"{100 * gap:.2e}%"
    return f"{gap:.4%}" if abs(gap) < 1e-5 else f"{gap:,.3%}"


def share(fraction: float) -> str:
    """Show a share, without rounding some to none or most to all.

    >>> [share(fraction) for fraction in (0, 0.001, 0.25, 0.999, 1)]
    ['0%', '<1%', '25%', '>99%', '100%']
    """
    if math.isnan(fraction):
        return UNKNOWN
    return "<1%" if 0 < fraction < 0.01 else ">99%" if 0.99 < fraction < 1 else f"{fraction:.0%}"


def duration(seconds: float) -> str:
    """Show a time to three digits.

    >>> [duration(seconds) for seconds in (0.0000512, 0.25, 0.9999, 12.34, 4000)]
    ['0.0512 ms', '250 ms', '1 s', '12.3 s', '4,000 s']
    """
    if math.isnan(seconds):
        return UNKNOWN
    if seconds < 0.9995:
        return f"{seconds * 1000:.3g} ms"
    return f"{seconds:.3g} s" if seconds < 999.5 else f"{seconds:,.0f} s"


def p_value(p: float) -> str:
    """Show a p-value."""
    return UNKNOWN if math.isnan(p) else "<0.001" if p < 0.001 else f"{p:.3f}"


def amount(cost: float, digits: int = 9) -> str:
    """Show a cost, by default with enough digits to see a relative 1e-6."""
    return UNKNOWN if math.isnan(cost) else f"{float(f'{cost:.{digits}g}'):,.9g}"


def decimal(value: float) -> str:
    """Show a rank, a statistic or an effect size."""
    return UNKNOWN if math.isnan(value) else f"{value:z,.2f}"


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
