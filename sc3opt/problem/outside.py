"""Noticing that a benched method scores policies outside the evaluator that it was given.

`score`, `solve` and every `Evaluator` report here. Outside a bench's child, nobody listens.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any
from weakref import WeakSet

import numpy as np

from sc3opt.problem.policy import Policy

WAYS = ("", "sc3opt.score", "an Evaluator of its own", "sc3opt.solve")
SCORE, EVALUATOR, SOLVE = range(1, len(WAYS))
VARIABLE = "SC3OPT_JOURNAL"
"""Tells the processes that a method spawns where to report: a position, a space and a file."""

_report: Callable[[int], None] | None = None
_process = 0
_given: Any = None
_evaluators: WeakSet[Any] = WeakSet()
_unnoticed = ContextVar("unnoticed", default=False)


def report_to(report: Callable[[int], None], position: int, path: str) -> None:
    """Have this process and its forks call ``report``, and those that it spawns write a byte of a file."""
    global _report, _process
    _report, _process = report, os.getpid()
    os.environ[VARIABLE] = f"{position} {path}"


def notice(way: int, policy: object = None) -> None:
    """Report scoring in one of the `WAYS`. To score the evaluator's best policy again is no search."""
    if _unnoticed.get():
        return
    if _report is None:
        if VARIABLE in os.environ:
            position, _, path = os.environ[VARIABLE].partition(" ")
            with suppress(OSError, ValueError), open(path, "r+b", buffering=0) as file:
                file.seek(int(position))
                file.write(bytes([way]))
    elif os.getpid() != _process or (_given is not None and not _is_best(policy)):
        _report(way)


def notice_evaluator(evaluator: Any) -> None:
    """Report a new evaluator, and remember it: a method may keep it for later runs."""
    notice(EVALUATOR)
    if _report is not None:
        _evaluators.add(evaluator)


@contextmanager
def watching(given: Any) -> Iterator[None]:
    """Report all scoring in this process, in any thread, that is not done by the ``given`` evaluator."""
    global _given
    _evaluators.discard(given)
    kept, _given = [(evaluator, evaluator.evaluations) for evaluator in _evaluators], given
    try:
        yield
    finally:
        if any(evaluator.evaluations != before for evaluator, before in kept):
            notice(EVALUATOR)
        _given = None


@contextmanager
def unnoticed() -> Iterator[None]:
    """Report nothing: what a black box scores is part of the cost, and not the method's doing."""
    token = _unnoticed.set(True)
    try:
        yield
    finally:
        _unnoticed.reset(token)


def _is_best(policy: object) -> bool:
    return (
        isinstance(policy, Policy)
        and (best := _given.best) is not None
        and all(map(np.array_equal, policy.integers, best.integers))
    )
