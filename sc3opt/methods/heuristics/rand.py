"""A multi-start integer heuristic, in the style of RAND for the joint replenishment problem."""

import math

from sc3opt.bounds.primal import Incumbent, Integers, multistart
from sc3opt.bounds.relaxation import relax
from sc3opt.methods import progress
from sc3opt.problem.arrays import Floats
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import Policy
from sc3opt.problem.result import Outcome
from sc3opt.settings import Deadline, whole_number


def rand(
    instance: Instance, *, cost_model: str = "paper", time_limit: float | None = None, starts: int = 10
) -> Outcome:
    """From each of ``starts`` values of ``t``, alternate between the integers and ``t`` while that gains.

    The starts are spread evenly, on a log scale, over the range that the relaxation leaves open. Shared
    limits enter by Lagrange multipliers. It draws no random numbers. Under extensions, see `rand_variant`.
    """
    starts = whole_number("starts", starts)
    if instance.extensions:
        from sc3opt.methods.heuristics.rand_variants import rand_variant

        return rand_variant(instance, cost_model, time_limit, starts)
    deadline = Deadline(time_limit)
    best = _CountingIncumbent(instance, cost_model)
    multistart(
        best,
        relax(instance, cost_model, lambda: deadline.passed),
        starts,
        lambda: deadline.passed or best.spent,
    )
    progress.count(best.evaluations)
    if best.policy is None:
        return Outcome(None, notes=("the heuristic found no policy within the limits",))
    return Outcome(best.policy.with_cycle(None))


class _CountingIncumbent(Incumbent):
    """Counts evaluations against the run's budget, and reports each better policy."""

    def __init__(self, instance: Instance, cost_model: str) -> None:
        super().__init__(instance, cost_model)
        self.evaluations, self._most = 0, progress.max_evaluations()

    @property
    def spent(self) -> bool:
        return self._most is not None and self.evaluations >= self._most

    def evaluate(self, t: Floats, integers: Integers) -> Floats:
        cost = super().evaluate(t, integers)
        counted = len(t) if self._most is None else min(len(t), self._most - self.evaluations)
        cost[counted:] = math.inf
        self.evaluations += counted
        return cost

    def keep(self, policy: Policy, cost: float) -> None:
        super().keep(policy, cost)
        progress.report(policy.with_cycle(None), self.evaluations, cost)
