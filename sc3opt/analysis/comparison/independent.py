"""The paper's independent ordering (section 5.1): each item has its own ``t``, and pays ``A_R`` alone."""

import math
from dataclasses import dataclass, field

from sc3opt.errors import IllPosedError, UnsupportedError
from sc3opt.methods import solve
from sc3opt.notebook import Shown
from sc3opt.problem.instance import Instance
from sc3opt.problem.result import Result, Status
from sc3opt.problem.unit_costs import constraints
from sc3opt.settings import Deadline, clock, positive_number
from sc3opt.text import printable


@dataclass(frozen=True)
class Independent(Shown):
    """Every item solved alone.

    This is another class of policy, and may cost less than the joint optimum: compare the two by
    their difference, never as an optimality gap.

    Attributes
    ----------
    status
        ``optimal`` if every item is proven, within this class of policy.
    results
        One per item; fewer if the time ran out, or an item has no policy.
    """

    status: Status
    results: tuple[Result, ...] = field(repr=False)
    seconds: float
    notes: tuple[str, ...] = ()

    @property
    def cost(self) -> float | None:
        """The sum of the items' costs."""
        if self.status not in ("optimal", "feasible"):
            return None
        return sum(result.score.cost for result in self.results if result.score is not None)


def independent_ordering(
    instance: Instance,
    method: str | None = None,
    *,
    cost_model: str = "paper",
    time_limit: float | None = None,
) -> Independent:
    """Solve each item as an instance of its own.

    Parameters
    ----------
    method
        By default, the fastest that proves optimality. The paper's Table 5 uses ``iterative``.
    time_limit
        Seconds for all the items together.

    Raises
    ------
    IllPosedError
        An item has no optimum on its own, which can happen although the items together have one.
    UnsupportedError
        The items share a delivery capacity, a lot budget, a resource or an extension.
    """
    shared = [printable(limit.name) for limit in constraints(instance) if limit.allowed < math.inf]
    shared += ["an extension"] if instance.extensions else []
    if shared and len(instance) > 1:
        raise UnsupportedError(f"{' and '.join(shared)} cannot be split among items that are ordered alone")
    started = clock()
    deadline = Deadline(None if time_limit is None else positive_number("time_limit", time_limit))
    results: list[Result] = []

    def answer(status: Status, *notes: str) -> Independent:
        return Independent(status, tuple(results), clock() - started, notes)

    for item, name in enumerate(instance.item_names):
        if (seconds := deadline.remaining) == 0:
            return answer("no-solution", f"the time ran out after {item:,} of {len(instance):,} items")
        alone = instance.select([item]).replace(name=name)
        try:
            result = solve(alone, method, cost_model=cost_model, time_limit=seconds, threads=1)
        except IllPosedError as error:
            raise IllPosedError(_about(instance, item, alone, str(error))) from error
        if result.score is None:
            notes = result.notes or ("no policy was found",)
            return answer(result.status, *(_about(instance, item, alone, note) for note in notes))
        results.append(result)
    return answer("optimal" if all(result.status == "optimal" for result in results) else "feasible")


def _about(instance: Instance, item: int, alone: Instance, message: str) -> str:
    """Give the item its place in the whole instance: alone, it is always item 1."""
    message = (
        message.replace(f"{alone.label(0)}: ", "")
        .replace(f"{alone.label(0)}, ", "")
        .replace(alone.label(0), "the item")
    )
    return f"{instance.label(item)}, ordered alone: {message}"
