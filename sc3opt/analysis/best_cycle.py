"""Keeping a policy's integers while choosing ``t`` anew."""

from sc3opt.errors import IllPosedError
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import Policy
from sc3opt.problem.scorer import Score, score


def retuned(instance: Instance, policy: Policy, cost_model: str) -> Score | None:
    """Score the integers at their best ``t``; None if there is none, or none within the side limits."""
    try:
        best = score(instance, policy.with_cycle(None), cost_model)
    except IllPosedError:
        return None
    return best if best.feasible else None
