"""What the two solver-based methods share: the best policy and bound so far, and the ceilings to try."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from sc3opt.bounds.conflicts import priced_conflict
from sc3opt.bounds.primal import good_integers
from sc3opt.bounds.ranges import Ranges, first_estimates, no_start, ranges_below
from sc3opt.bounds.relaxation import Relaxation
from sc3opt.errors import InputError, UnsupportedError
from sc3opt.formulations.selection.presolve import Exhausted, TooMany
from sc3opt.problem.instance import Instance
from sc3opt.problem.limits import narrow_lots
from sc3opt.problem.policy import Policy
from sc3opt.problem.result import OPTIMALITY_GAP, NoProof, Outcome
from sc3opt.problem.scorer import score
from sc3opt.settings import OUT_OF_TIME, Deadline, positive_number

_MANY_BINARIES = 2_000  # From here on, even a slightly better policy can remove most of a model's options.
_NOISE = 1e-8  # How far a solver's bound may pass the scored cost before it is distrusted.
# Without a policy, ceilings are tried at these fractions of the cost above the relaxation's bound.
_NEAR, _FAR = (0.003, 0.01, 0.03, 0.1), (0.3, 1.0, 3.0, 10.0, 100.0, 1e4)
_MOST_LOWERINGS = 4
_WIDE_GAP = 0.05  # Of the cost. With more than this above the bound, lower ceilings are tried first.
_TROUBLE = "the solver ran into numerical trouble, so its bound is not used"


class Unfinished(Exception):
    """The proof cannot be completed; the message says why."""


class Infeasible(Exception):
    """It is proven that no policy meets the limits; the message names them."""


class Proof:
    """A proof under way. It starts from a heuristic's policy and the relaxation's bound, and only improves.

    Attributes
    ----------
    best, cost
        The best policy's score and cost. Until a feasible one is found, a guess and infinity.
    ranges
        What a model must hold. Their ceiling is as a rule that cost, but may be a lower one on *trial*.
    binaries
        The size of the model at hand, if the method tells it.
    timed_out
        Set when a solver has stopped for time, which it may do a little early.
    """

    ranges: Ranges

    def __init__(
        self,
        instance: Instance,
        cost_model: str,
        relaxation: Relaxation,
        start: Policy | None,
        deadline: Deadline,
        gap: float,
    ) -> None:
        self.instance, self.relaxation, self.deadline, self.gap = instance, relaxation, deadline, gap
        if start is None:
            t = relaxation.guide.best_t
            guess = Policy(*(row[0] for row in good_integers(relaxation, np.array([t]))), t=t)  # type: ignore[misc]
        self.best = score(instance, guess if start is None else start.with_cycle(None), cost_model)
        self.cost = self.best.cost if self.best.feasible else math.inf
        self.bound = self._own_bound = relaxation.bound
        self.binaries, self.timed_out = 0, False
        self.details: dict[str, Any] = {}
        self._aimed: tuple[float, float] | None = None

    @property
    def closed(self) -> bool:
        """Whether the bound is within twice the gap that solvers are asked for."""
        return self._within(2 * self.gap, self.cost)

    @property
    def proven(self) -> bool:
        """Whether the bound is close enough for the status ``optimal``."""
        return self._within(OPTIMALITY_GAP, self.cost)

    @property
    def on_trial(self) -> bool:
        """Whether the ceiling is below the cost of the policy that the ranges started from."""
        return self.ranges.ceiling < self.ranges.start_cost

    @property
    def exhausted(self) -> bool:
        """Whether it is proven that no policy is noticeably below a trial's ceiling."""
        return self.on_trial and self._within(max(3 * self.gap, OPTIMALITY_GAP), self.ranges.ceiling)

    @property
    def worth_narrowing(self) -> float:
        """The cost below which a policy would give ranges so much narrower that a new model pays."""
        ceiling = self.ranges.ceiling
        share = 0.0 if self.binaries > _MANY_BINARIES else 0.1
        return ceiling - max(share * (ceiling - self.ranges.lower_bound), 1e-5 * abs(ceiling))

    def offer(self, policy: Policy) -> float:
        """Keep a solver's policy if it is the best so far; return its cost, or infinity if infeasible."""
        scored = score(self.instance, policy, self.best.cost_model)
        if scored.feasible and scored.cost < self.cost:
            self.best, self.cost = scored, scored.cost
            self.refute(self.bound)
        return scored.cost if scored.feasible else math.inf

    def aim(self, ceiling: float) -> None:
        """Derive the ranges that hold an optimal policy if it costs at most this."""
        if self._aimed == (aimed := (min(ceiling, self.cost), self.cost)):
            return
        head = self.instance, self.best.cost_model, self.relaxation, self.best.policy, self.cost
        ranges = ranges_below(*head, min(ceiling, self.cost))
        self.ranges = dataclasses.replace(ranges, checkpoint=self.check_time, proved=self._take_own)
        self._aimed = aimed
        self._take_own(ranges.lower_bound)

    def raise_bound(self, bound: float) -> None:
        """Take a solver's bound on the model at hand, less its noise, unless a known policy refutes it."""
        bound = min(bound, self.ranges.ceiling) if self.on_trial else bound
        self.refute(bound)
        bound = min(bound, self.cost)
        self.bound = max(self.bound, bound - _NOISE * abs(bound))

    def check_time(self) -> None:
        """Raise `Unfinished` once the time is up."""
        if self.timed_out or self.deadline.passed:
            raise Unfinished(OUT_OF_TIME)

    def _within(self, gap: float, cost: float) -> bool:
        return self.bound >= cost - gap * abs(cost)

    def _take_own(self, bound: float) -> None:
        self._own_bound = max(self._own_bound, min(bound, self.ranges.ceiling))
        self.bound = max(self.bound, self._own_bound)

    def refute(self, bound: float) -> None:
        """Distrust the solver from here on if a known policy is cheaper than a bound of its."""
        if not bound <= self.cost + 10 * _NOISE * abs(self.cost):
            self.bound = self._own_bound if self._own_bound <= self.cost else -math.inf
            raise Unfinished(_TROUBLE)


Work = Callable[[Proof], None]


def prove(
    instance: Instance,
    cost_model: str,
    time_limit: float | None,
    gap: float,
    work: Work,
    find_any: Work = lambda _: None,
) -> Outcome:
    """Run ``work`` on a new proof, and report the policy and the valid bound that it reached.

    ``work`` solves a model over `Proof.ranges`. It may return early with a policy that is
    `Proof.worth_narrowing`, and is then run again. ``find_any`` is called if low ceilings hold no policy;
    it may offer one, or raise `Infeasible`.
    """
    if not 1e-8 <= positive_number("gap", gap) < 1:
        raise InputError(f"gap must be a fraction of at least 1e-8, not {gap!r}")
    deadline = Deadline(time_limit)
    # The heuristic gets a part of the time only, so that it leaves the solver some.
    patience = Deadline(None if time_limit is None else time_limit / 4)
    relaxation, start = first_estimates(
        instance, cost_model, lambda: patience.passed, lambda: deadline.passed
    )
    if start is None and "resources" in instance.features and (reason := priced_conflict(relaxation)):
        return Outcome(None, notes=(reason,), infeasible=True)
    proof, why = Proof(instance, cost_model, relaxation, start, deadline, gap), ""
    try:
        _try_ceilings(proof, work, _NEAR)
        if proof.cost == math.inf:
            find_any(proof)
        _try_ceilings(proof, work, _FAR)
        if proof.cost < math.inf:
            _close(proof, work, proven=start is None)
    except Infeasible as conflict:
        return Outcome(None, details=proof.details, notes=(str(conflict),), infeasible=True)
    except (Unfinished, UnsupportedError) as reason:
        why = OUT_OF_TIME if deadline.passed else str(reason)
    bound = min(proof.bound, proof.cost) if math.isfinite(proof.bound) else None
    if proof.cost == math.inf:
        late = why == OUT_OF_TIME or deadline.passed
        note = f"{OUT_OF_TIME} before a feasible policy was found" if late else no_start(instance)
        return Outcome(None, bound, proof.details, (note,))
    notes = (NoProof(f"no proof: {why}"),) if why and not proof.proven else ()
    advice = narrow_lots(instance, proof.best.t, proof.cost) if instance.has_limits else ()
    return Outcome(proof.best.policy, bound, proof.details, notes + advice)


def _try_ceilings(proof: Proof, work: Work, fractions: tuple[float, ...]) -> None:
    """While no policy is known, look for one below ever higher ceilings."""
    least = proof.relaxation.bound
    for fraction in fractions:
        if proof.cost < math.inf:
            return
        try:
            _solve(proof, work, least + fraction * max(abs(least), abs(proof.best.cost)))
        except TooMany:
            return


def _close(proof: Proof, work: Work, proven: bool) -> None:
    """Solve below the best policy's cost. Where that holds many options, work up to it from the bound."""
    ceiling, lowerings = math.inf, 0
    proof.check_time()
    proof.aim(ceiling)
    if proof.ranges.limited and proof.cost - proof.bound > _WIDE_GAP * abs(proof.cost):
        ceiling = proof.bound + (proof.cost - proof.bound) / 27
    while not (proven and proof.closed):
        before = proof.bound
        try:
            _solve(proof, work, ceiling)
        except TooMany:
            if not proof.ranges.limited or (lowerings := lowerings + 1) > _MOST_LOWERINGS:
                raise
            ceiling = proof.bound + (proof.ranges.ceiling - proof.bound) / 6
            continue
        if proof.cost <= proof.worth_narrowing:
            ceiling = math.inf
        elif proof.on_trial:
            ceiling = proof.ranges.ceiling + 2 * max(proof.ranges.ceiling - before, 1e-6 * abs(before))
        else:
            return
        proven = True


def _solve(proof: Proof, work: Work, ceiling: float) -> None:
    proof.check_time()
    proof.aim(ceiling)
    try:
        work(proof)
    except Exhausted:
        proof.raise_bound(math.inf)
