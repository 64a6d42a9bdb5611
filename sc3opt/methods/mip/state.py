"""The state of a search by SCIP or HiGHS: the incumbent, the lower bound and the time that is left."""

import contextlib
import math
from functools import cached_property
from typing import Any

from sc3opt.errors import IllPosedError, InputError, UnsupportedError
from sc3opt.extension import variant_of
from sc3opt.extension.to_pyomo import relaxed
from sc3opt.extension.variant import ExtensionError, Variant
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import Policy
from sc3opt.problem.result import OPTIMALITY_GAP
from sc3opt.problem.scorer import Score, score
from sc3opt.settings import OUT_OF_TIME, Deadline, positive_number

NOISE = 1e-8
"""The fraction of the cost that is taken off a solver's bound. Ten times as much refutes the bound."""
MOST_REJECTED = 50
"""How many solutions of one model the scorer may reject before the search gives up."""
TROUBLE = "the solver ran into numerical trouble, so its bound is not used"
OPEN = "SCIP's tolerances keep the gap open"


class Unfinished(Exception):
    """The proof cannot be completed; the message says why."""


class Infeasible(Exception):
    """It is proven that no policy meets the limits; the message names them."""


def check_gap(gap: float) -> None:
    """Raise `InputError` unless a solver can close this relative gap."""
    if not NOISE <= positive_number("gap", gap) < 1:
        raise InputError(f"gap must be a fraction of at least 1e-8, not {gap!r}")


class SearchState:
    """Every policy goes through the scorer, and every bound is held against the incumbent.

    Attributes
    ----------
    best
        The incumbent's score, once a feasible policy is known.
    bound, own_bound
        The lower bound, and what remains of it if the solver is distrusted.
    patience
        When to give up the search for a first policy.
    timed_out
        Set when a solver has stopped for time, which it may do a little early.
    """

    def __init__(
        self, instance: Instance, cost_model: str, deadline: Deadline, gap: float, log: bool = False
    ) -> None:
        self.instance, self.cost_model, self.gap, self.log = instance, cost_model, gap, log
        self.deadline, self.patience, self.timed_out = deadline, Deadline(None), False
        self.best: Score | None = None
        self.bound = self.own_bound = -math.inf
        self.details: dict[str, Any] = {}

    @cached_property
    def base(self) -> Instance:
        """The instance without its extensions."""
        return self.instance.replace(extensions=())

    @cached_property
    def variant(self) -> Variant:
        """The extensions as the models state them."""
        return relaxed(variant_of(self.instance))

    @property
    def cost(self) -> float:
        """The upper bound: the incumbent's cost, or infinity."""
        return math.inf if self.best is None else self.best.cost

    @property
    def cutoff(self) -> float:
        """The cost below which a policy is still worth looking for: ``cost - gap |cost|``."""
        return math.inf if self.best is None else self.cost - self.gap * abs(self.cost)

    @property
    def closed(self) -> bool:
        """Whether the bound is within twice the gap that solvers are asked for."""
        return self.reaches(self.cost, 2 * self.gap)

    @property
    def proven(self) -> bool:
        """Whether the bound is close enough for the status ``optimal``."""
        return self.reaches(self.cost, OPTIMALITY_GAP)

    def reaches(self, cost: float, gap: float) -> bool:
        """Say whether the cost is finite, and ``bound >= cost - gap |cost|``."""
        return cost < math.inf and self.bound >= cost - gap * abs(cost)

    def offer(self, policy: Policy) -> Score:
        """Score a policy's integers at their best ``t``, and keep them if they are the best so far."""
        try:
            scored = score(self.instance, policy.with_cycle(None), self.cost_model)
        except (IllPosedError, ExtensionError) as error:
            if not self.instance.extensions:
                raise
            self._keep(self._as_given(policy))
            endless = "a policy has no best t, since its cost never rises towards one end. Give t bounds"
            raise Unfinished(endless if isinstance(error, IllPosedError) else str(error)) from error
        except UnsupportedError:
            if self.best is None and policy.t is not None and not self.deadline.passed:
                self._keep(score(self.instance, policy, self.cost_model))  # A poor t is better than none.
            raise
        return self._keep(scored)

    def _as_given(self, policy: Policy) -> Score:
        """Score a policy whose cost falls for ever at its own ``t``, and at modest own variables."""
        own = [
            node.data for node in variant_of(self.instance).own if node.data.high - node.data.low == math.inf
        ]
        t = policy.t or 1.0
        with contextlib.suppress(ExtensionError):
            return score(self.instance, policy.with_cycle(t), self.cost_model)
        values = {v.name: min(max(1.0, v.low), v.high) for v in own}
        return score(self.instance, Policy(*policy.integers, t=t, variables=values), self.cost_model)

    def _keep(self, scored: Score) -> Score:
        if scored.feasible and scored.cost < self.cost:
            self.best = scored
            self.check_bound(self.bound)
        return scored

    def check_bound(self, bound: float) -> None:
        """Raise `Unfinished`, and drop the solver's bounds, if the incumbent is cheaper than this one."""
        if not bound <= self.cost + 10 * NOISE * abs(self.cost):
            self.bound = self.own_bound if self.own_bound <= self.cost else -math.inf
            raise Unfinished(TROUBLE)

    def check_time(self) -> None:
        """Raise `Unfinished` once the time is up."""
        if self.timed_out or self.deadline.passed:
            raise Unfinished(OUT_OF_TIME)
        if self.best is None and self.patience.passed:
            raise Unfinished(f"{self.nothing_found()}. Give a time limit to search longer")

    def share(self, fraction: float) -> Deadline:
        """Return a deadline for a step that may take a part of the time that is left."""
        return Deadline(fraction * self.deadline.remaining)

    def nothing_found(self) -> str:
        """Say why the search for a first policy was given up."""
        if not math.isfinite(self.bound):
            return "found no policy that meets the constraints"
        return f"no policy that costs less than {self.bound:,.2f} meets the constraints, but a dearer one may"
