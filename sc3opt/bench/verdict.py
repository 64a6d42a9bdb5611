"""Judging a child's reply, in a process where no plug-in has run."""

import math
from dataclasses import dataclass

import numpy as np

from sc3opt.bench.isolation.messages import UNLOADABLE, Job, Reply
from sc3opt.errors import PolicyError, listing
from sc3opt.methods.registry import BUILT_IN
from sc3opt.problem.feasibility import conflict
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import INTEGERS, Policy
from sc3opt.problem.result import OPTIMALITY_GAP
from sc3opt.problem.scorer import score
from sc3opt.text import printable

FAILURES = ("no-solution", "unsupported", "invalid", "error", "crash", "timeout", "memory")

_LONGEST_MESSAGE = 1_000


@dataclass(frozen=True)
class Verdict:
    """What is stored as the outcome of a run. ``trusted`` says whether its bound counts as a proof."""

    status: str
    message: str
    trusted: bool
    cost: float | None = None
    lower_bound: float | None = None
    policy: Policy | None = None


def pack(policy: Policy) -> bytes:
    """Return a policy's integers as bytes. Stores hold this form: it must not change."""
    return np.concatenate([getattr(policy, name) for name in INTEGERS]).astype("<i8").tobytes()


def unpack(integers: bytes, t: float | None) -> Policy:
    """Undo `pack`."""
    k1, m1, k2, m2 = np.frombuffer(integers, "<i8").reshape(4, -1)
    return Policy(k1, m1, k2, m2, t)


def judge(job: Job, instance: Instance, reply: Reply) -> Verdict:
    """Score the reply's policy again. Neither its cost nor its word on optimality is taken."""
    trusted = job.program.target in BUILT_IN and BUILT_IN[job.program.target].proves
    bound = reply.lower_bound if isinstance(reply.lower_bound, float) else None
    bound = bound if bound is not None and math.isfinite(bound) else None
    if reply.status == UNLOADABLE:
        return Verdict("crash", _tidy(reply.message), trusted)
    if reply.status in FAILURES:
        return Verdict(reply.status, _tidy(reply.message), trusted, lower_bound=bound)
    if reply.status == "infeasible" and instance.has_limits and (reason := conflict(instance)):
        return Verdict("infeasible", _tidy(reason), trusted)
    try:
        scored = score(instance, unpack(reply.integers, reply.t), job.cost_model)
        if not scored.feasible:
            raise PolicyError(f"the policy is infeasible: {listing(scored.violations)}")
    except ValueError as error:
        return Verdict("invalid", _tidy(str(error)), trusted)
    proven = trusted and bound is not None and abs(scored.cost - bound) <= OPTIMALITY_GAP * abs(scored.cost)
    notes = [reply.message] if reply.message else []
    if reply.seconds > 1.1 * job.time_limit + 0.1:
        notes.append(f"it returned {reply.seconds - job.time_limit:.2f} s after its time limit")
    status = "optimal" if proven and reply.status == "optimal" else "feasible"
    return Verdict(status, _tidy("; ".join(notes)), trusted, scored.cost, bound, scored.policy)


def _tidy(message: str) -> str:
    text = printable(" ".join(message[: 10 * _LONGEST_MESSAGE].split()))
    return text if len(text) <= _LONGEST_MESSAGE else text[: _LONGEST_MESSAGE - 3] + "..."
