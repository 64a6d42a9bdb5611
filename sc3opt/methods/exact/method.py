"""The method ``exact``."""

from sc3opt.certificate.document import Certificate
from sc3opt.errors import InputError, UnsupportedError
from sc3opt.methods.exact.oracle import Oracle
from sc3opt.methods.exact.search import BranchAndBound, EvaluatedCycle, interval_bound
from sc3opt.problem.forms import cost_form
from sc3opt.problem.instance import Instance
from sc3opt.problem.result import OPTIMALITY_GAP, NoProof, Outcome
from sc3opt.problem.scorer import score
from sc3opt.settings import OUT_OF_TIME, Deadline, flag, positive_number


def exact(
    instance: Instance,
    *,
    cost_model: str = "paper",
    time_limit: float | None = None,
    threads: int | None = None,
    gap: float | None = None,
    certificate: bool = False,
) -> Outcome:
    """Find and prove the optimum by branch and bound on ``t``.

    Parameters
    ----------
    gap
        Stop once the bound is within this fraction of the cost; at least 1e-12. By default 1e-9, and 2e-7
        where the cost is so flat in ``t`` that thousands of evaluations do not reach that. Under an extension
        these are 1e-8, which is also the least, and 5e-7.
    certificate
        If optimality is proven, put a `Certificate` in ``details["certificate"]``.
    """
    patient, gap = gap is not None, 1e-9 if gap is None else gap
    if not 1e-12 <= positive_number("gap", gap) < 1:
        raise InputError(f"gap must be a fraction of at least 1e-12, not {gap!r}")
    certificate = flag("certificate", certificate)
    deadline = Deadline(time_limit)
    if instance.extensions:
        if certificate:
            raise UnsupportedError("certificates do not cover extensions")
        from sc3opt.methods.exact.variants import exact_variant

        return exact_variant(instance, cost_model, deadline, gap if patient else None)
    if instance.has_limits:
        from sc3opt.methods.exact.limited.method import exact_limited

        return exact_limited(instance, cost_model, deadline, threads, gap, certificate)
    with Oracle(cost_form(instance, cost_model), threads) as oracle:
        search = BranchAndBound(oracle, gap, deadline, last_gap=gap if patient else 2e-7)
        search.run(by_chords_alone=certificate)
        policy = search.policy()
    details: dict[str, object] = {"evaluations": len(search.points)}
    target = search.upper_bound * (1 - OPTIMALITY_GAP / 2)
    if certificate and search.finished and search.bound >= target:
        scored = score(instance, policy, cost_model)
        intervals = _fewest_intervals(sorted(search.points), target)
        details["certificate"] = Certificate(
            instance.digest, cost_model, scored.cost, scored.policy, intervals
        )
    return Outcome(policy, search.bound, details, () if search.finished else (NoProof(OUT_OF_TIME),))


def _fewest_intervals(points: list[EvaluatedCycle], target: float) -> tuple[tuple[float, float], ...]:
    """Join intervals while the chord suffices, since each point takes checking."""
    intervals, left = [], points[0]
    for right, following in zip(points[1:], [*points[2:], None], strict=True):
        if following is None or interval_bound(left, following) < target:
            intervals.append((left.t, right.t))
            left = right
    return tuple(intervals)
