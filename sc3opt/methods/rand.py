"""A multi-start integer heuristic, in the style of RAND for the joint replenishment problem."""

from sc3opt.bounds.multistart import multistart
from sc3opt.bounds.relaxation import relax
from sc3opt.problem.coefficients import coefficients
from sc3opt.problem.instance import Instance
from sc3opt.problem.result import Outcome
from sc3opt.settings import Deadline, whole_number


def rand(
    instance: Instance, *, cost_model: str = "paper", time_limit: float | None = None, starts: int = 10
) -> Outcome:
    """From each of ``starts`` values of ``t``, alternate between the integers and ``t`` while that gains.

    The starts are spread evenly, on a log scale, over the range that the convex relaxation leaves open.
    It draws no random numbers.
    """
    starts = whole_number("starts", starts)
    deadline = Deadline(time_limit)
    c, relaxation = coefficients(instance, cost_model), relax(instance, cost_model)
    policy = multistart(c, relaxation, starts, lambda: deadline.passed).policy
    if policy is None:
        return Outcome(None, notes=("the heuristic found no policy within the side limits",))
    return Outcome(policy.with_cycle(None))
