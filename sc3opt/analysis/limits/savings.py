"""What side limits cost: the optimum with them, less the optimum without."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from sc3opt.errors import IllPosedError, InputError, UnsupportedError
from sc3opt.methods import solve
from sc3opt.problem.fields import FIELDS
from sc3opt.problem.instance import Instance
from sc3opt.problem.result import OPTIMALITY_GAP, Result
from sc3opt.problem.scorer import Score, score
from sc3opt.problem.usage import Usage, usage
from sc3opt.settings import Deadline, positive_number

DEFAULT_SECONDS = 30.0
MOST_SINGLE = 6
"""Up to this many ``min_lot`` (or ``max_lot``) are lifted one by one; more are lifted together."""
_ALL = "all limits"

Standing = Literal["proven", "not proven", "ill-posed", "not computed"]


@dataclass(frozen=True)
class LimitCost:
    """One limit, or a group of them, and what lifting it would save.

    Attributes
    ----------
    usages
        How the plan stands to each numeric limit of the group.
    cost_without, saving
        The best cost found without the limit, and how far that lies below the plan's.
    status
        ``proven``: both costs are optimal. ``not proven``: the cost without the limit is only the best
        found, so the saving is at least as shown. ``ill-posed``: without the limit no policy is optimal.
        ``not computed``: the plan is not proven optimal, the time ran out, or the method refused.
    """

    name: str
    usages: tuple[Usage, ...]
    status: Standing
    cost_without: float | None = None
    saving: float | None = None

    @property
    def single(self) -> Usage | None:
        """The plan's use of the limit, where the row is about one numeric limit."""
        return self.usages[0] if len(self.usages) == 1 and self.name != _ALL else None

    @property
    def reached(self) -> int:
        """At how many of the group's limits the plan stands."""
        return sum(use.binding for use in self.usages)

    @property
    def binding(self) -> bool | None:
        """Whether the plan stands at the limit or would be cheaper without it; None if that is not known.

        Whole numbers can leave room under a limit that shapes the entire plan, so room alone says nothing.
        """
        if self.reached or self.saving or self.status == "ill-posed":
            return True
        return False if self.status == "proven" else None

    def to_dict(self) -> dict[str, Any]:
        """Return the row as it stands in JSON."""
        single = self.single
        return {
            "limit": self.name,
            "allowed": None if single is None else single.allowed,
            "used": None if single is None else single.used,
            "binding": self.binding,
            "cost_without": self.cost_without,
            "saving": self.saving,
            "status": self.status,
        }


def limit_costs(
    result: Result, *, time_limit: float = DEFAULT_SECONDS, threads: int | None = None
) -> tuple[LimitCost, ...]:
    """Solve again without each side limit and, if there are several, without all (the last row).

    Limits with room left are lifted too: one can rule out better integers without being reached.

    Parameters
    ----------
    result
        A solve that found a policy. Unless that is proven optimal, it is only measured against its
        limits: a saving would include whatever the method itself has missed.
    time_limit
        Seconds for all the solves together; 0 only measures the plan against its limits.
    """
    if result.score is None:
        raise InputError(f"the result is {result.status}: it has no policy whose limits could be priced")
    instance = result.score.instance
    if not instance.has_limits:
        return ()
    seconds = 0.0 if time_limit == 0 else positive_number("time_limit", time_limit)
    deadline = Deadline(seconds if result.status == "optimal" else 0.0)
    usages = usage(instance, result.score.policy)
    groups = list(_groups(instance, usages))

    def lifted(name: str, uses: list[Usage], found: Result | Standing) -> LimitCost:
        if isinstance(found, str):
            return LimitCost(name, tuple(uses), found)
        assert result.cost is not None
        # The plan itself is allowed without the limit, and a saving within the proofs' gap is none.
        better = found.cost is not None and found.cost < result.cost - OPTIMALITY_GAP * abs(result.cost)
        cost = found.cost if better and found.cost is not None else result.cost
        standing: Standing = "proven" if found.status == "optimal" else "not proven"
        return LimitCost(name, tuple(uses), standing, cost, result.cost - cost)

    free = _solve(instance.without_limits(), result.cost_model, deadline.remaining, threads)
    if len(groups) == 1:
        return (lifted(*groups[0][:2], free),)
    rows = []
    for done, (name, uses, changes) in enumerate(groups):
        relaxed = instance.replace(**changes)
        seconds = deadline.remaining / (len(groups) - done)
        found = (
            free
            if _settles(free, relaxed, result.score)
            else _solve(relaxed, result.cost_model, seconds, threads)
        )
        rows.append(lifted(name, uses, found))
    return (*rows, lifted(_ALL, usages, free))


def _groups(instance: Instance, usages: list[Usage]) -> Iterator[tuple[str, list[Usage], dict[str, Any]]]:
    """Yield each group's name, its usages, and the changes to the instance that lift it."""
    limits = instance.limits
    for use in usages:
        if use.item is None:
            none: dict[str, Any] = {use.limit: None}
            yield use.limit, [use], {"limits": dataclasses.replace(limits, **none)}
    for limit in ("min_lot", "max_lot"):
        uses = [use for use in usages if use.limit == limit]
        if len(uses) > MOST_SINGLE:
            yield f"{limit} of {len(uses):,} items", uses, {limit: None}
            continue
        for use in uses:
            column = np.array(getattr(instance, limit))
            column[use.item] = FIELDS[limit].absent
            yield use.name(instance), [use], {limit: column}
    if limits.power_of_two:
        yield "power_of_two", [], {"limits": dataclasses.replace(limits, power_of_two=False)}


def _settles(free: Result | Standing, relaxed: Instance, plan: Score) -> bool:
    """Whether the optimum without any limit is also that of ``relaxed``, which saves a solve."""
    if isinstance(free, str) or free.status != "optimal" or free.score is None:
        return False
    return plan.cost <= free.score.cost or score(relaxed, free.score.policy, plan.cost_model).feasible


def _solve(instance: Instance, cost_model: str, seconds: float, threads: int | None) -> Result | Standing:
    if seconds <= 0:
        return "not computed"
    try:
        result = solve(instance, cost_model=cost_model, time_limit=seconds, threads=threads)
    except IllPosedError:
        return "ill-posed"
    except UnsupportedError:
        return "not computed"
    return "not computed" if result.score is None else result
