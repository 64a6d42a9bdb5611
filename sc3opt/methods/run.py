"""Running one method on one instance, and judging what it returns."""

import math
import time
from collections.abc import Callable
from numbers import Real
from typing import Any

from sc3opt.errors import InputError, PolicyError, UnsupportedError, listing
from sc3opt.methods.registry import BUILT_IN, Method, default_method, resolve
from sc3opt.problem.feasibility import conflict
from sc3opt.problem.instance import FEATURES, Instance
from sc3opt.problem.policy import Policy
from sc3opt.problem.posedness import check_well_posed
from sc3opt.problem.result import OPTIMALITY_GAP, Outcome, Result, Status
from sc3opt.problem.scorer import score
from sc3opt.settings import positive_number, whole_number
from sc3opt.text import quoted


def solve(
    instance: Instance,
    method: str | Callable[..., Any] | Method | None = None,
    *,
    cost_model: str = "paper",
    time_limit: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    **parameters: Any,
) -> Result:
    """Solve an instance, and score the policy independently of the method that found it.

    Parameters
    ----------
    method
        A built-in name, ``file.py:function``, ``module:function``, an entry point or a function. By
        default, the fastest method that proves optimality for this instance.
    cost_model
        ``paper`` or ``no-shortage``.
    time_limit
        Seconds after which the method returns its best policy and bound so far.
    seed
        For methods that draw random numbers.
    threads
        Most cores to use; by default, all.
    **parameters
        The method's own parameters (docs/methods.md).

    Raises
    ------
    IllPosedError
        The instance is unbounded, or its infimum is not attained.
    UnsupportedError
        The method cannot honour the instance's side limits, or the work is hopeless.
    PolicyError
        The method returned something other than a policy that fits the instance and its limits.
    """
    if not isinstance(instance, Instance):
        raise InputError(f"expected a sc3opt.Instance (sc3opt.read makes one), not {quoted(instance)}")
    time_limit = None if time_limit is None else positive_number("time_limit", time_limit)
    settings = {
        "cost_model": cost_model,
        "time_limit": None if time_limit == math.inf else time_limit,
        "seed": whole_number("seed", seed, least=0),
        "threads": None if threads is None else whole_number("threads", threads),
    }
    started = time.perf_counter()
    check_well_posed(instance, cost_model)
    loading = time.perf_counter()
    loaded = resolve(default_method(instance) if method is None else method)
    loaded.check_parameters(parameters)
    started += time.perf_counter() - loading

    if lacking := [
        words for feature, words in FEATURES.items() if feature in instance.features - loaded.takes
    ]:
        able = ", ".join(name for name, entry in BUILT_IN.items() if instance.features <= entry.takes)
        raise UnsupportedError(
            f"method {loaded.name} cannot honour {' or '.join(lacking)}; these can: {able}"
        )
    if (reason := conflict(instance)) is not None:
        seconds = time.perf_counter() - started
        return Result(loaded.name, cost_model, "infeasible", None, None, seconds, notes=(reason,))
    answer = loaded.function(instance, **{name: settings[name] for name in loaded.settings}, **parameters)
    return _judge(instance, loaded, cost_model, _outcome(loaded, answer), started)


def _outcome(method: Method, answer: object) -> Outcome:
    if isinstance(answer, Policy):
        return Outcome(answer)
    if not isinstance(answer, Outcome):
        raise PolicyError(f"method {method.name} returned {quoted(answer)}, not a sc3opt.Policy")
    bound = answer.lower_bound
    if bound is not None and (
        isinstance(bound, bool) or not isinstance(bound, Real) or not math.isfinite(bound)
    ):
        raise PolicyError(
            f"method {method.name} returned the lower bound {quoted(bound)}, not a finite number"
        )
    return answer


def _judge(instance: Instance, method: Method, cost_model: str, outcome: Outcome, started: float) -> Result:
    bound = None if outcome.lower_bound is None else float(outcome.lower_bound)
    notes = tuple(map(str, outcome.notes))
    status: Status = "infeasible" if outcome.infeasible and method.proves else "no-solution"
    scored = None
    if outcome.policy is not None:
        scored, status = score(instance, outcome.policy, cost_model), "feasible"
        if not scored.feasible:
            raise PolicyError(
                f"the policy of method {method.name} is infeasible: {listing(scored.violations)}"
            )
        tolerance = OPTIMALITY_GAP * abs(scored.cost)
        if bound is not None and bound > scored.cost + tolerance:
            notes += (f"WRONG BOUND: {method.name} claims {bound!r}, above its own cost of {scored.cost!r}",)
        elif bound is not None and method.proves:
            bound = min(bound, scored.cost)
            if bound >= scored.cost - tolerance:
                status = "optimal"
    seconds = time.perf_counter() - started
    return Result(method.name, cost_model, status, scored, bound, seconds, outcome.details, notes)
