"""The formats of numbers, which suit any units. A missing value is shown as `UNKNOWN`."""

import math
from collections.abc import Iterable

UNKNOWN = "-"


def number(value: float | None, digits: int = 7, like: float | None = None) -> str:
    """Show ``digits`` significant digits, or as many decimals as ``like`` needs for them.

    >>> number(94428.1034), number(0.02647521, 6), number(12.5, like=94428.1), number(3e-9)
    ('94,428.10', '0.0264752', '12.50', '3e-09')
    """
    if value is None:
        return UNKNOWN
    size = abs(like or value)
    if not 1e-5 <= size < 1e15 or abs(value) >= 1e8 * size:
        return f"{value:z.{digits}g}"
    return f"{value:z,.{max(digits - 1 - math.floor(math.log10(size)), 0)}f}"


def column(values: Iterable[float | None], digits: int = 4) -> list[str]:
    """Show values with the same decimals, unless their sizes are too far apart for that.

    >>> column([2118.02, 264.75, None])
    ['2,118.0', '264.8', '-']
    """
    values = list(values)
    sizes = [abs(value) for value in values if value]
    like = min(sizes) if sizes and max(sizes) < 1e4 * min(sizes) else None
    return [number(value, digits, like) for value in values]


def given(value: float | None) -> str:
    """Show a number that the user typed, without added zeros.

    >>> given(20000.0), given(0.1 * 3)
    ('20,000', '0.3')
    """
    return UNKNOWN if value is None else f"{value:,.10g}"


def percent(fraction: float | None, sign: str = "") -> str:
    """Show a fraction as a percentage; ``sign="+"`` marks increases.

    >>> percent(0.003963), percent(0.1, "+")
    ('0.396%', '+10.000%')
    """
    if fraction is None:
        return UNKNOWN
    return f"{fraction:{sign}z,.3%}" if abs(fraction) < 1e6 else f"{100 * fraction:{sign}.3g}%"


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
