"""The method ``highs``: a second solver's opinion, from a MILP that is refined until its bound closes."""

import numpy as np

from sc3opt.formulations.common import SCALE, policy_of
from sc3opt.formulations.selection.chords import AXES, chord_cost, set_chords
from sc3opt.formulations.selection.model import hull_model
from sc3opt.methods.mip.proof import CutoffSearch, prove
from sc3opt.methods.mip.state import Unfinished
from sc3opt.problem.instance import Instance
from sc3opt.problem.result import Outcome
from sc3opt.settings import OUT_OF_TIME
from sc3opt.solvers.highs import minimise

# Around a solution, in percent. Good policies lie close together, and a chord's error is its length squared.
_NEW_KNOTS = np.array([0, *(side * 0.1 * 2.0**step for step in range(9) for side in (-1, 1))])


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


def _work(proof: CutoffSearch) -> None:
    model = hull_model("chords", proof.ranges)
    knots = {axis: set(_NEW_KNOTS.tolist()) for axis in AXES}
    proof.details.setdefault("rounds", 0)
    while True:
        proof.check_time()
        set_chords(model, knots)
        ending = minimise(model, proof.deadline, proof.gap * SCALE, proof.check_time)
        proof.details["rounds"] += 1
        if ending.status not in ("optimal", "time limit"):
            raise Unfinished(f"HiGHS ended ({ending.status}) with the gap still open")
        if ending.loaded:
            proof.offer(policy_of(model))
        proof.raise_bound(chord_cost(model, ending.bound))
        if proof.closed or proof.cost <= proof.worth_narrowing:
            return
        if ending.status == "time limit":
            raise Unfinished(OUT_OF_TIME)
        places = {axis: round(getattr(model, axis).value, 5) for axis in AXES}
        if all(places[axis] in knots[axis] for axis in AXES):
            raise Unfinished("the tolerances of HiGHS keep the gap open")
        for axis in AXES:
            knots[axis].update((places[axis] + _NEW_KNOTS[:5]).tolist())
