"""The method ``exact``."""

from bisect import bisect_left, bisect_right

from sc3opt.certificate import Certificate
from sc3opt.certificate.checker import cycle_range
from sc3opt.errors import InputError
from sc3opt.methods.exact.oracle import Oracle
from sc3opt.methods.exact.search import Point, Search, chord_bound
from sc3opt.problem.coefficients import coefficients
from sc3opt.problem.instance import Instance
from sc3opt.problem.result import OPTIMALITY_GAP, Outcome
from sc3opt.problem.scorer import score
from sc3opt.settings import OUT_OF_TIME, Deadline, flag, positive_number


def exact(
    instance: Instance,
    *,
    cost_model: str = "paper",
    time_limit: float | None = None,
    threads: int | None = None,
    gap: float = 1e-9,
    certificate: bool = False,
) -> Outcome:
    """Find and prove the optimum by branch and bound on ``t``.

    Parameters
    ----------
    gap
        Stop once the bound is within this fraction of the cost; at least 1e-12.
    certificate
        If optimality is proven, put a `Certificate` in ``details["certificate"]``.
    """
    if not 1e-12 <= positive_number("gap", gap) < 1:
        raise InputError(f"gap must be a fraction of at least 1e-12, not {gap!r}")
    certificate = flag("certificate", certificate)
    deadline = Deadline(time_limit)
    with Oracle(coefficients(instance, cost_model), threads) as oracle:
        search = Search(oracle, gap, deadline)
        search.run(*_range_to_certify(instance, cost_model, search) if certificate else search.cycle_range())
        policy = oracle.policy(search.best_t)
    details: dict[str, object] = {"evaluations": len(search.points)}
    target = search.cost * (1 - OPTIMALITY_GAP / 2)
    if certificate and search.finished and search.bound >= target:
        scored = score(instance, policy, cost_model)
        needed = cycle_range(instance, cost_model, scored.cost * (1 + OPTIMALITY_GAP))
        intervals = _fewest_intervals(sorted(search.points), target, *needed)
        details["certificate"] = Certificate(
            instance.digest, cost_model, scored.cost, scored.policy, intervals
        )
    notes = () if search.finished else (OUT_OF_TIME,)
    return Outcome(policy, search.bound, details, notes)


def _range_to_certify(instance: Instance, cost_model: str, search: Search) -> tuple[float, float]:
    """The checker rules out short and long cycles by simpler bounds, so it needs a wider range covered."""
    low, high = cycle_range(instance, cost_model, search.cost * (1 + OPTIMALITY_GAP))
    own_low, own_high = search.cycle_range()
    return min(low, own_low), max(high, own_high)


def _fewest_intervals(
    points: list[Point], target: float, low: float, high: float
) -> tuple[tuple[float, float], ...]:
    """Cover ``low`` to ``high``, joining intervals while the chord suffices: each point takes checking."""
    ts = [point.t for point in points]
    points = points[max(bisect_right(ts, low) - 1, 0) : bisect_left(ts, high) + 1]
    intervals, left = [], points[0]
    for right, following in zip(points[1:], [*points[2:], None], strict=True):
        if following is None or chord_bound(left, following) < target:
            intervals.append((left.t, right.t))
            left = right
    return tuple(intervals)
