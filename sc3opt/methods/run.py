"""Running one method on one instance, and scoring and judging its answer.

A method may return its answer, yield improvements, or only call its evaluator.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import nullcontext, suppress
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from sc3opt.errors import InputError, PolicyError, UnsupportedError, listing
from sc3opt.evaluator import BudgetSpent, Evaluator
from sc3opt.methods.progress import heard_by
from sc3opt.methods.recording import Recorder, latest, thinned
from sc3opt.methods.registry import BUILT_IN, Method, check_takes, default_method, resolve
from sc3opt.problem.instance import Instance
from sc3opt.problem.limits import conflict
from sc3opt.problem.outside import SOLVE, notice, watching
from sc3opt.problem.policy import Policy
from sc3opt.problem.posedness import check_well_posed
from sc3opt.problem.result import OPTIMALITY_GAP, NoProof, Outcome, Result, Status
from sc3opt.problem.scorer import Score, score
from sc3opt.settings import off_the_clock, positive_number, whole_number
from sc3opt.text import quoted

_PROVEN, _SECOND_TRY = ("optimal", "infeasible"), 20.0
_SAME_COST = 1e-10  # An evaluator and the scorer round differently.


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

    Notes
    -----
    A method that declares ``evaluator`` is given one, and may return nothing; one that is a generator
    yields its improvements. Either is stopped at the time limit, and its best policy is the answer. The
    result's ``details`` then hold ``evaluations`` and ``improvements``: rows of evaluations, seconds and
    cost. For a budget, pass ``evaluator=sc3opt.Evaluator(instance, max_evaluations=...)``.

    Raises
    ------
    IllPosedError
        The instance is unbounded, or its infimum is not attained.
    UnsupportedError
        The method cannot take this kind of instance, or the work is hopeless.
    PolicyError
        The method returned something other than a policy that fits the instance and its limits.
    """
    if not isinstance(instance, Instance):
        raise InputError(f"expected a sc3opt.Instance (sc3opt.read makes one), not {quoted(instance)}")
    time_limit = None if time_limit is None else positive_number("time_limit", time_limit)
    settings: dict[str, Any] = {
        "cost_model": cost_model,
        "time_limit": None if time_limit == math.inf else time_limit,
        "seed": whole_number("seed", seed, least=0),
        "threads": None if threads is None else whole_number("threads", threads),
    }
    notice(SOLVE)
    recorder = Recorder(instance, cost_model, time_limit)
    check_well_posed(instance, cost_model)
    result = conclude(instance, *attempt(instance, method, settings, parameters, recorder), recorder)
    if not recorder.counting:
        return result if method is not None else with_second_try(instance, result, time_limit)
    trace = {
        "evaluations": recorder.evaluations,
        "improvements": np.array(thinned(recorder.points)).reshape(-1, 3),
    }
    return replace(result, details=trace | dict(result.details))


def with_second_try(instance: Instance, result: Result, time_limit: float | None) -> Result:
    """Let ``scip`` try an extension that ``exact``, as the default, has left open before its time was up.

    It starts afresh, and its answer is taken only if it is a proof.
    """
    left = _SECOND_TRY if time_limit is None else time_limit - result.seconds
    if result.method != "exact" or not instance.extensions or result.status in _PROVEN or left <= 0:
        return result
    with suppress(UnsupportedError):
        other = solve(instance, "scip", cost_model=result.cost_model, time_limit=min(left, _SECOND_TRY))
        # A proof that exact's own policy refutes is none.
        least = math.inf if other.lower_bound is None else other.lower_bound
        if other.status in _PROVEN and (
            result.cost is None or least <= result.cost + 1e-9 * abs(least) < math.inf
        ):
            return replace(other, seconds=result.seconds + other.seconds)
    return result


def attempt(
    instance: Instance,
    method: str | Callable[..., Any] | Method | None,
    settings: Mapping[str, Any],
    parameters: Mapping[str, Any],
    recorder: Recorder,
) -> tuple[Method, Outcome]:
    """Load a method and call it on a well-posed instance, on the recorder's clock."""
    loaded = _load(default_method(instance) if method is None else method, instance, parameters)
    if (reason := conflict(instance)) is not None:
        return replace(loaded, proves=True), Outcome(None, notes=(reason,), infeasible=True)
    return loaded, _call(loaded, instance, settings, parameters, recorder)


def conclude(instance: Instance, method: Method, outcome: Outcome, recorder: Recorder) -> Result:
    """Score and judge what came of an `attempt`."""
    scored = _best(instance, method, outcome, recorder)
    status, bound, notes = _judge(method, outcome, scored)
    return Result(
        method.name, recorder.cost_model, status, scored, bound, recorder.seconds, outcome.details, notes
    )


def _load(
    method: str | Callable[..., Any] | Method, instance: Instance, parameters: Mapping[str, Any]
) -> Method:
    """Import a method. That counts neither in its time nor in that of a method that calls it."""
    with off_the_clock:
        loaded = resolve(method)
        loaded.check_parameters(parameters)
        check_takes(loaded.name, loaded.takes, instance)
        loaded.prepare(instance)
        if loaded.wants_evaluator(parameters):
            from sc3opt.evaluator import memo  # noqa: F401 (A bench compiles the kernels that are imported.)
    return loaded


def _best(instance: Instance, method: Method, outcome: Outcome, recorder: Recorder) -> Score | None:
    """Score the better of the method's last word and the best policy that it had before."""
    seconds, cost_model, last = recorder.seconds, recorder.cost_model, None
    if outcome.policy is not None:
        last = _feasible(method, score(instance, outcome.policy, cost_model))
    if recorder.best is not None:
        if recorder.benched and seconds > latest(recorder.time_limit) >= recorder.points[-1][1]:
            recorder.stopped, last = "overrun", None
        if last is None or recorder.overdrawn or recorder.cost < last.cost - _SAME_COST * abs(last.cost):
            return _feasible(method, score(instance, recorder.best, cost_model))
    traced = recorder.points or recorder.counting
    if traced and last is not None and last.cost + _SAME_COST * abs(last.cost) < recorder.cost:
        recorder.add(last.policy, last.cost, seconds)
    return last


def _feasible(method: Method, scored: Score) -> Score:
    if not scored.feasible:
        raise PolicyError(f"the policy of method {method.name} is infeasible: {listing(scored.violations)}")
    return scored


def _judge(
    method: Method, outcome: Outcome, scored: Score | None
) -> tuple[Status, float | None, tuple[str, ...]]:
    """Return a status, with a bound and notes that agree with it."""
    bound = None if outcome.lower_bound is None else float(outcome.lower_bound)
    given = (outcome.notes,) if isinstance(outcome.notes, str) else tuple(outcome.notes)
    notes = tuple(map(str, given))
    if outcome.infeasible and scored is not None:
        return "feasible", None, (f"{method.name} claims that no policy is feasible, but its own is",)
    if outcome.infeasible and method.proves:
        return "infeasible", None, notes
    if outcome.infeasible:
        claim = f"{method.name} claims, without a proof, that no policy is feasible"
        return "no-solution", bound, ("; ".join((claim, *notes)),)
    if scored is None or bound is None:
        return "no-solution" if scored is None else "feasible", bound, notes
    ours, tolerance = method.built_in or method.proves, OPTIMALITY_GAP * abs(scored.cost)
    if bound > scored.cost + tolerance:
        wrong = f"WRONG BOUND: {method.name} claims {bound!r}, above its own cost of {scored.cost!r}"
        if ours:
            return "feasible", None, (*notes, f"{wrong}. The bound is dropped; please report this")
        return "feasible", bound, (*notes, wrong)
    bound = min(bound, scored.cost) if ours else bound
    if method.proves and bound >= scored.cost - tolerance:
        # A search may be cut short just as its bound has come near enough.
        return "optimal", bound, tuple(str(note) for note in given if not isinstance(note, NoProof))
    return "feasible", bound, notes


def _call(
    method: Method,
    instance: Instance,
    settings: Mapping[str, Any],
    parameters: Mapping[str, Any],
    recorder: Recorder,
) -> Outcome:
    """Return a method's last word. What it found on the way is in ``recorder``."""
    arguments = {name: settings[name] for name in method.settings} | dict(parameters)
    if method.wants_evaluator(parameters):
        arguments["evaluator"] = _evaluator(instance, settings["cost_model"], recorder)
    evaluator = given if isinstance(given := arguments.get("evaluator"), Evaluator) else None
    if evaluator is not None:
        recorder.counting = "evaluator"
    elif method.built_in and recorder.benched:
        recorder.counting = BUILT_IN[method.name].counting
    answer, yielding = None, False
    watched = watching(evaluator) if evaluator is not None and recorder.benched else nullcontext()
    try:
        # A proof's inner heuristics work on other problems than the run's.
        with heard_by(recorder if recorder.benched and not method.proves else None), watched:
            answer = method.function(instance, **arguments)
            if yielding := isinstance(answer, Iterator):
                steps, answer = answer, None
                answer = _follow(method, steps, recorder, evaluator)
    except BudgetSpent:
        if evaluator is None:
            raise PolicyError(
                f"method {method.name} was stopped by an evaluator of its own: catch BudgetSpent, or declare "
                "the argument evaluator"
            ) from None
        recorder.stopped = "evaluations" if evaluator.evaluations == evaluator.max_evaluations else "time"
    finally:
        if evaluator is not None:
            recorder.evaluations = evaluator.evaluations
    if evaluator is not None and "evaluator" in parameters and evaluator.best is not None:
        recorder.offer(evaluator.best.policy, None, None, min(recorder.seconds, recorder.time_limit))
    if answer is None and (evaluator is not None or yielding or recorder.best is not None):
        if recorder.best is None and recorder.refusal:
            raise PolicyError(f"every policy of method {method.name} is infeasible: {recorder.refusal}")
        return Outcome(None, notes=() if recorder.best else ("it came upon no feasible policy",))
    return _outcome(method, answer)


def _evaluator(instance: Instance, cost_model: str, recorder: Recorder) -> Evaluator:
    remaining = max(recorder.time_limit - recorder.seconds, 1e-9)
    return Evaluator(
        instance,
        cost_model,
        max_evaluations=recorder.max_evaluations,
        time_limit=None if remaining == math.inf else remaining,
        on_improvement=recorder.improved,
    )


def _follow(method: Method, steps: Iterator[Any], recorder: Recorder, evaluator: Evaluator | None) -> Any:
    """Take what a generator yields until it or a budget ends. A yield of None counts like any other."""
    last = None
    try:
        while True:
            step = next(steps)
            recorder.count_step()
            if step is not None:
                outcome = _outcome(method, step, "yielded")
                if evaluator is not None:
                    recorder.count(evaluator.evaluations)
                if outcome.policy is not None:
                    recorder.offer(outcome.policy, None, None)
                last = replace(outcome, policy=None) if outcome is step else last
            if spent := recorder.spent:
                recorder.stopped = spent
                return last
    except StopIteration as end:
        return last if end.value is None else end.value
    finally:
        with suppress(BudgetSpent):
            getattr(steps, "close", lambda: None)()


def _outcome(method: Method, answer: object, verb: str = "returned") -> Outcome:
    if isinstance(answer, Policy):
        return Outcome(answer)
    if not isinstance(answer, Outcome):
        raise PolicyError(f"method {method.name} {verb} {quoted(answer)}, not a sc3opt.Policy")
    bound = answer.lower_bound
    if bound is not None and (
        isinstance(bound, bool) or not isinstance(bound, Real) or not math.isfinite(bound)
    ):
        raise PolicyError(f"method {method.name} {verb} the lower bound {quoted(bound)}, not a finite number")
    if not isinstance(answer.details, Mapping):
        raise PolicyError(f"method {method.name} {verb} the details {quoted(answer.details)}, not a dict")
    return answer
