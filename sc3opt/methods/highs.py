"""The method ``highs``: a second solver's opinion, from a MILP that is refined until its bound closes."""

import math
import signal
import threading
from typing import Any

import highspy  # noqa: F401  Pyomo would import it during the first solve, on the clock.
import numpy as np
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
from pyomo.contrib.solver.solvers.highs import Highs

from sc3opt.formulations.chords import AXES, chord_cost, set_chords
from sc3opt.formulations.common import SCALE, policy_of
from sc3opt.formulations.selection import hull_model
from sc3opt.methods.proof import Proof, Unfinished, prove
from sc3opt.problem.instance import Instance
from sc3opt.problem.result import Outcome
from sc3opt.settings import OUT_OF_TIME

_OPTIONS = {
    "output_flag": False,
    "parallel": "off",
    "mip_feasibility_tolerance": 1e-7,
    # With presolve, HiGHS 1.16 has cut off optima that lie next to a knot, and reported too high a bound.
    "presolve": "off",
    # The start is already good, so these only take time.
    **{
        f"mip_heuristic_run_{name}": False
        for name in ("feasibility_jump", "rens", "rins", "root_reduced_cost")
    },
}
# Around a solution, in percent. Good policies lie close together, and a chord's error is its length squared.
_NEW_KNOTS = np.array([0, *(side * 0.1 * 2.0**step for step in range(9) for side in (-1, 1))])
_BATCH = 500
_TRUSTED = (TerminationCondition.convergenceCriteriaSatisfied, TerminationCondition.maxTimeLimit)


def highs(
    instance: Instance, *, cost_model: str = "paper", time_limit: float | None = None, gap: float = 1e-7
) -> Outcome:
    """Prove the optimum with HiGHS, starting from the policy of a heuristic.

    Parameters
    ----------
    gap
        Stop once the bound is within this fraction of the cost; at least 1e-8.
    """
    return prove(instance, cost_model, time_limit, gap, _work)


def _work(proof: Proof) -> None:
    model = hull_model("chords", proof.ranges)
    knots = {axis: set(_NEW_KNOTS.tolist()) for axis in AXES}
    proof.details.setdefault("rounds", 0)
    while True:
        proof.check_time()
        set_chords(model, knots)
        solver = _Highs()
        solver.proof = proof
        solver.set_instance(model)  # Before the time that is left is read.
        results = solver.solve(
            model,
            time_limit=None if proof.deadline.remaining == math.inf else proof.deadline.remaining,
            rel_gap=0.0,
            abs_gap=proof.gap * SCALE,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            solver_options=_OPTIONS,
        )
        proof.details["rounds"] += 1
        if results.termination_condition not in _TRUSTED:
            raise Unfinished(f"HiGHS ended ({results.termination_condition.name}) with the gap still open")
        if results.solution_status != SolutionStatus.noSolution:
            results.solution_loader.load_vars()
            proof.offer(policy_of(model))
        if results.objective_bound is not None:
            proof.raise_bound(chord_cost(model, results.objective_bound))
        if proof.closed or proof.best.cost <= proof.worth_narrowing:
            return
        if results.termination_condition == TerminationCondition.maxTimeLimit:
            raise Unfinished(OUT_OF_TIME)
        places = {axis: round(getattr(model, axis).value, 5) for axis in AXES}
        if all(places[axis] in knots[axis] for axis in AXES):
            raise Unfinished("the tolerances of HiGHS keep the gap open")
        for axis in AXES:
            knots[axis].update((places[axis] + _NEW_KNOTS[:5]).tolist())


class _Highs(Highs):
    """Pyomo's interface, made to watch the time while it translates a model, and to pass Ctrl-C on."""

    proof: Proof  # Set from outside: Pyomo calls the constructor again, with its own arguments.
    _cancelled = False

    def add_constraints(self, cons: list[Any]) -> None:
        for first in range(0, len(cons), _BATCH):
            self.proof.check_time()
            super().add_constraints(cons[first : first + _BATCH])

    def _solve(self) -> Any:
        main = threading.current_thread() is threading.main_thread()
        if not (main and signal.getsignal(signal.SIGINT) is signal.default_int_handler):
            return super()._solve()
        signal.signal(signal.SIGINT, self._cancel)
        try:
            return super()._solve()
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)
            if self._cancelled:
                raise KeyboardInterrupt

    def _cancel(self, *_: object) -> None:
        """Handle Ctrl-C. An exception from here would end inside HiGHS, as a mere error status."""
        self._cancelled = True
        self._solver_model.cancelSolve()

    def _postsolve(self, stream: Any) -> Any:
        return None if self._cancelled else super()._postsolve(stream)
