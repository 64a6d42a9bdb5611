"""The proof that ``scip`` and ``highs`` share: models over proven ranges, for ever higher cutoffs."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from sc3opt.bounds.conflicts import lagrangian_conflict
from sc3opt.bounds.primal import good_integers
from sc3opt.bounds.ranges import Ranges, first_estimates, no_start, ranges_below
from sc3opt.bounds.relaxation import Relaxation
from sc3opt.errors import UnsupportedError
from sc3opt.formulations.selection.presolve import Exhausted, TooManyOptions
from sc3opt.methods.mip.state import NOISE, Infeasible, SearchState, Unfinished, check_gap
from sc3opt.problem.instance import Instance
from sc3opt.problem.limits import narrow_lots
from sc3opt.problem.policy import Policy
from sc3opt.problem.result import OPTIMALITY_GAP, NoProof, Outcome
from sc3opt.problem.scorer import Score, score
from sc3opt.settings import OUT_OF_TIME, Deadline

_MANY_BINARIES = 2_000  # From here on, even a slightly better policy can remove most of a model's options.
# Without a policy, cutoffs are tried at these fractions of the cost above the relaxation's bound.
_NEAR, _FAR = (0.003, 0.01, 0.03, 0.1), (0.3, 1.0, 3.0, 10.0, 100.0, 1e4)
_MOST_LOWERINGS = 4
_WIDE_GAP = 0.05  # Of the cost. With more than this above the bound, lower cutoffs are tried first.


class CutoffSearch(SearchState):
    """The search state, from a heuristic's policy and the Lagrangian bound, with the ranges for a cutoff.

    Attributes
    ----------
    ranges
        What a model must hold. Their cutoff is as a rule the upper bound, but may be a lower one on *trial*.
    binaries
        The size of the model at hand, if the method tells it.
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
        log: bool = False,
    ) -> None:
        super().__init__(instance, cost_model, deadline, gap, log)
        if start is None:
            t = relaxation.guide.best_t
            start = Policy(*(row[0] for row in good_integers(relaxation, np.array([t]))), t=t)  # type: ignore[misc]
        else:
            start = start.with_cycle(None)
        self._first = score(instance, start, cost_model)
        self.best = self._first if self._first.feasible else None
        self.relaxation, self.binaries = relaxation, 0
        self.bound = self.own_bound = relaxation.bound
        self._aimed: tuple[float, float] | None = None

    @property
    def start(self) -> Score:
        """The incumbent, or else an infeasible guess. Models take their units from it."""
        return self.best or self._first

    @property
    def on_trial(self) -> bool:
        """Whether the cutoff is below the cost of the policy that the ranges started from."""
        return self.ranges.ceiling < self.ranges.start_cost

    @property
    def exhausted(self) -> bool:
        """Whether it is proven that no policy is noticeably below a trial's cutoff."""
        return self.on_trial and self.reaches(self.ranges.ceiling, max(3 * self.gap, OPTIMALITY_GAP))

    @property
    def worth_narrowing(self) -> float:
        """The cost below which a policy would give ranges so much narrower that a new model pays."""
        cutoff = self.ranges.ceiling
        share = 0.0 if self.binaries > _MANY_BINARIES else 0.1
        return cutoff - max(share * (cutoff - self.ranges.lower_bound), 1e-5 * abs(cutoff))

    def aim(self, cutoff: float) -> None:
        """Derive the ranges that hold an optimal policy if it costs at most this."""
        if self._aimed == (aimed := (min(cutoff, self.cost), self.cost)):
            return
        head = self.instance, self.cost_model, self.relaxation, self.start.policy, self.cost
        ranges = ranges_below(*head, min(cutoff, self.cost))
        self.ranges = dataclasses.replace(ranges, checkpoint=self.check_time, proved=self._take_own)
        self._aimed = aimed
        self._take_own(ranges.lower_bound)

    def raise_bound(self, bound: float) -> None:
        """Take a solver's bound on the model at hand, less its noise, unless a known policy refutes it."""
        bound = min(bound, self.ranges.ceiling) if self.on_trial else bound
        self.check_bound(bound)
        bound = min(bound, self.cost)
        self.bound = max(self.bound, bound - NOISE * abs(bound))

    def _take_own(self, bound: float) -> None:
        self.own_bound = max(self.own_bound, min(bound, self.ranges.ceiling))
        self.bound = max(self.bound, self.own_bound)


Work = Callable[[CutoffSearch], None]


def prove(
    instance: Instance,
    cost_model: str,
    time_limit: float | None,
    gap: float,
    work: Work,
    find_any: Work = lambda _: None,
    log: bool = False,
) -> Outcome:
    """Run ``work`` on a new proof, and report the policy and the valid bound that it reached.

    ``work`` solves a model over `CutoffSearch.ranges`. It may return early with a policy that is
    `CutoffSearch.worth_narrowing`, and is then run again. ``find_any`` is called if low cutoffs hold no
    policy; it may offer one, or raise `Infeasible`.
    """
    check_gap(gap)
    deadline = Deadline(time_limit)
    # The heuristic gets a part of the time only, so that it leaves the solver some.
    patience = Deadline(None if time_limit is None else time_limit / 4)
    relaxation, start = first_estimates(
        instance, cost_model, lambda: patience.passed, lambda: deadline.passed
    )
    if start is None and "resources" in instance.features and (reason := lagrangian_conflict(relaxation)):
        return Outcome(None, notes=(reason,), infeasible=True)
    proof, why = CutoffSearch(instance, cost_model, relaxation, start, deadline, gap, log), ""
    try:
        _try_cutoffs(proof, work, _NEAR)
        if proof.cost == math.inf:
            find_any(proof)
        _try_cutoffs(proof, work, _FAR)
        if proof.cost < math.inf:
            _close(proof, work, proven=start is None)
    except Infeasible as conflict:
        return Outcome(None, details=proof.details, notes=(str(conflict),), infeasible=True)
    except (Unfinished, UnsupportedError) as reason:
        why = OUT_OF_TIME if deadline.passed else str(reason)
    bound = min(proof.bound, proof.cost) if math.isfinite(proof.bound) else None
    if proof.best is None:
        late = why == OUT_OF_TIME or deadline.passed
        note = f"{OUT_OF_TIME} before a feasible policy was found" if late else no_start(instance)
        return Outcome(None, bound, proof.details, (note,))
    notes = (NoProof(f"no proof: {why}"),) if why and not proof.proven else ()
    advice = narrow_lots(instance, proof.best.t, proof.cost) if instance.has_limits else ()
    return Outcome(proof.best.policy, bound, proof.details, notes + advice)


def _try_cutoffs(proof: CutoffSearch, work: Work, fractions: tuple[float, ...]) -> None:
    """While no policy is known, look for one below ever higher cutoffs."""
    least = proof.relaxation.bound
    for fraction in fractions:
        if proof.cost < math.inf:
            return
        try:
            _solve(proof, work, least + fraction * max(abs(least), abs(proof.start.cost)))
        except TooManyOptions:
            return


def _close(proof: CutoffSearch, work: Work, proven: bool) -> None:
    """Solve below the best policy's cost. Where that holds many options, work up to it from the bound."""
    cutoff, lowerings = math.inf, 0
    proof.check_time()
    proof.aim(cutoff)
    if proof.ranges.limited and proof.cost - proof.bound > _WIDE_GAP * abs(proof.cost):
        cutoff = proof.bound + (proof.cost - proof.bound) / 27
    while not (proven and proof.closed):
        before = proof.bound
        try:
            _solve(proof, work, cutoff)
        except TooManyOptions:
            if not proof.ranges.limited or (lowerings := lowerings + 1) > _MOST_LOWERINGS:
                raise
            cutoff = proof.bound + (proof.ranges.ceiling - proof.bound) / 6
            continue
        if proof.cost <= proof.worth_narrowing:
            cutoff = math.inf
        elif proof.on_trial:
            cutoff = proof.ranges.ceiling + 2 * max(proof.ranges.ceiling - before, 1e-6 * abs(before))
        else:
            return
        proven = True


def _solve(proof: CutoffSearch, work: Work, cutoff: float) -> None:
    proof.check_time()
    proof.aim(cutoff)
    try:
        work(proof)
    except Exhausted:
        proof.raise_bound(math.inf)
