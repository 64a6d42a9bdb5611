"""A variable's domain, as bounds and as the constraints that keep it out of the domain's gaps."""

import math
from collections.abc import Iterator
from itertools import pairwise
from numbers import Real
from typing import Any, NamedTuple

from pyomo.core.base.range import NumericRange

from sc3opt.extension.expression import AuxiliaryVariable, Node, number, total
from sc3opt.extension.lost_statements import StatementError
from sc3opt.text import printable

_MOST_LISTED = 100  # Evenly spaced values beyond so many are counted by an integer variable.


class Domain(NamedTuple):
    """The numbers from ``low`` to ``high``, or only the ``integer`` ones.

    If there are ``values``, it holds only those. If there are ``steps``, it holds only the values that are a
    whole number of steps from a start: the two are ``(start, step)``.
    """

    integer: bool
    low: float
    high: float
    values: tuple[float, ...] = ()
    steps: tuple[float, float] | None = None

    def rows(self, node: Node, name: str, whole: bool) -> Iterator[tuple[Node, float, float]]:
        """Yield what bounds leave unsaid, as bodies with their ends. ``whole`` says that ``node`` is."""
        if self.values and whole:  # This needs no further variables, so scoring stays quick.
            for below, above in pairwise(self.values):
                if above - below > 1:
                    off = total([(1.0, node)], -(below + above) / 2)
                    distance = Node("abs", (off,)) if off.constant is None else number(abs(off.constant))
                    yield distance, (above - below) / 2, math.inf
        elif self.values:
            picks = [
                Node("own", data=AuxiliaryVariable(f"{name} is {value!r}", True, 0.0, 1.0))
                for value in self.values
            ]
            yield total((1.0, pick) for pick in picks), 1.0, 1.0
            yield total([(-1.0, node), *zip(self.values, picks, strict=True)]), 0.0, 0.0
        elif steps := self.steps or (self.integer and not whole and (0.0, 1.0)):
            start, step = steps
            low, high = sorted((end - start) / step for end in (self.low, self.high))
            count = Node("own", data=AuxiliaryVariable(f"steps of {name}", True, low, high))
            yield total([(1.0, node), (-step, count)]), start, start


def closed(low: float | None, high: float | None) -> tuple[float, float]:
    """Return Pyomo's bounds as numbers."""
    return -math.inf if low is None else float(low), math.inf if high is None else float(high)


def domain_of(variable: Any) -> Domain:
    """Return the values that a Pyomo variable may take; `StatementError` if they cannot be stated."""
    domain = variable.domain
    if domain.parent_block() is None and domain.name in (
        "Reals",
        "PositiveReals",
        "PositiveIntegers",
        "Binary",
    ):
        return Domain(variable.is_integer(), *closed(*variable.bounds))
    name, ranges = printable(variable.name), list(domain.ranges())
    if not ranges or not all(isinstance(one, NumericRange) for one in ranges):
        raise StatementError(f"the domain of {name} must hold numbers, and nothing else")
    low, high = closed(*variable.bounds)
    start, step = ranges[0].start, ranges[0].step
    if len(ranges) == 1 and abs(step) == 1 and start % 1 == 0:
        return Domain(True, low, high)
    if len(ranges) == 1 and step and not (domain.isfinite() and len(domain) <= _MOST_LISTED):
        return Domain(start % 1 == step % 1 == 0, low, high, steps=(float(start), float(step)))
    if domain.isfinite():
        if not all(isinstance(value, Real) and math.isfinite(value) for value in domain):
            raise StatementError(f"the domain of {name} must hold numbers, and nothing else")
        if not (values := tuple(sorted({float(value) for value in domain if low <= value <= high}))):
            raise StatementError(f"no value in the domain of {name} is within its bounds")
        return Domain(all(value % 1 == 0 for value in values), values[0], values[-1], values)
    if variable.is_integer() or variable.is_continuous():
        return Domain(variable.is_integer(), low, high)
    raise StatementError(
        f"the domain of {name} is neither an interval, nor evenly spaced, nor a finite set: "
        "choose among its parts with binary variables"
    )
