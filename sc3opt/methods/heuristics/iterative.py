"""The paper's iterative heuristic (section 3), with the corrections of docs/errata.md.

In a bill of materials, an item's and a component's terms are sums over their parts. Safety stock enters
each iteration as the holding cost that has the same slope at the present cycles.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from sc3opt.methods import progress
from sc3opt.problem.arrays import Floats
from sc3opt.problem.forms import Coefficients, SeparableForm, cost_form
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

    def cost(self, form: SeparableForm) -> float:
        """Return equation 6 at these real values. It is no policy's cost."""
        return float(form.value(*self))

    def rounded(self) -> Policy:
        """Do step 7, but for the new ``t``."""
        k1, m1, k2, m2 = (np.floor(values + 0.5) for values in self[1:])
        return Policy(k1, m1, k2, m2)


def update(form: SeparableForm, t: float, m1: Floats, k2: Floats, m2: Floats) -> Iterate:
    """Do steps 3 to 6 for a given ``t``: equations 8 to 11, each result raised to 1 if below."""
    tree = form.tree
    supplier_fixed = form.U.f + tree.per_component(form.q2.f * m2)
    supplier_holding = form.U.g + tree.per_component(form.q2.g / m2)
    fixed = form.T.f + tree.per_item(form.q1.f * m1 + supplier_fixed / k2)
    holding = form.T.g - tree.per_item(form.U.g) + tree.per_item(form.q1.g / m1)
    holding += tree.per_item(k2 * supplier_holding)
    # A stage without any cost gives 0 / 0, which fmax turns into 1.
    with np.errstate(invalid="ignore"):
        k1 = np.fmax(np.sqrt(fixed / holding) / t, 1.0)
        cycle = tree.to_components(k1 * t)
        k2 = np.fmax(np.sqrt(supplier_fixed / supplier_holding) / cycle, 1.0)
    m1, m2 = np.fmax(cycle * form.m1_rate, 1.0), np.fmax(tree.to_materials(k2 * cycle) * form.m2_rate, 1.0)
    return Iterate(t, k1, m1, k2, m2)


def _tangent(form: SeparableForm, t: float, k1: Floats, k2: Floats) -> SeparableForm:
    """Return the form without safety stock that has the same slope in every cycle here."""
    assert form.safety is not None
    T = k1 * t
    lengths: tuple[Any, ...] = (t, T, form.tree.to_components(T) * k2)
    cycles = zip(form.safety, lengths, strict=True)
    of_t, of_T, of_U = (root.weight / (2 * np.sqrt(cycle + root.lead)) for root, cycle in cycles)
    # Lengths are charged for what they add to their parent's, so each slope counts for the parents too.
    of_T = of_T + form.tree.per_item(of_U)
    slopes = ((form.t, float((of_t + of_T).sum())), (form.T, of_T), (form.U, of_U))
    root, lots, runs = (Coefficients(node.f, node.g + slope) for node, slope in slopes)
    return SeparableForm(form.tree, root, lots, form.q1, runs, form.q2)


def iterates(form: SeparableForm, start: Iterate | None = None) -> Iterator[Iterate]:
    """Yield the rows that follow ``start`` without end; by default, begin with step 1."""
    k1, m1, k2, m2 = map(np.ones, form.tree.sizes) if start is None else start[1:]
    while True:
        if form.safety is None:
            F, G = form.totals(k1, m1, k2, m2)
            row = update(form, math.sqrt(F / G), m1, k2, m2)
        else:
            t = form.curve(k1, m1, k2, m2).best()
            row = update(_tangent(form, t, k1, k2), t, m1, k2, m2)
        _, k1, m1, k2, m2 = row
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
    # Each iteration works out the totals of one set of multipliers, which counts as an evaluation.
    max_iterations = min(max_iterations, progress.max_evaluations() or max_iterations)
    rows: list[Iterate] = []
    previous = math.inf
    for count, row in enumerate(iterates(cost_form(instance, cost_model)), start=1):
        if trace:
            rows.append(row)
        converged = abs(row.t - previous) <= tolerance * row.t
        if converged or count >= max_iterations or deadline.passed:
            break
        previous = row.t
    # Only the end is reported: a run keeps its best report, and an early rounding may beat the paper's.
    policy = row.rounded()
    progress.report(policy, count)
    progress.count(count)
    details = {"iterations": count, "converged": converged} | ({"trace": tuple(rows)} if trace else {})
    notes = () if converged else (f"the heuristic was stopped after {count:,} iterations, before t settled",)
    return Outcome(policy, details=details, notes=notes)
