"""Varying one parameter, and solving exactly at each setting."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from sc3opt.analysis.parts import changed_items
from sc3opt.analysis.sensitivities.best_cycle import retuned
from sc3opt.analysis.sensitivities.parameters import Parameter, find_parameter
from sc3opt.analysis.sensitivities.result import Edge, Point, Sensitivity
from sc3opt.errors import IllPosedError, InputError, UnsupportedError
from sc3opt.methods import solve
from sc3opt.problem.fields import InstanceError, to_number
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import Policy
from sc3opt.problem.scorer import Score, score
from sc3opt.text import quoted

DEFAULT_FACTORS = (0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.1, 1.25, 1.5, 1.75, 2.0)
DEFAULT_SERVICE_LEVELS = (0.5, 0.8, 0.9, 0.95, 0.975, 0.99, 0.995, 0.999)
DEFAULT_SECONDS = 30.0
MOST_POINTS = 1_000
_TIE = 1e-12
_RESOLUTION = 1e-4
_MOST_HALVINGS = 20


def sensitivity(
    instance: Instance,
    parameter: str,
    *,
    item: str | int | None = None,
    part: str | None = None,
    factors: Iterable[float] | None = None,
    values: Iterable[float] | None = None,
    policy: Policy | None = None,
    cost_model: str = "paper",
    time_limit: float | None = DEFAULT_SECONDS,
    threads: int | None = None,
    refine: bool = True,
    progress: Callable[[float], None] = lambda setting: None,
) -> Sensitivity:
    """Solve again at each setting of a parameter, and cost today's policy there.

    Parameters
    ----------
    parameter
        A field or its symbol, ``joint_order_cost``, ``delivery_capacity``, ``lot_budget``, or a resource,
        whose limit is then varied.
    item
        Vary the field of this item alone: its name, or its position from 0.
    part
        Vary it only for the components or materials of this name.
    factors, values
        The settings, as multiples of today's or as numbers. By default, from half to double, and a
        service level from 0.5 to 0.999. Today's own setting is always added.
    policy
        Today's policy; by default, the optimum.
    time_limit
        Seconds for each solve.
    refine
        Locate, by bisection, the nearest change of the integers on each side of today's setting.
    progress
        Called with each setting of the sweep before it is solved.
    """
    varied = find_parameter(instance, parameter, item, part)
    if factors is not None and values is not None:
        raise InputError("give factors or values, not both")
    if factors is None and values is None and varied.field is not None and varied.field.chance:
        values = DEFAULT_SERVICE_LEVELS
    relative = values is None
    if relative and not varied.scalable:
        raise InputError(
            f"{varied.label} is 0, infinite or not set, so a factor changes nothing: give values"
        )
    now = 1.0 if relative else varied.value
    settings = _settings(
        values if values is not None else DEFAULT_FACTORS if factors is None else factors, now
    )
    if policy is None:
        today = solve(instance, cost_model=cost_model, time_limit=time_limit, threads=threads).score
    else:
        today = score(instance, policy, cost_model)
    probe = _Probe(varied, relative, today, cost_model, time_limit, threads)
    points: list[Point] = []
    previous = None
    for setting in settings:
        progress(setting)
        points.append(probe.at(setting, previous))
        previous = points[-1].policy or previous
    below = above = None
    if now is not None and _holds(points[middle := settings.index(now)]):
        below = probe.edge(settings[middle::-1], points[middle::-1], refine)
        above = probe.edge(settings[middle:], points[middle:], refine)
    return Sensitivity(varied, cost_model, relative, today, tuple(points), below, above)


def _settings(given: Iterable[float], now: float | None) -> list[float]:
    numbers = []
    for value in given:
        try:
            numbers.append(to_number(value))
        except ValueError:
            numbers.append(math.nan)
        if not math.isfinite(numbers[-1]):
            raise InputError(f"a factor or value must be a finite number, not {quoted(value)}")
        if len(numbers) > MOST_POINTS:
            raise InputError(f"a sweep has at most {MOST_POINTS:,} points")
    if not numbers:
        raise InputError("a sweep needs at least one factor or value")
    if now is None:
        return sorted(set(numbers))
    return sorted({now, *(number for number in numbers if not math.isclose(number, now, rel_tol=1e-12))})


@dataclass(frozen=True)
class _Probe:
    """Solves at any setting."""

    parameter: Parameter
    relative: bool
    today: Score | None
    cost_model: str
    time_limit: float | None
    threads: int | None

    def at(self, setting: float, previous: Policy | None = None) -> Point:
        now = self.parameter.value
        if self.relative:
            point = Point(setting, None if now is None else _finite(now * setting), "invalid")
        else:
            point = Point(_finite(setting / now) if now else None, setting, "invalid")
        try:
            instance = self.parameter.times(setting) if self.relative else self.parameter.set_to(setting)
            result = solve(
                instance, cost_model=self.cost_model, time_limit=self.time_limit, threads=self.threads
            )
        except (InstanceError, IllPosedError, UnsupportedError) as error:
            status = {IllPosedError: "ill-posed", UnsupportedError: "unsupported"}.get(type(error), "invalid")
            return dataclasses.replace(point, status=status, note=str(error))
        point = dataclasses.replace(point, status=result.status, note="; ".join(result.notes))
        return point if result.score is None else self._compared(point, result.score, previous)

    def _compared(self, point: Point, best: Score, previous: Policy | None) -> Point:
        instance = best.instance
        kept = tuned = None
        if self.today is not None:
            kept = score(instance, self.today.policy, self.cost_model)
            tuned = retuned(instance, self.today.policy, self.cost_model)
        # Among equally good policies take the one already in use, so that a tie is no change. This also
        # keeps a regret from going negative where a solver stopped within its gap, or at its time limit.
        for known in (previous and retuned(instance, previous, self.cost_model), tuned):
            if known and known.cost <= best.cost + _TIE * abs(best.cost):
                best = known
        return dataclasses.replace(
            point,
            cost=best.cost,
            policy=best.policy,
            changed=() if previous is None else changed_items(instance, previous, best.policy),
            kept_cost=kept.cost if kept is not None and kept.feasible else None,
            retuned_cost=None if tuned is None else tuned.cost,
            used=self._used(best),
        )

    def _used(self, best: Score) -> float | None:
        uses = best.usage if self.parameter.is_limit else ()
        return next((use.used for use in uses if use.limit == self.parameter.name), None)

    def edge(self, settings: Sequence[float], points: Sequence[Point], refine: bool) -> Edge:
        """Walk outwards from today's point to the first at which its integers fail, then close in."""
        first = next((index for index, point in enumerate(points) if not _holds(point)), None)
        if first is None:
            return Edge(settings[-1], None)
        holds, fails = settings[first - 1], settings[first]
        if not _decided(points[first]):
            return Edge(holds, None)
        for _ in range(_MOST_HALVINGS if refine else 0):
            if math.isclose(holds, fails, rel_tol=_RESOLUTION):
                break
            middle = math.sqrt(holds) * math.sqrt(fails) if min(holds, fails) > 0 else holds / 2 + fails / 2
            if not _decided(point := self.at(middle)):
                break
            holds, fails = (middle, fails) if _holds(point) else (holds, middle)
        return Edge(holds, fails)


def _finite(number: float) -> float | None:
    return number if math.isfinite(number) else None


def _holds(point: Point) -> bool:
    return point.status == "optimal" and point.retuned_regret == 0


def _decided(point: Point) -> bool:
    """Whether it is known if today's integers are optimal here: a better policy settles it without proof."""
    if point.status == "feasible":
        return point.retuned_regret != 0
    return point.status not in ("no-solution", "unsupported")
