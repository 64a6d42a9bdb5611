"""Calling a method in any of its styles: it returns its answer, yields improvements, or only evaluates."""

import math
from collections.abc import Iterator, Mapping
from contextlib import nullcontext, suppress
from dataclasses import replace
from numbers import Real
from typing import Any

from sc3opt.errors import PolicyError
from sc3opt.evaluator import BudgetSpent, Evaluator
from sc3opt.methods.progress import heard_by
from sc3opt.methods.recording import Recorder
from sc3opt.methods.registry import BUILT_IN, Method
from sc3opt.problem.instance import Instance
from sc3opt.problem.outside import watching
from sc3opt.problem.policy import Policy
from sc3opt.problem.result import Outcome
from sc3opt.text import quoted


def call(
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
