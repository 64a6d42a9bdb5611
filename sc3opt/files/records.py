"""An instance from the plain data that JSON and TOML hold. Every key must be known, and in its place."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from itertools import chain
from typing import Any

import numpy as np

from sc3opt.errors import InputError, listing, suggestion
from sc3opt.files import caps
from sc3opt.files.draft import CHILDREN, LIMITS, PER_RETAILER, RESOURCE_KEYS, Draft, rates_of
from sc3opt.files.source import remark
from sc3opt.problem.data import data_label, two_levels
from sc3opt.problem.fields import MODELS, SYMBOLS, THREE_LAYER, Fault, InstanceError
from sc3opt.problem.instance import Instance
from sc3opt.problem.tree import LEVELS, Level, Tree, part_label
from sc3opt.problem.validation import checked_model
from sc3opt.text import quoted

_Record = Mapping[str, Any]


@dataclass(frozen=True)
class _PartRecords:
    """An object per part. A part that is written flat has the very object of its parent."""

    tree: Tree
    records: dict[Level, Sequence[_Record]]

    def written_out(self, level: Level) -> list[int]:
        """Return the positions of the parts that have an object of their own."""
        if level == "item":
            return list(range(self.tree.items))
        above = self.records[LEVELS[LEVELS.index(level) - 1]]
        if self.records[level] is above:
            return []
        parents = self.tree.component_item if level == "component" else self.tree.material_component
        pairs = zip(self.records[level], parents.tolist(), strict=True)
        return [index for index, (record, parent) in enumerate(pairs) if record is not above[parent]]


def _held_levels(record: _Record, level: Level) -> tuple[Level, ...]:
    """Return the levels whose fields an object holds: its own, and those below that it writes flat."""
    if level == "material" or CHILDREN[level] in record:
        return (level,)
    return (level, *_held_levels(record, LEVELS[LEVELS.index(level) + 1]))


def _take_apart(items: Sequence[_Record], nested: bool) -> _PartRecords:
    """Follow ``components`` and ``materials``, if the items have any, and refuse what is malformed."""
    if not nested:
        return _PartRecords(Tree(len(items)), dict.fromkeys(LEVELS, items))
    problems: list[str] = []
    components: list[_Record] = []
    materials: list[_Record] = []
    component_item, material_component = [], []
    for index, item in enumerate(items):
        path = (("item", index, item),)
        for number, component in enumerate(_children(item, "component", path, problems)):
            below = path if component is item else (*path, ("component", number, component))
            found = _children(component, "material", below, problems)
            material_component += [len(components)] * len(found)
            materials += found
            component_item.append(index)
            components.append(component)
    if problems:
        raise InputError(listing(problems))
    caps.check_items(len(materials))
    tree = Tree(len(items), np.array(component_item), np.array(material_component))
    return _PartRecords(tree, {"item": items, "component": components, "material": materials})


def _children(parent: _Record, level: Level, path: Sequence[Any], problems: list[str]) -> Sequence[_Record]:
    key = f"{level}s"
    if key not in parent:
        return [parent]
    children = parent[key]
    if not isinstance(children, list | tuple):
        cause = f"{key} must be a list with an object per {level}, not {quoted(children)}"
    elif not children:
        cause = f"{key} is empty: give at least one {level}"
        cause += ", or leave it out if the component is bought in" * (level == "material")
    elif wrong := [
        n for n, child in enumerate(children) if type(child) is not dict and not isinstance(child, Mapping)
    ]:
        cause = f"{level} {wrong[0] + 1} must be an object with its fields, not {quoted(children[wrong[0]])}"
    else:
        return children
    labels = (part_label(kind, number, 0, _name(record)) for kind, number, record in path)
    problems.append(f"{', '.join(labels)}: {cause}")
    return []


def _name(record: _Record) -> list[str] | None:
    return [name] if isinstance(name := record.get("name"), str) else None


_TOP = (
    "format_version",
    "name",
    "model",
    "joint_order_cost",
    "limits",
    "resources",
    "tags",
    "data",
    "extensions",
    "items",
)


def _top_faults(data: _Record, model: str, known: Collection[str] | None = None) -> list[Fault]:
    """Check the keys of the top level or, given the ``known`` ones, of an object there."""
    return [
        Fault(None, *why)
        for why in _strays(data, (*_TOP, *rates_of(model)) if known is None else known, model)
    ]


def _key_faults(parts: _PartRecords, model: str, keys: Collection[str]) -> list[Fault]:
    """Check the keys of every part. ``keys`` are all that any of them has."""
    if parts.records["material"] is parts.records["item"] and _known(model, LEVELS).issuperset(keys):
        return []
    faults: list[Fault] = []
    for level in LEVELS:
        for index in parts.written_out(level):
            record = parts.records[level][index]
            known = _known(model, _held_levels(record, level) if model == THREE_LAYER else LEVELS)
            if not known.issuperset(record) and len(faults) < 1000:
                faults += [Fault(index, *why, level) for why in _strays(record, known, model)]
    return faults


@cache
def _known(model: str, held: tuple[Level, ...]) -> frozenset[str]:
    keys = {name for name, field in MODELS[model].fields.items() if field.level in held}
    keys |= {"name", "uses", "data", *(rates_of(model) if "item" in held else ["usage"])}
    return frozenset(keys | ({CHILDREN[held[-1]]} if held[-1] in CHILDREN else set()))


def _strays(data: _Record, known: Collection[str], model: str) -> Iterator[tuple[str, str]]:
    homes = _homes(model)
    for key in [key for key in data if key not in known][:100]:
        if key in homes:
            yield key, f"belongs {homes[key]}"
        else:
            symbol = SYMBOLS.get(key) in homes
            hint = f" (did you mean {SYMBOLS[key]!r}?)" if symbol else suggestion(key, sorted(known))
            yield quoted(key), f"is an unknown field{hint}"


@cache
def _homes(model: str) -> dict[str, str]:
    homes: dict[str, str] = {}
    for other in reversed(MODELS):
        extra = ("components", "materials", "usage") if other == THREE_LAYER else ()
        homes |= dict.fromkeys(
            (*MODELS[other].fields, *rates_of(other), *extra), f"to the model {other}, not to {model}"
        )
    if model == THREE_LAYER:
        homes |= {
            "components": "in an item; a bill has items, their components and those components' materials"
        }
        homes |= {
            "materials": "in a component; a material has no parts",
            "usage": "in a component or a material",
        }
    homes |= {name: f"in each {field.level}" for name, field in MODELS[model].fields.items()}
    homes |= dict.fromkeys((*rates_of(model), "uses"), "in each item")
    return homes | dict.fromkeys(_TOP, "at the top level") | dict.fromkeys(LIMITS, "under 'limits'")


def instance_from_dict(
    data: Mapping[str, Any],
    *,
    resource_limits: Mapping[str, float] | None = None,
    fields: Mapping[str, float | str] | None = None,
) -> Instance:
    """Build an instance from its JSON form, reporting every mistake at once. The options are `read`'s."""
    items = _items(data)
    keys = set(chain.from_iterable(items))
    given = {}
    if fields:
        from sc3opt.files.spreadsheet.given import fields_without_units

        given = fields_without_units(fields)
    if "joint_order_cost" in given:
        cost, place = given.pop("joint_order_cost")
        if data.get("joint_order_cost") is None:
            data = {**data, "joint_order_cost": cost}
        else:
            remark(f"{place}: the file gives joint_order_cost, so this value was not used")
    model = _model(data, keys | given.keys())
    parts = _take_apart(items, model == THREE_LAYER and bool(keys & {"components", "materials"}))
    if parts.records["material"] is not items:
        keys.update(*parts.records["component"], *parts.records["material"])
    draft = Draft(model, parts.tree, faults=[*_top_faults(data, model), *_key_faults(parts, model, keys)])
    draft.whole = {key: data.get(key) for key in ("name", "joint_order_cost", "tags")}
    limits = _object(data.get("limits"), "limits", draft.faults)
    draft.faults += _top_faults(limits, model, LIMITS)
    draft.limits = {name: limits[name] for name in LIMITS if limits.get(name) is not None}
    for level in LEVELS if "name" in keys else ():
        _read_names(draft, parts, level)
    _read_columns(draft, parts, keys)
    _read_rates(draft, data, items, keys)
    draft.data[None] = dict(_object(data.get("data"), "data", draft.faults))
    if "data" in keys:
        _read_data(draft, parts)
    draft.give(given)
    draft.give_data(given)
    draft.extensions = data.get("extensions")
    _read_resources(draft, _object(data.get("resources"), "resources", draft.faults))
    if "uses" in keys:
        _read_uses(draft, parts)
    draft.set_resource_limits(resource_limits or {})
    return draft.build()


def _items(data: object) -> Sequence[_Record]:
    if not isinstance(data, Mapping):
        raise InputError(f"an instance is an object with joint_order_cost and items, not {quoted(data)}")
    caps.check_version(data.get("format_version", caps.FORMAT_VERSION))
    items = data.get("items")
    if items is None and ("policy" in data or "k1" in data):
        raise InputError("this is a policy or a result, not an instance: it has no items")
    if items is None:
        raise InstanceError([*_top_faults(data, THREE_LAYER), Fault(None, "items", "is missing")])
    if not isinstance(items, list | tuple):
        raise InputError(f"items must be a list with an object per item, not {quoted(items)}")
    if not items:
        raise InputError("items is empty: an instance needs at least one item")
    caps.check_items(len(items))
    for index, item in enumerate(items):
        if type(item) is not dict and not isinstance(item, Mapping):
            raise InputError(f"item {index + 1} must be an object with the item's fields, not {quoted(item)}")
    return items


def _model(data: _Record, keys: Collection[str]) -> str:
    if data.get("model") is not None:
        return checked_model(data["model"]).name
    if "setup_cost" in keys and "manufacturer_setup_cost" not in keys and "components" not in keys:
        model = "jrd" if "delivery_cost" in keys else "jrp"
        if "supplier_rate" not in keys:
            raise InputError(
                f'the items have the fields of the model {model}: add "model": "{model}" at the top'
            )
    return THREE_LAYER


def _object(
    value: object, name: str, faults: list[Fault], at: int | None = None, level: Level = "item"
) -> _Record:
    if value is not None and not isinstance(value, Mapping):
        faults.append(Fault(at, name, f"must be an object, not {quoted(value)}", level))
    return value if isinstance(value, Mapping) else {}


def _read_names(draft: Draft, parts: _PartRecords, level: Level) -> None:
    records = parts.records[level]
    names: list[Any] = [None] * len(records)
    for index in parts.written_out(level):
        names[index] = name = records[index].get("name")
        if name is not None and not isinstance(name, str):
            draft.faults.append(Fault(index, "name", f"must be text, not {quoted(name)}", level))
            names[index] = None
    draft.name_parts(level, names)


def _read_columns(draft: Draft, parts: _PartRecords, keys: Collection[str]) -> None:
    for name, field in MODELS[draft.model].fields.items():
        is_usage = name.endswith("_usage")
        if field.absent is not None and name not in keys and not (is_usage and "usage" in keys):
            continue
        records = parts.records[field.level]
        values = [record.get(name) for record in records]
        for index in parts.written_out(field.level) if is_usage else ():
            if "usage" in records[index]:
                if values[index] is not None:
                    draft.faults.append(
                        Fault(index, name, "is given beside usage; keep only one", field.level)
                    )
                values[index] = records[index]["usage"]
        if field.absent is not None and np.isnan(
            field.absent
        ):  # An Instance would take NaN here for "not given".
            draft.faults += _nans(name, values, field.level)
        if name in PER_RETAILER:
            draft.shares[name] = _per_retailer(name, values, draft)
        draft.columns[name] = _packed(values)


def _nans(name: str, values: list[Any], level: Level) -> Iterator[Fault]:
    found = (index for index, value in enumerate(values) if isinstance(value, float) and value != value)
    return (Fault(index, name, "must be a number, not nan", level) for index in found)


def _packed(values: list[Any]) -> Any:
    """Turn plain numbers into an array, which spares `Instance` a look at each of them."""
    if set(map(type, values)) <= {int, float}:
        with suppress(OverflowError):
            return np.array(values, dtype=np.float64)
    return values


def _per_retailer(name: str, values: list[Any], draft: Draft) -> dict[str, list[Any]]:
    """Return each retailer's value per item, or nothing if the values are plain numbers."""
    if not any(issubclass(kind, list | tuple | Mapping) for kind in set(map(type, values))):
        return {}
    buyers = draft.shares.get("demand", {})
    rows: list[_Record] = []
    length = len(buyers) or None
    for index, value in enumerate(values):
        cause = None
        if isinstance(value, list | tuple):
            length = len(value) if length is None else length
            if len(value) != length:
                other = "demand" if buyers else "an earlier item"
                cause = f"lists {len(value)} retailer(s), but {other} lists {length}"
            value = {f"retailer-{number}": share for number, share in enumerate(value, 1)}
        elif not isinstance(value, Mapping):
            if value is not None or name == "demand":
                cause = (
                    "is missing" if value is None else "must be given per retailer, as it is for other items"
                )
            value = {}
        if name != "demand" and not cause and (strangers := [key for key in value if key not in buyers]):
            cause = f"names the retailer {quoted(strangers[0])}, but demand does not; give both in one shape"
        if cause:
            draft.faults.append(Fault(index, name, cause))
        rows.append(value)
    retailers = dict.fromkeys(chain.from_iterable(rows)) if name == "demand" else buyers
    caps.check_retailers(len(retailers))
    caps.check_cells(len(retailers) * len(rows))
    if not retailers and name != "demand":
        values[:] = [None] * len(values)
    # A retailer that an item does not name buys none of it. A misspelt name shows up in the plan.
    return {retailer: [row.get(retailer, 0.0) for row in rows] for retailer in retailers}


def _read_rates(draft: Draft, data: _Record, items: Sequence[_Record], keys: Collection[str]) -> None:
    """A rate at the top level serves the items that give neither a rate nor the cost."""
    for rate, cost in rates_of(draft.model).items():
        if rate in keys or rate in data:
            usual = data.get(rate)
            rates = [item.get(rate, usual if item.get(cost) is None else None) for item in items]
            draft.faults += _nans(rate, rates, "item")
            for index, value in enumerate(rates):
                if isinstance(value, int | float) and value > 1:
                    cause = f"must be a fraction, such as 0.25 for 25%, not {quoted(value)}"
                    draft.faults.append(Fault(index, rate, cause))
            draft.columns[rate] = rates


def _read_data(draft: Draft, parts: _PartRecords) -> None:
    """A name belongs to the highest level that all the objects which give it hold."""
    homes: dict[str, tuple[Level, ...]] = {}
    for level in LEVELS:
        for index in parts.written_out(level):
            record = parts.records[level][index]
            held = _held_levels(record, level)
            for name in _object(record.get("data"), "data", draft.faults, index, level):
                if homes.setdefault(name, held) == held:
                    continue
                if common := tuple(home for home in homes[name] if home in held):
                    homes[name] = common
                else:
                    draft.faults.append(
                        Fault(index, data_label(name), two_levels(homes[name][0], level), level)
                    )
    caps.check_cells(len(homes) * parts.tree.materials)
    for name, (level, *_) in homes.items():
        objects = (record.get("data") for record in parts.records[level])
        values = [own.get(name) if type(own) is dict or isinstance(own, Mapping) else None for own in objects]
        draft.data.setdefault(level, {})[name] = _packed_rows(values)


def _packed_rows(values: list[Any]) -> Any:
    """As `_packed`, for lists of one length too."""
    if set(map(type, values)) == {list} and len(set(map(len, values))) == 1:
        entries = _packed(list(chain.from_iterable(values)))
        return (
            entries.reshape(len(values), -1) if isinstance(entries, np.ndarray) and len(entries) else values
        )
    return _packed(values)


def _read_resources(draft: Draft, resources: _Record) -> None:
    for name, value in resources.items():
        place = f"resources.{name}"[:80]
        if not isinstance(value, Mapping):
            draft.faults.append(
                Fault(None, place, f'must be an object such as {{"limit": 500}}, not {quoted(value)}')
            )
            value = {"limit": 1}
        faults = _top_faults(value, draft.model, RESOURCE_KEYS)
        draft.faults += [replace(fault, field=f"{place}: {fault.field}") for fault in faults]
        draft.resources[name] = {key: value.get(key) for key in RESOURCE_KEYS}


def _read_uses(draft: Draft, parts: _PartRecords) -> None:
    levels = MODELS[draft.model].uses
    for level in LEVELS:
        records = parts.records[level]
        owners = set(parts.written_out(level))
        for index, record in enumerate(records):
            if "uses" not in record:
                continue
            faults = draft.faults if index in owners else []  # A flat part's object has been checked above.
            for name, uses in _object(record["uses"], "uses", faults, index, level).items():
                if name not in draft.resources:
                    hint = suggestion(name, map(str, draft.resources))
                    cause = f"names {quoted(name)}, which is not under 'resources'{hint}"
                    faults.append(Fault(index, "uses", cause, level))
                    continue
                for key, value in _object(uses, f"uses.{name}", faults, index, level).items():
                    if levels.get(key) == level:
                        columns = draft.uses.setdefault(name, {})
                        if key not in columns:
                            caps.check_cells(len(records) * len(draft.uses) * len(levels))
                            columns[key] = [0.0] * len(records)
                        columns[key][index] = value
                    elif key not in levels:
                        cause = f"has the unknown key {quoted(key)}"
                        cause += suggestion(str(key).removesuffix("_cost"), levels)
                        faults.append(Fault(index, f"uses.{name}", cause, level))
                    elif index in owners and levels[key] not in _held_levels(record, level):
                        faults.append(
                            Fault(index, f"uses.{name}.{key}", f"belongs in each {levels[key]}", level)
                        )
    draft.uses = {name: {key: _packed(v) for key, v in uses.items()} for name, uses in draft.uses.items()}
