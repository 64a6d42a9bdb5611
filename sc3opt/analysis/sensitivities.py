"""Varying one parameter of an instance, and solving exactly at each setting.

The name is plural because importing a module ``sensitivity`` would replace the function of that name.
"""

import dataclasses
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from sc3opt.analysis.best_cycle import retuned
from sc3opt.analysis.parts import ancestors, changed_items, find_item
from sc3opt.errors import IllPosedError, InputError, UnsupportedError, suggestion
from sc3opt.files.data_fields import DataField, data_header
from sc3opt.methods import solve
from sc3opt.notebook import Shown
from sc3opt.problem.arrays import Flags, Floats, ratio
from sc3opt.problem.data import data_label
from sc3opt.problem.fields import JOINT_ORDER_COST, MODELS, SYMBOLS, Field, InstanceError, to_number
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import Policy
from sc3opt.problem.resources import WEIGHTS
from sc3opt.problem.scorer import Score, score
from sc3opt.problem.tree import LEVELS
from sc3opt.text import printable, quoted

_RESOURCE = "resource:"


@dataclass(frozen=True)
class Parameter:
    """What is varied: the joint order cost, a shared limit, own data, or a field of some or all parts.

    Attributes
    ----------
    item, part
        What a field is confined to: an item's position, and the name of components or materials.
    is_limit
        Whether it is the delivery capacity, the lot budget or a resource's limit.
    is_data, entry
        Whether it is own data, and the one entry of its lists that is varied, counted from 1.
    """

    instance: Instance = dataclasses.field(repr=False)
    name: str
    item: int | None
    part: str | None = None
    is_limit: bool = False
    is_data: bool = False
    entry: int | None = None

    @property
    def field(self) -> Field | None:
        """The field, unless the parameter belongs to the whole instance."""
        if self.is_data:
            level = self.instance.data.level(self.name)
            return level and Field(self.name, None, "own data", level=level)
        return None if self.is_limit else MODELS[self.instance.model].fields.get(self.name)

    @property
    def label(self) -> str:
        """The parameter in words."""
        item = None if self.item is None else self.instance.item_names[self.item]
        return self.described(self.name, item, self.part)

    def described(self, name: str, item: str | None, part: str | None) -> str:
        """Return the `label`, with these spellings of the names in it."""
        if self.entry is not None:
            name = f"entry {self.entry} of {name}"
        if self.field is None:
            return f"limit on {name}" if self.is_limit and self.name in self.instance.resources else name
        if len(self._chosen) == 1:
            return name
        if whose := " in ".join(text for text in (part, item) if text is not None):
            return f"{name} of {whose}"
        return f"{name} of every {'item' if self.instance.tree.flat else self.field.level}"

    @cached_property
    def _chosen(self) -> Flags:
        """Which parts of the field's level are varied."""
        assert self.field is not None
        instance, level = self.instance, self.field.level
        chosen = np.full(instance.tree.size(level), self.part is None)
        for own in LEVELS[1 : LEVELS.index(level) + 1] if self.part is not None else ():
            named = np.array([name == self.part for name in getattr(instance, f"{own}_names")])
            chosen |= named[ancestors(instance, level, own)]
        return chosen if self.item is None else chosen & (ancestors(instance, level, "item") == self.item)

    @property
    def _cells(self) -> tuple[Any, ...]:
        """The index of the varied numbers within own data."""
        parts = () if self.field is None else (self._chosen,)
        return (*parts, ...) if self.entry is None else (*parts, self.entry - 1)

    @property
    def _current(self) -> Floats:
        if self.is_data:
            return np.asarray(self.instance.data[self.name])[self._cells].ravel()
        if self.field is not None:
            return getattr(self.instance, self.name)[self._chosen]
        if not self.is_limit:
            return np.array([self.instance.joint_order_cost])
        resource = self.instance.resources.get(self.name)
        return np.array(
            [resource.limit if resource else getattr(self.instance.limits, self.name) or math.inf]
        )

    @property
    def value(self) -> float | None:
        """Today's value, if it is one finite number."""
        current = self._current
        return float(current[0]) if (current == current[0]).all() and math.isfinite(current[0]) else None

    @property
    def scalable(self) -> bool:
        """Whether a factor changes anything: it does not where all values are 0, infinite or absent."""
        return bool(((self._current != 0) & np.isfinite(self._current)).any())

    @property
    def linear(self) -> bool:
        """Whether every policy's squared cost ``4 F G`` is linear in the parameter.

        If so, integers that are optimal at two settings are optimal at all between them.
        """
        if self.is_limit or self.is_data or not self.name.endswith("_cost"):
            return False
        return self.instance.features <= {"bills", "classical"}

    def times(self, factor: float) -> Instance:
        """Return the instance with the parameter multiplied. What is infinite or absent stays so."""
        current = self._current
        with np.errstate(invalid="ignore", over="ignore"):
            return self._with(np.where(np.isfinite(current), current * factor, current))

    def set_to(self, value: float) -> Instance:
        """Return the instance with the parameter at this value."""
        return self._with(np.full(len(self._current), value))

    def _with(self, values: Floats) -> Instance:
        instance = self.instance
        if self.is_data:
            data = np.array(instance.data[self.name])
            data[self._cells] = values.reshape(data[self._cells].shape)
            return instance.with_data(self.name, data)
        if self.is_limit:
            return instance.with_limit(self.name, float(values[0]))
        if self.field is None:
            return instance.replace(joint_order_cost=float(values[0]))
        before = getattr(instance, self.name)
        column = np.array(before)
        column[self._chosen] = values
        changes: dict[str, Any] = {self.name: column}
        if self.name in ("demand", "demand_sd") and (split := getattr(instance, f"retailer_{self.name}")):
            # The retailers keep their shares, which decide how far their swings cancel upstream.
            shares = {name: ratio(own, before, 1 / len(split)) * column for name, own in split.items()}
            changes = {f"retailer_{self.name}": shares}
        return instance.replace(**changes)


def find_parameter(
    instance: Instance, name: str, item: str | int | None = None, part: str | None = None
) -> Parameter:
    """Look up a field, the paper's symbol in the right case, a limit, a resource, or own data.

    A resource that is called like a field or a symbol is ``resource:NAME``, and such data ``data.NAME``.
    """
    fields, text = MODELS[instance.model].fields, str(name)
    known = (JOINT_ORDER_COST.name, *WEIGHTS, *fields)
    key = SYMBOLS.get(text) or text.strip().lower().replace("-", "_").replace(" ", "_")
    stated, bare = (header and header[0] for header in map(data_header, (text, f"data: {text}")))
    own = None
    if key in known:
        is_limit = key in WEIGHTS
    elif resource := next((n for n in (text, text.removeprefix(_RESOURCE)) if n in instance.resources), None):
        key, is_limit = resource, True
    elif own := stated or (bare if bare and bare.name in instance.data else None):
        _check_data(instance, own)
        key, is_limit = own.name, False
    else:
        choices = [*map(printable, instance.resources), *known, *instance.data]
        symbols = ", ".join(symbol for symbol, field in SYMBOLS.items() if field in known)
        raise InputError(
            f"unknown parameter {quoted(name)} for the model {instance.model}{suggestion(key, choices)}: "
            f"choose one of {', '.join(choices)}, or one of the symbols {symbols}"
        )
    found = Parameter(
        instance, key, None, part, is_limit, own is not None, None if own is None else own.entry
    )
    if found.field is None and (item is not None or part is not None):
        raise InputError(f"{printable(key)} belongs to the whole instance, not to an item or its parts")
    if item is not None:
        found = dataclasses.replace(found, item=find_item(instance, item))
    if part is not None and not found._chosen.any():
        raise InputError(_no_such_part(found))
    return found


def _check_data(instance: Instance, own: DataField) -> None:
    value, label = instance.data[own.name], data_label(own.name)
    entries = np.shape(value)[instance.data.level(own.name) is not None :]
    if own.entry is not None and not (entries and 1 <= own.entry <= entries[0]):
        cause = f"its entries count from 1 to {entries[0]}" if entries else "it holds no lists"
        raise InputError(f"{label} has no entry {own.entry}: {cause}")
    if not instance.extensions:
        raise InputError(f"only an extension reads {label}, and the instance has none: add it with --extend")


def _no_such_part(parameter: Parameter) -> str:
    assert parameter.field is not None
    instance, levels = parameter.instance, LEVELS[1 : LEVELS.index(parameter.field.level) + 1]
    if not levels:
        return f"{parameter.name} belongs to an item, not to a component or material"
    names = [name for level in levels for name in getattr(instance, f"{level}_names")[:1000]]
    where = "" if parameter.item is None else f" of {instance.label(parameter.item)}"
    hint = "" if parameter.part in names else suggestion(parameter.part, names)
    return f"no {' or '.join(levels)}{where} is called {quoted(parameter.part)}{hint}"


@dataclass(frozen=True)
class SweepPoint:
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
        that breaks a limit. In both, an extension's own variables take their best values here.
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
    points: tuple[SweepPoint, ...]
    below: Edge | None = None
    above: Edge | None = None

    def setting(self, point: SweepPoint) -> float:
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
            **({"entry": self.parameter.entry} if self.parameter.is_data else {}),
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


_DEFAULT_FACTORS = (0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.1, 1.25, 1.5, 1.75, 2.0)
_DEFAULT_SERVICE_LEVELS = (0.5, 0.8, 0.9, 0.95, 0.975, 0.99, 0.995, 0.999)
_DEFAULT_SECONDS = 30.0
_MOST_POINTS = 1_000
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
    time_limit: float | None = _DEFAULT_SECONDS,
    threads: int | None = None,
    refine: bool = True,
    progress: Callable[[float], None] = lambda setting: None,
) -> Sensitivity:
    """Solve again at each setting of a parameter, and cost today's policy there.

    Parameters
    ----------
    parameter
        A field or its symbol, ``joint_order_cost``, ``delivery_capacity``, ``lot_budget``, or a resource,
        whose limit is then varied. Own data is ``data.NAME``, and one entry of its lists ``data.NAME[2]``.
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
        values = _DEFAULT_SERVICE_LEVELS
    relative = values is None
    if relative and not varied.scalable:
        raise InputError(
            f"{varied.label} is 0, infinite or not set, so a factor changes nothing: give values"
        )
    now = 1.0 if relative else varied.value
    settings = _settings(
        values if values is not None else _DEFAULT_FACTORS if factors is None else factors, now
    )
    if policy is None:
        today = solve(instance, cost_model=cost_model, time_limit=time_limit, threads=threads).score
    else:
        today = score(instance, policy, cost_model)
    probe = _Probe(varied, relative, today, cost_model, time_limit, threads)
    points: list[SweepPoint] = []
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
        if len(numbers) > _MOST_POINTS:
            raise InputError(f"a sweep has at most {_MOST_POINTS:,} points")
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

    def at(self, setting: float, previous: Policy | None = None) -> SweepPoint:
        now = self.parameter.value
        if self.relative:
            point = SweepPoint(setting, None if now is None else _finite(now * setting), "invalid")
        else:
            point = SweepPoint(_finite(setting / now) if now else None, setting, "invalid")
        try:
            instance = self.parameter.times(setting) if self.relative else self.parameter.set_to(setting)
            result = solve(
                instance, cost_model=self.cost_model, time_limit=self.time_limit, threads=self.threads
            )
        except InputError as error:
            # An extension may refuse a value of its data in any way.
            if not (
                self.parameter.is_data or isinstance(error, InstanceError | IllPosedError | UnsupportedError)
            ):
                raise
            status = {IllPosedError: "ill-posed", UnsupportedError: "unsupported"}.get(type(error), "invalid")
            return dataclasses.replace(point, status=status, note=str(error))
        point = dataclasses.replace(point, status=result.status, note="; ".join(result.notes))
        return point if result.score is None else self._compared(point, result.score, previous)

    def _compared(self, point: SweepPoint, best: Score, previous: Policy | None) -> SweepPoint:
        instance = best.instance
        kept = tuned = None
        if self.today is not None:
            # Own variables follow the data: the same lot of a smaller demand may earn another price.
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

    def edge(self, settings: Sequence[float], points: Sequence[SweepPoint], refine: bool) -> Edge:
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


def _holds(point: SweepPoint) -> bool:
    return point.status == "optimal" and point.retuned_regret == 0


def _decided(point: SweepPoint) -> bool:
    """Whether it is known if today's integers are optimal here: a better policy settles it without proof."""
    if point.status == "feasible":
        return point.retuned_regret != 0
    return point.status not in ("no-solution", "unsupported")
