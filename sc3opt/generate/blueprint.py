"""One combination of a design's settings, checked and filled in with the defaults."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

from sc3opt.errors import InputError, suggestion
from sc3opt.generate import defaults
from sc3opt.generate.distributions import Distribution, distribution, is_list, names
from sc3opt.problem.data import ARGUMENTS, name_fault
from sc3opt.problem.fields import MODELS
from sc3opt.settings import flag, whole_number
from sc3opt.text import printable, quoted

MOST_ITEMS = 5_000_000
_MOST_CHILDREN = 1_000
LEVELS = ("instance", "item", "component", "material")
COUNTS = {"items": "instance", "components": "item", "materials": "component"}
"""The numbers of parts, which distributions may refer to, and the level that holds each."""

_DATA_LEVELS = {key: level or "instance" for level, key in ARGUMENTS.items()}
_GENERAL = ("model", *COUNTS, "safety", "power_of_two", "limits", "resources", "tightness", *_DATA_LEVELS)


class FieldDistribution(NamedTuple):
    """How one field, or one use of a resource, is drawn."""

    level: str
    distribution: Distribution
    scale: float = 1.0


Column = FieldDistribution  # Its name in the designs that release 0.2 pickled.


@dataclass(frozen=True)
class Blueprint:
    """All that `draw` needs, but for a name. Each of ``fields`` comes after those that it refers to.

    Own data is among the fields, as ``item_data.price``, and an entry of a list as ``item_data.breaks[2]``.
    """

    model: str
    items: int
    components: Distribution
    materials: Distribution
    fields: Mapping[str, FieldDistribution]
    resources: Mapping[str, Mapping[str, FieldDistribution]]
    tightness: Mapping[str, Distribution]
    power_of_two: bool


def _field_levels(model: str) -> dict[str, str]:
    """Return the level of each number that describes an instance of a model."""
    return {"joint_order_cost": "instance"} | {f.name: f.level for f in MODELS[model].fields.values()}


@cache
def setting_names(model: str | None = None) -> tuple[str, ...]:
    """Name the settings of one model or of all, but for the tightness of each limit."""
    fields = dict.fromkeys(name for each in ([model] if model else MODELS) for name in _field_levels(each))
    return (*_GENERAL, *fields, *(f"{name}_scale" for name in fields))


def is_data(key: object) -> bool:
    """Whether a setting or a field is one name of own data, such as ``item_data.price``."""
    return isinstance(key, str) and "." in key and key.partition(".")[0] in _DATA_LEVELS


def with_data_apart(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Make each name of own data a setting of its own, so that a factor can set one and leave the others."""
    apart: dict[str, Any] = {}
    for key, value in settings.items():
        if key in _DATA_LEVELS and not isinstance(value, Mapping):
            raise InputError(f"{key} must hold a distribution for each name, as in {key}.price = 5")
        own = {f"{key}.{name}": one for name, one in value.items()} if key in _DATA_LEVELS else {key: value}
        if twice := apart.keys() & own.keys():
            raise InputError(f"{min(twice)} is given twice")
        apart |= own
    return apart


def blueprint(settings: Mapping[str, Any]) -> Blueprint:
    """Check settings, and fill in what they leave out. Raise `InputError` with the setting at fault."""
    settings = with_data_apart(settings)
    model = settings.get("model", "three-layer")
    if not isinstance(model, str) or model not in MODELS:
        raise InputError(
            f"unknown model {quoted(model)}{suggestion(model, MODELS)}: choose {', '.join(MODELS)}"
        )
    items = whole_number("items", settings.get("items", 5))
    limits, resources = _limits(model, settings)
    known = (*setting_names(model), *(f"{name}_tightness" for name in limits))
    for key in settings:
        if key not in known and not is_data(key):
            hint = suggestion(key, (*known, "name", "factors", "count", "seeds"))
            if key in setting_names():
                hint = f" for the model {model}"
            elif str(key).endswith("_tightness"):
                hint += ": name the limit in limits or resources"
            raise InputError(f"unknown setting {quoted(key)}{hint}")
    components, materials = (_count(model, key, settings) for key in ("components", "materials"))
    if items * max(components.numbers) * max(materials.numbers) > MOST_ITEMS:
        raise InputError(f"items, times components and materials, must be at most {MOST_ITEMS:,}")
    fields = _fields(model, settings, limits)
    for name, uses in resources.items():
        for key, column in uses.items():
            _check_references(f"resources.{name}.{key}", column, fields)
    power_of_two = flag("power_of_two", settings.get("power_of_two", False))
    tightness = _tightness(limits, settings)
    return Blueprint(model, items, components, materials, fields, resources, tightness, power_of_two)


@contextmanager
def _at(key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def _plain(key: str, data: object) -> Distribution:
    with _at(key):
        found = distribution(data)
        if found.times or found.per:
            raise InputError("takes neither times nor per")
    return found


def _count(model: str, key: str, settings: Mapping[str, Any]) -> Distribution:
    found = _plain(key, settings.get(key, 1))
    whole = all(n.is_integer() and 1 <= n <= _MOST_CHILDREN for n in found.numbers)
    if not whole or found.kind not in ("constant", "integers", "choice"):
        raise InputError(
            f"{key} must be a whole number from 1 to {_MOST_CHILDREN:,}, or integers or a choice"
        )
    if model != "three-layer" and max(found.numbers) > 1:
        raise InputError(f"the model {model} has no {key}")
    return found


def _fields(model: str, settings: Mapping[str, Any], limits: tuple[str, ...]) -> dict[str, FieldDistribution]:
    levels, given = _field_levels(model), dict(defaults.FIELDS[model])
    if flag("safety", settings.get("safety", False)):
        if model not in defaults.SAFETY:
            raise InputError(f"the model {model} has no safety stock")
        given |= defaults.SAFETY[model]
    for name in limits:
        given |= defaults.weights(model).get(name, {})
    given |= {name: settings[name] for name in levels if name in settings}
    columns = {}
    for name in levels:
        key = f"{name}_scale"
        scale = _plain(key, settings.get(key, 1))
        if scale.kind != "constant" or scale.numbers[0] > 1e30:
            raise InputError(f"{key} must be a finite number, not {quoted(settings[key])}")
        if name in given:
            with _at(name):
                columns[name] = FieldDistribution(levels[name], distribution(given[name]), scale.numbers[0])
        elif key in settings:
            raise InputError(f"{key} has nothing to scale: give {name} a distribution")
    columns |= _own_data(model, settings)
    needs = {name: _check_references(name, column, columns) for name, column in columns.items()}
    try:
        return {name: columns[name] for name in TopologicalSorter(needs).static_order()}
    except CycleError as error:
        circle = " needs ".join(reversed(error.args[1]))
        raise InputError(f"the distributions refer to one another in a circle: {circle}") from None


def _own_data(model: str, settings: Mapping[str, Any]) -> dict[str, FieldDistribution]:
    columns: dict[str, FieldDistribution] = {}
    keys: dict[str, str] = {}
    for key in filter(is_data, settings):
        (argument, _, name), given = key.partition("."), settings[key]
        level = _DATA_LEVELS[argument]
        with _at(printable(key)):
            if wrong := name_fault(name):
                raise InputError(wrong)
            if keys.setdefault(name, key) != key:
                raise InputError(f"has the name of {keys[name]}, but a name belongs to one level")
            if model != "three-layer" and level in LEVELS[2:]:
                raise InputError(f"the model {model} has no {level}s")
            if is_list(given) and not len(given):
                raise InputError("is an empty list")
            entries = (
                {f"{key}[{n}]": one for n, one in enumerate(given, 1)} if is_list(given) else {key: given}
            )
            columns |= {entry: FieldDistribution(level, distribution(one)) for entry, one in entries.items()}
    return columns


def _check_references(
    key: str, column: FieldDistribution, fields: Mapping[str, FieldDistribution]
) -> list[str]:
    """Return the fields that a column refers to."""
    levels = COUNTS | {name: each.level for name, each in fields.items()}
    others = column.distribution.times + column.distribution.per
    for other in others:
        if other not in levels:
            raise InputError(
                f"{key} refers to {quoted(other)}, which is not drawn{suggestion(other, levels)}"
            )
        if LEVELS.index(levels[other]) > LEVELS.index(column.level):
            raise InputError(
                f"{key}, one per {column.level}, cannot refer to {other}, one per {levels[other]}"
            )
    return [other for other in others if other in fields]


def _limits(
    model: str, settings: Mapping[str, Any]
) -> tuple[tuple[str, ...], dict[str, dict[str, FieldDistribution]]]:
    """Return the names of all limits, and the uses of those that are resources."""
    own, ready, built_in = settings.get("resources", {}), defaults.RESOURCES[model], defaults.weights(model)
    if not isinstance(own, Mapping) or not all(
        isinstance(name, str) and isinstance(uses, Mapping) and uses for name, uses in own.items()
    ):
        raise InputError(
            "resources must hold a table of uses for each name, as in resources.water.joint_order = 5"
        )
    if taken := built_in.keys() & own.keys():
        raise InputError(f"resources: {min(taken)} is built in, and is asked for in limits")
    listed = names("limits", settings.get("limits", ()))
    for name in listed:
        if name not in (known := [*built_in, *ready, *own]):
            raise InputError(
                f"unknown limit {quoted(name)}{suggestion(name, known)}: choose {', '.join(known)}"
            )
    limits = tuple(dict.fromkeys([*listed, *own]))
    levels: dict[str, str] = {"joint_order": "instance", **MODELS[model].uses}
    resources: dict[str, dict[str, FieldDistribution]] = {name: {} for name in limits if name not in built_in}
    for name, columns in resources.items():
        for key, data in (own[name] if name in own else ready[name]).items():
            with _at(f"resources.{name}.{key}"):
                if key not in levels:
                    raise InputError(f"no such use{suggestion(key, levels)}: choose from {', '.join(levels)}")
                columns[key] = FieldDistribution(levels[key], distribution(data))
    return limits, resources


def _tightness(limits: tuple[str, ...], settings: Mapping[str, Any]) -> dict[str, Distribution]:
    keys = {name: own if (own := f"{name}_tightness") in settings else "tightness" for name in limits}
    if "tightness" in settings and "tightness" not in keys.values():
        raise InputError("tightness has no limit to act on: name one in limits")
    found = {name: _plain(key, settings.get(key, 0.5)) for name, key in keys.items()}
    for name, each in found.items():
        if each.kind in ("normal", "log_normal") or max(each.numbers) >= 1:
            raise InputError(f"{keys[name]} must lie from 0 up to but not 1")
    return found
