"""The result of varying one parameter."""

import math
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

from sc3opt.analysis.sensitivities.parameters import Parameter
from sc3opt.notebook import Shown
from sc3opt.problem.policy import Policy
from sc3opt.problem.scorer import Score


@dataclass(frozen=True)
class Point:
    """The instance solved again at one setting of the parameter.

    Attributes
    ----------
    factor, value
        The setting as a multiple of today's, and as a number; each None where it has no meaning.
    status
        That of a `Result`, or ``invalid``, ``ill-posed`` or ``unsupported``, with the reason in ``note``.
    changed
        The items (from 0) whose integers differ from those of the last point that has a policy.
    kept_cost, retuned_cost
        The cost here of today's policy: as it is, and with its integers at their best ``t``. None if
        that breaks a limit.
    used
        Where a limit is varied, how much of it the policy uses.
    """

    factor: float | None
    value: float | None
    status: str
    cost: float | None = None
    policy: Policy | None = field(default=None, repr=False)
    changed: tuple[int, ...] = ()
    kept_cost: float | None = None
    retuned_cost: float | None = None
    note: str = ""
    used: float | None = None

    @property
    def regret(self) -> float | None:
        """What keeping today's policy, ``t`` included, costs above the best one."""
        return self._above(self.kept_cost)

    @property
    def retuned_regret(self) -> float | None:
        """What keeping only today's integers costs above the best policy."""
        return self._above(self.retuned_cost)

    def _above(self, cost: float | None) -> float | None:
        return None if cost is None or self.cost is None else cost - self.cost


class Edge(NamedTuple):
    """Today's integers are optimal at the setting ``holds``, and no longer at ``fails``.

    ``fails`` is None where they are still optimal at the end of the range that was proven.
    """

    holds: float
    fails: float | None


@dataclass(frozen=True)
class Sensitivity(Shown):
    """The points of a sweep, in ascending order.

    Attributes
    ----------
    relative
        Whether the settings are factors rather than values.
    today
        Today's policy on today's instance; None if it has none.
    below, above
        The nearest change of the optimal integers found on each side of today's setting. None if
        today's policy is not proven optimal, or the parameter has no single value today. For a
        `Parameter.linear`, today's integers are optimal all the way between the two; otherwise that is
        known only at the settings that were solved.
    """

    parameter: Parameter
    cost_model: str
    relative: bool
    today: Score | None
    points: tuple[Point, ...]
    below: Edge | None = None
    above: Edge | None = None

    def setting(self, point: Point) -> float:
        """Return the point's factor or value, whichever was swept."""
        setting = point.factor if self.relative else point.value
        assert setting is not None
        return setting

    def unit_savings(self) -> list[float | None]:
        """Return, for each point of a varied limit, the saving per unit added since the point before."""
        savings: list[float | None] = [None] * len(self.points)
        for index, (tight, loose) in enumerate(pairwise(self.points) if self.parameter.is_limit else (), 1):
            if tight.cost is not None and loose.cost is not None and tight.value and loose.value:
                savings[index] = (tight.cost - loose.cost) / (loose.value - tight.value or math.inf)
        return savings

    def records(self) -> list[dict[str, Any]]:
        """Return a flat record per point, as in the exported table."""
        return [
            {
                "factor": point.factor,
                "value": point.value,
                "status": point.status,
                "cost": point.cost,
                "t": None if point.policy is None else point.policy.t,
                "items_changed": None if point.policy is None else len(point.changed),
                "kept_cost": point.kept_cost,
                "regret": point.regret,
                "retuned_cost": point.retuned_cost,
                "retuned_regret": point.retuned_regret,
                "note": point.note,
                "used": point.used,
                "unit_saving": saving,
            }
            for point, saving in zip(self.points, self.unit_savings(), strict=True)
        ]

    def to_dict(self) -> dict[str, Any]:
        """Return the sweep as ``sc3opt sensitivity --json`` prints it."""
        item, today = self.parameter.item, self.today
        return {
            "parameter": self.parameter.name,
            "item": None if item is None else self.parameter.instance.item_names[item],
            "part": self.parameter.part,
            "cost_model": self.cost_model,
            "swept": "factor" if self.relative else "value",
            "today": today
            and {"value": self.parameter.value, "cost": today.cost, "policy": today.policy.to_dict()},
            "below": self.below and self.below._asdict(),
            "above": self.above and self.above._asdict(),
            "holds_between": self.parameter.linear,
            "points": [
                record | {"policy": point.policy and point.policy.to_dict()}
                for record, point in zip(self.records(), self.points, strict=True)
            ],
        }
