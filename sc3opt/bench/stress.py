"""Searching for the instance on which a method is furthest from the proven optimum (docs/stress.md)."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from sc3opt.bench.isolation.messages import Job
from sc3opt.bench.isolation.pool import Pool
from sc3opt.bench.plan import make_plan
from sc3opt.bench.stress_space import Space
from sc3opt.bench.study import Study
from sc3opt.bench.verdict import FAILURES, Verdict, judge
from sc3opt.errors import InputError
from sc3opt.methods.registry import BUILT_IN, check_takes
from sc3opt.problem.arrays import Floats
from sc3opt.problem.instance import Instance
from sc3opt.problem.result import OPTIMALITY_GAP
from sc3opt.settings import Deadline, positive_number, whole_number

FAULTS = (*FAILURES, "late", "wrong-bound", "wrong-reference")
MOST_FAILURES_IN_A_ROW = 20

_POPULATION = 30
_NO_GAP = 1.0  # The search minimises minus the gap, so this ranks below every instance that has one.


@dataclass(frozen=True)
class Worst:
    """The largest gap met, and where."""

    instance: Instance
    cost: float
    optimum: float

    @property
    def gap(self) -> float:
        """The method's cost over the optimum, less 1."""
        return self.cost / self.optimum - 1


@dataclass(frozen=True)
class Fault:
    """The first instance on which the method failed in one way, and how often it did so."""

    instance: Instance
    message: str
    log: str
    count: int = 1


@dataclass
class Findings:
    """What a search has met so far.

    Attributes
    ----------
    faults
        By kind, one of `FAULTS`.
    skipped
        Instances left out because no optimum was proven for them.
    ended_by
        ``evaluations``, ``time``, ``failures``, ``interrupt``, or ``edit`` if the method's code changed.
    repeats
        Whether the method gave the same cost on the worst instance a second time; None if not tried.
    """

    worst: Worst | None = None
    faults: dict[str, Fault] = field(default_factory=dict)
    evaluations: int = 0
    skipped: int = 0
    ended_by: str = ""
    repeats: bool | None = None


class _Ended(Exception):
    """Leaves SciPy's loop in the middle of a generation."""


class _Objective:
    def __init__(
        self, study: Study, space: Space, pools: tuple[Pool, Pool], evaluations: int, seconds: float
    ) -> None:
        # A pool keeps the children of one program only, and the method alternates with the reference.
        self._proofs, self._runs = pools
        trial = space.instance(np.full(space.dimension, 0.5), "trial")
        if isinstance(name := study.methods[0].method, str) and name in BUILT_IN:
            check_takes(name, BUILT_IN[name].takes, trial)  # It would decline every instance.
        plan = make_plan(replace(study, instances=[trial]), self._proofs, jobs=2, threads=1)
        jobs = {run.reference: run.job for run in plan.runs}
        self._proof, self._method = jobs[True], jobs[False]
        self._space, self._evaluations = space, evaluations
        self._name = f"stress-n{space.items}-s{study.seed}"
        self._deadline = Deadline(seconds)
        self._in_a_row = 0
        self.findings = Findings()

    def __call__(self, point: Floats) -> float:
        found = self.findings
        if found.evaluations >= self._evaluations:
            raise _Ended("evaluations")
        if self._in_a_row >= MOST_FAILURES_IN_A_ROW:
            raise _Ended("failures")
        instance = self._space.instance(point, self._name)
        proof, _ = self._run(self._proofs, self._proof, instance)
        if proof.status != "optimal" or proof.cost is None:
            found.evaluations += 1
            found.skipped += 1
            return _NO_GAP
        verdict, log = self._run(self._runs, self._method, instance)
        found.evaluations += 1
        if verdict.lower_bound is not None and verdict.lower_bound > proof.cost * (1 + OPTIMALITY_GAP):
            message = f"it claims the lower bound {verdict.lower_bound!r}, but a policy costs {proof.cost!r}"
            self._note("wrong-bound", Fault(instance, message, log))
        elif verdict.trusted and "WRONG BOUND" in verdict.message:  # `solve` has dropped it.
            self._note("wrong-bound", Fault(instance, verdict.message, log))
        if verdict.late and verdict.status not in FAILURES:
            message = f"it took clearly longer than its limit of {self._method.time_limit:g} s"
            self._note("late", Fault(instance, message, log))
        if verdict.cost is None or verdict.status in FAILURES:
            self._note(verdict.status, Fault(instance, verdict.message, log))
            self._in_a_row += 1
            return _NO_GAP
        self._in_a_row = 0
        if verdict.cost < proof.cost * (1 - 2 * OPTIMALITY_GAP):
            message = f"its policy costs {verdict.cost!r}, less than the proven optimum of {proof.cost!r}"
            self._note("wrong-reference", Fault(instance, message, log))
            return _NO_GAP
        here = Worst(instance, verdict.cost, proof.cost)
        if found.worst is None or here.gap > found.worst.gap:
            found.worst = here
        return -here.gap

    def confirm(self) -> None:
        """Run the method on the worst instance again, outside the budgets."""
        if worst := self.findings.worst:
            again = judge(self._method, worst.instance, self._runs.run(self._method, worst.instance))
            self.findings.repeats = again.cost == worst.cost

    def _run(self, pool: Pool, job: Job, instance: Instance) -> tuple[Verdict, str]:
        try:
            reply = pool.run(job, instance, abandoned=lambda: self._deadline.passed)
        except InputError as error:  # SciPy would report any ValueError as a fault of its own.
            raise _Ended("edit") from error
        if self._deadline.passed:  # A run that the budget cut short says nothing about the method.
            raise _Ended("time")
        return judge(job, instance, reply), reply.log

    def _note(self, kind: str, fault: Fault) -> None:
        first = self.findings.faults.get(kind)
        self.findings.faults[kind] = fault if first is None else replace(first, count=first.count + 1)


def search(
    study: Study, space: Space, evaluations: int, seconds: float, watch: Callable[[Findings], None]
) -> Findings:
    """Maximise a method's gap by differential evolution, restarted whenever it has converged.

    Parameters
    ----------
    study
        The one method, with the cost model, seed and limits of its runs. Its instances are not used.
    evaluations, seconds
        The search ends at whichever comes first. Ctrl-C ends it too, and keeps what it has found.
    watch
        Called after every instance.
    """
    evaluations, seconds = whole_number("evaluations", evaluations), positive_number("time_budget", seconds)
    from scipy.optimize import differential_evolution

    rng = np.random.default_rng(study.seed)
    with Pool() as proofs, Pool() as runs:
        objective = _Objective(study, space, (proofs, runs), evaluations, seconds)

        def watched(point: Floats) -> float:
            value = objective(point)
            watch(objective.findings)
            return value

        try:
            while True:
                differential_evolution(
                    watched,
                    [(0, 1)] * space.dimension,
                    init=rng.random((_POPULATION, space.dimension)),
                    tol=1e-3,
                    polish=False,
                    seed=rng,
                )
        except _Ended as end:
            objective.findings.ended_by = str(end)
            with suppress(KeyboardInterrupt, InputError):
                objective.confirm()
        except KeyboardInterrupt:
            objective.findings.ended_by = "interrupt"
    return objective.findings
