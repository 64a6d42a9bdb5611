"""Judging a child's reply, in a process where no plug-in has run."""

import math
import re
from dataclasses import dataclass, replace

from sc3opt.bench.isolation.messages import UNLOADABLE, Failure, Job, Reply, unpack
from sc3opt.bench.isolation.scoring import feasible_cost
from sc3opt.methods.recording import Point, latest, thinned
from sc3opt.methods.registry import BUILT_IN
from sc3opt.problem.instance import Instance
from sc3opt.problem.limits import conflict
from sc3opt.problem.policy import Policy
from sc3opt.problem.result import OPTIMALITY_GAP
from sc3opt.text import printable

FAILURES = ("no-solution", "unsupported", "invalid", "error", "crash", "timeout", "memory")

_LONGEST_MESSAGE = 1_000
_IN_BLACK_BOX = re.compile(r'black_box\.py", line \d+ in cost\b')  # In the stack that a dying child logs.
_KILLED = {"timeout": "overrun", "memory": "memory"}


@dataclass(frozen=True)
class RunVerdict:
    """What is stored as the outcome of a run.

    Attributes
    ----------
    trusted
        Whether its bound counts as a proof.
    late
        Whether it had no policy until clearly past its time limit.
    stopped
        The limit that ended it, if it has a policy nevertheless.
    trace
        Its improvements, ending at ``cost``; none if it only gave an answer at the end.
    """

    status: str
    message: str
    trusted: bool
    cost: float | None = None
    lower_bound: float | None = None
    policy: Policy | None = None
    late: bool = False
    stopped: str = ""
    trace: tuple[Point, ...] = ()


def judge(job: Job, instance: Instance, reply: Reply) -> RunVerdict:
    """Score the reply's policy again. Neither its cost nor its word on optimality is taken."""
    trusted = job.program.built_in and BUILT_IN[job.program.target].proves
    bound = reply.lower_bound if isinstance(reply.lower_bound, float) else None
    bound = bound if bound is not None and math.isfinite(bound) else None
    if reply.status == UNLOADABLE:
        return RunVerdict("crash", _tidy(reply.message), trusted)
    if reply.status == "infeasible" and (reason := conflict(instance) or (trusted and reply.message)):
        return RunVerdict("infeasible", _tidy(reason), trusted)
    if reply.status in (*_KILLED, "crash") and _IN_BLACK_BOX.search(reply.log):
        names = " or ".join(box.name for box in instance.black_boxes)
        reply = replace(reply, message=f"{reply.message}, in a call of black box {names}")
    try:
        policy = unpack(reply.integers, reply.t, reply.sizes)
        cost, policy = feasible_cost(instance, policy, job.cost_model, job.time_limit)
    except ValueError as error:
        if reply.status in FAILURES:  # It had no policy yet.
            return RunVerdict(reply.status, _tidy(reply.message), trusted, lower_bound=bound)
        return RunVerdict(
            error.status if isinstance(error, Failure) else "invalid", _tidy(str(error)), trusted
        )
    return _with_policy(job, reply, cost, policy, trusted, bound)


def _with_policy(
    job: Job, reply: Reply, cost: float, policy: Policy, trusted: bool, bound: float | None
) -> RunVerdict:
    trace = _checked_trace(reply, cost)
    found = trace[-1][1] if trace else reply.seconds
    notes, stopped = [reply.message], _KILLED.get(reply.status, reply.stopped)
    if late := found > latest(job.time_limit):
        notes.append(f"late: its policy came {found - job.time_limit:.2f} s after its time limit")
        stopped = ""
    elif reply.status in _KILLED:
        notes.append("its best policy within the limit counts")
    elif reply.status in FAILURES:
        notes.append("its best policy until then is kept, but the run counts as failed")
    elif stopped == "overrun":
        over = reply.seconds - job.time_limit
        notes.append(f"it ended {over:.2f} s after its time limit; its best policy within the limit counts")
    tolerance = OPTIMALITY_GAP * abs(cost)
    if reply.stated_cost is not None and not abs(reply.stated_cost - cost) <= tolerance:
        notes.append(f"its stated cost of {reply.stated_cost:.10g} is not what the policy costs")
    proven = trusted and bound is not None and abs(cost - bound) <= tolerance
    status = "optimal" if proven and reply.status == "optimal" else "feasible"
    status = reply.status if reply.status in FAILURES and reply.status not in _KILLED else status
    message = _tidy("; ".join(filter(None, notes)))
    return RunVerdict(status, message, trusted, cost, bound, policy, late, stopped, trace)


def _checked_trace(reply: Reply, cost: float) -> tuple[Point, ...]:
    """Return the points that make a falling curve, and end it at the cost that was scored here."""
    if not reply.trace:
        return ()
    *earlier, (evaluations, seconds, _) = reply.trace
    points: list[Point] = []
    for count, moment, value in earlier:
        _, before, dearer = points[-1] if points else (0, 0.0, math.inf)
        if before <= moment <= seconds and cost < value < dearer:
            points.append((count, moment, value))
    return tuple(thinned([*points, (evaluations, seconds, cost)]))


def _tidy(message: str) -> str:
    text = message and printable(" ".join(message[: 10 * _LONGEST_MESSAGE].split()))
    return text if len(text) <= _LONGEST_MESSAGE else text[: _LONGEST_MESSAGE - 3] + "..."
