"""The paper's iterative heuristic (section 3), with the corrections of docs/errata.md."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sc3opt.problem.arrays import Floats
from sc3opt.problem.coefficients import Coefficients, coefficients
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import Policy
from sc3opt.problem.result import Outcome
from sc3opt.settings import Deadline, flag, positive_number, whole_number


class Iterate(NamedTuple):
    """A row of the paper's Tables 1 and 4: real values, before rounding."""

    t: float
    k1: Floats
    m1: Floats
    k2: Floats
    m2: Floats

    def cost(self, c: Coefficients) -> float:
        """Return equation 6 at these real values. It is no policy's cost."""
        F, G = c.totals(*self[1:])
        return float(F / self.t + G * self.t)


def update(c: Coefficients, t: float, m1: Floats, k2: Floats, m2: Floats) -> Iterate:
    """Do steps 3 to 6 for a given ``t``: equations 8 to 11, each result raised to 1 if below."""
    supplier_fixed = c.A_S + c.a_S * m2
    supplier_holding = c.run + c.material / m2
    fixed = c.A_M + c.a_M * m1 + supplier_fixed / k2
    holding = c.lot - c.run + c.component / m1 + k2 * supplier_holding
    # A stage without any cost gives 0 / 0, which fmax turns into 1.
    with np.errstate(invalid="ignore"):
        k1 = np.fmax(np.sqrt(fixed / holding) / t, 1.0)
        cycle = k1 * t
        k2 = np.fmax(np.sqrt(supplier_fixed / supplier_holding) / cycle, 1.0)
    return Iterate(t, k1, np.fmax(cycle * c.m1_rate, 1.0), k2, np.fmax(k2 * cycle * c.m2_rate, 1.0))


def iterates(c: Coefficients, start: Iterate | None = None) -> Iterator[Iterate]:
    """Yield the rows that follow ``start`` without end; by default, begin with step 1."""
    k1, m1, k2, m2 = (np.ones(len(c)),) * 4 if start is None else start[1:]
    while True:
        F, G = c.totals(k1, m1, k2, m2)
        _, k1, m1, k2, m2 = row = update(c, math.sqrt(F / G), m1, k2, m2)
        yield row


def iterative(
    instance: Instance,
    *,
    cost_model: str = "paper",
    time_limit: float | None = None,
    tolerance: float = 1e-9,
    max_iterations: int = 100_000,
    trace: bool = False,
) -> Outcome:
    """Alternate between ``t`` and the real-valued multipliers until ``t`` settles, then round.

    Parameters
    ----------
    tolerance
        Stop once ``t`` changes by at most this fraction.
    max_iterations
        Stop after this many iterations in any case.
    trace
        Keep every `Iterate` in ``details["trace"]``.
    """
    tolerance = positive_number("tolerance", tolerance)
    max_iterations = whole_number("max_iterations", max_iterations)
    trace = flag("trace", trace)
    deadline = Deadline(time_limit)
    rows: list[Iterate] = []
    previous = math.inf
    for count, row in enumerate(iterates(coefficients(instance, cost_model)), start=1):
        if trace:
            rows.append(row)
        converged = abs(row.t - previous) <= tolerance * row.t
        if converged or count >= max_iterations or deadline.passed:
            break
        previous = row.t
    k1, m1, k2, m2 = (np.floor(values + 0.5) for values in row[1:])
    details = {"iterations": count, "converged": converged} | ({"trace": tuple(rows)} if trace else {})
    notes = () if converged else (f"the heuristic was stopped after {count:,} iterations, before t settled",)
    return Outcome(Policy(k1, m1, k2, m2), details=details, notes=notes)
