"""What the two solver-based methods share: the best policy and bound so far, and the way to end early."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

from sc3opt.bounds.ranges import NoStart, Ranges, proven_ranges, ranges_from
from sc3opt.errors import InputError, UnsupportedError
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import Policy
from sc3opt.problem.result import Outcome
from sc3opt.problem.scorer import score
from sc3opt.settings import OUT_OF_TIME, Deadline, positive_number

_MANY_BINARIES = 2_000  # From here on, even a slightly better policy can remove most of a model's options.
_NOISE = 1e-8  # How far a solver's bound may pass the scored cost before it is distrusted.


class Unfinished(Exception):
    """The proof cannot be completed; the message says why."""


class Proof:
    """A proof under way. It starts from a heuristic's policy and the convex bound, and only improves."""

    def __init__(
        self, instance: Instance, cost_model: str, ranges: Ranges, deadline: Deadline, gap: float
    ) -> None:
        self.instance, self.deadline, self.gap = instance, deadline, gap
        self.ranges = dataclasses.replace(ranges, checkpoint=self.check_time)
        self.best = score(instance, ranges.start.with_cycle(None), cost_model)
        self.bound = ranges.lower_bound
        self.details: dict[str, Any] = {}

    @property
    def closed(self) -> bool:
        """Whether the bound is within twice the gap that solvers are asked for."""
        return self.bound >= self.best.cost - 2 * self.gap * abs(self.best.cost)

    def offer(self, policy: Policy) -> bool:
        """Keep a solver's policy if it is the best so far; return whether it is feasible."""
        scored = score(self.instance, policy, self.best.cost_model)
        if scored.feasible and scored.cost < self.best.cost:
            self.best = scored
        return scored.feasible

    @property
    def worth_narrowing(self) -> float:
        """The cost below which a policy would give ranges so much narrower that a new model pays."""
        ceiling = self.ranges.ceiling
        share = 0.0 if self.details.get("binaries", 0) > _MANY_BINARIES else 0.1
        return ceiling - max(share * (ceiling - self.ranges.lower_bound), 1e-5 * abs(ceiling))

    def narrow(self) -> bool:
        """Derive the ranges again if the best policy has become that cheap; return whether it has."""
        if self.best.cost > self.worth_narrowing:
            return False
        ranges = ranges_from(self.instance, self.best.cost_model, self.ranges.relaxation, self.best.policy)
        self.ranges = dataclasses.replace(ranges, checkpoint=self.check_time)
        return True

    def raise_bound(self, bound: float) -> None:
        """Take a solver's bound, less its noise, unless a known policy refutes it."""
        noise = _NOISE * abs(self.best.cost)
        if not bound <= self.best.cost + 10 * noise:
            self.bound = self.ranges.lower_bound
            raise Unfinished("the solver ran into numerical trouble, so its bound is not used")
        self.bound = max(self.bound, min(bound, self.best.cost) - noise)

    def check_time(self) -> None:
        """Raise `Unfinished` once the time is up."""
        if self.deadline.passed:
            raise Unfinished(OUT_OF_TIME)


def prove(
    instance: Instance, cost_model: str, time_limit: float | None, gap: float, work: Callable[[Proof], None]
) -> Outcome:
    """Run ``work`` on a new proof, and report the policy and the valid bound that it reached.

    ``work`` may return early with a policy that is `Proof.worth_narrowing`. It is then run again.
    """
    if not 1e-8 <= positive_number("gap", gap) < 1:
        raise InputError(f"gap must be a fraction of at least 1e-8, not {gap!r}")
    deadline = Deadline(time_limit)
    # The heuristic gets a part of the time only, so that it leaves the solver some.
    patience = Deadline(None if time_limit is None else time_limit / 4)
    try:
        ranges = proven_ranges(instance, cost_model, stop=lambda: patience.passed)
    except NoStart as reason:
        return Outcome(None, notes=(str(reason),))
    proof = Proof(instance, cost_model, ranges, deadline, gap)
    notes: tuple[str, ...] = ()
    try:
        while True:
            proof.check_time()
            work(proof)
            if proof.closed or not proof.narrow():
                break
    except (Unfinished, UnsupportedError) as reason:
        notes = (f"no proof: {reason}",)
    return Outcome(
        proof.best.policy, proof.bound if math.isfinite(proof.bound) else None, proof.details, notes
    )
