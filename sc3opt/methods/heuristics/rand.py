"""A multi-start integer heuristic, in the style of RAND for the joint replenishment problem."""

from sc3opt.bounds.primal import Incumbent, multistart
from sc3opt.bounds.relaxation import relax
from sc3opt.methods import progress
from sc3opt.problem.instance import Instance
from sc3opt.problem.result import Outcome
from sc3opt.settings import Deadline, whole_number


def rand(
    instance: Instance, *, cost_model: str = "paper", time_limit: float | None = None, starts: int = 10
) -> Outcome:
    """From each of ``starts`` values of ``t``, alternate between the integers and ``t`` while that gains.

    The starts are spread evenly, on a log scale, over the range that the relaxation leaves open. Shared
    limits enter by their prices. It draws no random numbers.
    """
    starts = whole_number("starts", starts)
    deadline = Deadline(time_limit)
    best = Incumbent(instance, cost_model, _report, progress.max_evaluations())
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


def _report(best: Incumbent) -> None:
    assert best.policy is not None
    progress.report(best.policy.with_cycle(None), best.evaluations, best.cost)
