"""What limits cost: the optimum with them, less the optimum without."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any, Literal, NamedTuple

import numpy as np

from sc3opt.analysis.guarded_solve import is_proving
from sc3opt.errors import IllPosedError, InputError, UnsupportedError
from sc3opt.methods import solve
from sc3opt.notebook import Shown
from sc3opt.problem.fields import FIELDS
from sc3opt.problem.instance import Instance
from sc3opt.problem.result import OPTIMALITY_GAP, Result
from sc3opt.problem.scorer import Score, score
from sc3opt.problem.usage import Usage
from sc3opt.settings import clock, positive_number

_DEFAULT_SECONDS = 30.0
MOST_SINGLE = 6
"""Up to this many ``min_lot`` (or ``max_lot``) are lifted one by one; more are lifted together."""
_ALL = "all limits"

_SavingStatus = Literal["proven", "not proven", "ill-posed", "not computed"]


@dataclass(frozen=True)
class LimitCost:
    """One limit, or a group of them, and what lifting it would save.

    Attributes
    ----------
    usages
        How the plan stands to each numeric limit of the group.
    cost_without, saving
        The best cost found without the limit, and how far that lies below the plan's or, if the plan is
        not proven optimal, below its lower bound.
    status
        ``proven``: both costs are optimal. ``not proven``: one of them is only the best found, and
        the saving is at least as shown. ``ill-posed``: without the limit no policy is optimal.
        ``not computed``: the plan has no proven bound, the time ran out, or the method refused.
    is_total
        Whether this is the last row, which lifts all limits at once.
    """

    name: str
    usages: tuple[Usage, ...]
    status: _SavingStatus
    cost_without: float | None = None
    saving: float | None = None
    is_total: bool = dataclasses.field(default=False, repr=False)

    @property
    def single(self) -> Usage | None:
        """The plan's use of the limit, where the row is about one numeric limit."""
        return self.usages[0] if len(self.usages) == 1 and not self.is_total else None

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


class LimitCosts(tuple[LimitCost, ...], Shown):
    """The rows of `limit_costs`: a tuple that a notebook shows as a table."""

    __slots__ = ()


class _Group(NamedTuple):
    """Limits that are lifted together."""

    name: str
    usages: tuple[Usage, ...]
    lift: Callable[[Instance], Instance]


def limit_costs(
    result: Result, *, time_limit: float = _DEFAULT_SECONDS, threads: int | None = None
) -> LimitCosts:
    """Solve again without each limit or resource and, if there are several, without all (the last row).

    Limits with room left are lifted too: one can rule out better integers without being reached.

    Parameters
    ----------
    result
        A solve that found a policy. Without a proven lower bound it is only measured against its
        limits: a saving would include whatever the method itself has missed.
    time_limit
        Seconds for all the solves together; 0 only measures the plan against its limits.
    """
    if (plan := result.score) is None:
        raise InputError(f"the result is {result.status}: it has no policy whose limits could be priced")
    if not plan.instance.has_limits:
        return LimitCosts()
    seconds = 0.0 if time_limit == 0 else positive_number("time_limit", time_limit)
    groups = list(_groups(plan))
    bounded = result.status == "optimal" or (result.lower_bound is not None and is_proving(result.method))
    free, found = _solve_all(plan, groups, seconds if bounded else 0.0, threads)
    rows = [_row(result, group.name, group.usages, own) for group, own in zip(groups, found, strict=True)]
    if len(groups) > 1:
        usages = tuple(use for group in groups for use in group.usages)
        rows.append(dataclasses.replace(_row(result, _ALL, usages, free), is_total=True))
    return LimitCosts(rows)


def _row(result: Result, name: str, usages: tuple[Usage, ...], found: Result | _SavingStatus) -> LimitCost:
    if isinstance(found, str):
        return LimitCost(name, usages, found)
    plan, bound = result.score, result.lower_bound
    assert plan is not None
    cost = found.cost if found.cost is not None and _saves(plan, found.cost) else plan.cost
    if result.status == "optimal":
        return LimitCost(
            name, usages, "proven" if found.status == "optimal" else "not proven", cost, plan.cost - cost
        )
    # What lies between the bound and the plan's cost may be the search's shortcoming, not the limit's.
    assert bound is not None
    return LimitCost(name, usages, "not proven", cost, max(bound - cost, 0.0))


def _saves(plan: Score, cost: float) -> bool:
    # The plan itself is allowed without the limit, and a saving within the proofs' gap is none.
    return cost < plan.cost - OPTIMALITY_GAP * abs(plan.cost)


def _groups(plan: Score) -> Iterator[_Group]:
    instance = plan.instance
    for use in plan.usage:
        if use.item is None and use.allowed < math.inf:
            yield _Group(use.limit, (use,), partial(Instance.with_limit, name=use.limit, limit=None))
    for limit in ("min_lot", "max_lot"):
        uses = tuple(use for use in plan.usage if use.limit == limit)
        if len(uses) > MOST_SINGLE:
            yield _Group(f"{limit} of {len(uses):,} items", uses, partial(_without_lots, uses))
        else:
            yield from (_Group(use.name(instance), (use,), partial(_without_lots, (use,))) for use in uses)
    if instance.limits.power_of_two:
        yield _Group("power_of_two", (), _without_powers)


def _without_lots(uses: Sequence[Usage], instance: Instance) -> Instance:
    limit = uses[0].limit
    column = np.array(getattr(instance, limit))
    column[np.array([use.item for use in uses])] = FIELDS[limit].absent
    changes: dict[str, Any] = {limit: column}
    return instance.replace(**changes)


def _without_powers(instance: Instance) -> Instance:
    return instance.replace(limits=dataclasses.replace(instance.limits, power_of_two=False))


def _solve_all(
    plan: Score, groups: list[_Group], remaining: float, threads: int | None
) -> tuple[Result | _SavingStatus, list[Result | _SavingStatus]]:
    """Return what is found without all the groups, and without each. One solve often serves for several."""
    found: dict[int, Result | _SavingStatus] = {}

    def lifted(numbers: Sequence[int]) -> Instance:
        return reduce(lambda instance, number: groups[number].lift(instance), numbers, plan.instance)

    def settle(numbers: Sequence[int]) -> Result | _SavingStatus:
        nonlocal remaining
        # One hard solve may not take all the time, but equal shares would be too short for any.
        seconds, started = remaining / min(len(groups) - len(found), 2), clock()
        result = _solve(lifted(numbers), plan.cost_model, seconds, threads) if seconds > 0 else "not computed"
        # As in any solve, loading or compiling a method is off the clock.
        remaining -= clock() - started if isinstance(result, str) else result.seconds
        for number in numbers:
            if number not in found and (
                len(numbers) == 1 or _also_best(result, partial(lifted, [number]), plan)
            ):
                found[number] = result
        return result

    free = settle(range(len(groups)))
    excess = [max((use.excess for use in group.usages), default=0.0) for group in groups]
    reached = [not group.usages or any(use.binding for use in group.usages) for group in groups]
    loose = [number for number in range(len(groups)) if number not in found and not reached[number]]
    if 1 < len(loose) < len(groups):
        settle(loose)
    for number in sorted(range(len(groups)), key=lambda number: -excess[number]):
        if number not in found:
            settle([number])
    return free, [found[number] for number in range(len(groups))]


def _also_best(wider: Result | _SavingStatus, narrower: Callable[[], Instance], plan: Score) -> bool:
    """Whether the optimum without several limits is also that without one of them."""
    if isinstance(wider, str) or wider.status != "optimal" or wider.score is None:
        return False
    best = wider.score
    return not _saves(plan, best.cost) or score(narrower(), best.policy, plan.cost_model).feasible


def _solve(
    instance: Instance, cost_model: str, seconds: float, threads: int | None
) -> Result | _SavingStatus:
    try:
        result = solve(instance, cost_model=cost_model, time_limit=seconds, threads=threads)
    except IllPosedError:
        return "ill-posed"
    except UnsupportedError:
        return "not computed"
    return "not computed" if result.score is None else result
