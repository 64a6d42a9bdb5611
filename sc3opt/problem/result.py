"""What a method hands in, and what `solve` makes of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from sc3opt.notebook import Shown
from sc3opt.problem.policy import Policy
from sc3opt.problem.scorer import Score

OPTIMALITY_GAP = 1e-6
"""``optimal`` means that a proven bound lies within this fraction of the cost."""

Status = Literal["optimal", "feasible", "infeasible", "no-solution"]


class NoProof(str):
    """The kind of note that says why a proof is missing. It is dropped if the bound suffices after all."""


@dataclass(frozen=True)
class Outcome:
    """A method's answer, when it has more to say than a policy. It holds no cost: the scorer sets that.

    Attributes
    ----------
    policy
        The best policy found, if any.
    lower_bound
        A cost that no policy can undercut, over all positive integers.
    details
        Anything else worth keeping, such as a trace.
    notes
        Sentences for the user, such as why the method stopped early.
    infeasible
        Whether it is proven that no policy meets the limits; the notes then name those in conflict. Only
        the built-in proving methods are believed.
    """

    policy: Policy | None
    lower_bound: float | None = None
    details: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    infeasible: bool = False


@dataclass(frozen=True)
class Result(Shown):
    """A scored answer. What is not known is None.

    Attributes
    ----------
    status
        ``optimal``: proven within a relative 1e-6 over all positive integers. ``feasible``: a policy
        without that proof. ``infeasible``: the side limits conflict. ``no-solution``: none was found.
    lower_bound
        Proven for a built-in method; for a user's method, only its claim.
    seconds
        Wall-clock time of the solve, without importing or compiling the method.
    """

    method: str
    cost_model: str
    status: Status
    score: Score | None = field(repr=False)
    lower_bound: float | None
    seconds: float
    details: Mapping[str, Any] = field(default_factory=dict, repr=False)
    notes: tuple[str, ...] = ()

    @property
    def cost(self) -> float | None:
        """The policy's joint total cost per unit of time."""
        return None if self.score is None else self.score.cost

    @property
    def policy(self) -> Policy | None:
        """The policy, with its ``t``."""
        return None if self.score is None else self.score.policy

    @property
    def warnings(self) -> tuple[str, ...]:
        """The method's notes, and the scorer's warnings about the policy."""
        return self.notes + (() if self.score is None else self.score.warnings)

    def to_dict(self) -> dict[str, Any]:
        """Return the result as ``sc3opt solve --json`` prints it."""
        return {
            "method": self.method,
            "status": self.status,
            "cost": self.cost,
            "lower_bound": self.lower_bound,
            "seconds": self.seconds,
            "policy": None if self.score is None else self.score.policy.to_dict(),
            "cost_model": self.cost_model,
            "breakdown": None if self.score is None else self.score.breakdown,
            "warnings": list(self.warnings),
        }
