"""The problem, ready-made for SciPy's optimisers and for pymoo."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from sc3opt.evaluator.box import Box
from sc3opt.evaluator.records import Evaluation

_Evaluate = Callable[..., Evaluation]


def penalised(cost: Any, violation: Any, penalty: float) -> Any:
    """Raise a cost by ``penalty`` times the violation, as a fraction of itself."""
    return cost + abs(cost) * penalty * violation if np.any(violation) else cost


class ScipyProblem:
    """A function of the policy's integers end to end, which it rounds. Several policies come as columns.

    Attributes
    ----------
    bounds, integrality, x0
        For SciPy's arguments of these names. ``x0`` is all ones.
    policy
        Turns a vector back into a `Policy`.
    """

    def __init__(self, evaluate: _Evaluate, box: Box, penalty: float) -> None:
        self._evaluate, self._box, self._penalty = evaluate, box, penalty
        # Each integer gets an equal part of its range, and the two ends still round inwards.
        self.bounds = [(0.5001, upper + 0.4999) for upper in box.upper.tolist()]
        self.integrality = np.ones(len(box.upper), dtype=bool)
        self.x0 = np.ones(len(box.upper))
        self.policy = box.policy

    def __call__(self, x: Any) -> Any:
        cost, violation, _ = self._evaluate(*self._box.integers(np.transpose(x)))
        return penalised(cost, violation, self._penalty)


def pymoo_problem(evaluate: _Evaluate, box: Box) -> Any:
    """Return a problem that prices whole populations; its ``policy`` turns a vector into a `Policy`."""
    from pymoo.core.problem import Problem

    limited = box.instance.has_limits or bool(box.instance.extensions)

    class PolicyProblem(Problem):
        policy = staticmethod(box.policy)

        def _evaluate(self, X: Any, out: dict[str, Any], *_: Any, **__: Any) -> None:
            out["F"], violation, _t = evaluate(*box.integers(X))
            if limited:
                out["G"] = violation

        def __reduce__(self) -> tuple[Any, ...]:
            # A copy shares the evaluator. Pickling reaches it, and it says why it cannot be sent.
            return partial(pymoo_problem, evaluate, box), (), vars(self)

    return PolicyProblem(n_var=len(box.upper), n_ieq_constr=int(limited), xl=1, xu=box.upper, vtype=int)
