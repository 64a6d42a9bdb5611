"""Numbers for people, in whatever units the instance uses."""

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
