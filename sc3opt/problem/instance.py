"""The data of one problem."""

import copyreg
import dataclasses
import hashlib
from collections import namedtuple
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cache, cached_property, partial
from itertools import pairwise
from types import MappingProxyType
from typing import Any, Self, TypeVar, Unpack

import numpy as np
from numpy.typing import ArrayLike

from sc3opt.errors import InputError, suggestion
from sc3opt.notebook import Shown
from sc3opt.problem import validation
from sc3opt.problem.arrays import Floats, frozen
from sc3opt.problem.data import ARGUMENTS, Data, as_arguments, checked_data, part_data
from sc3opt.problem.fields import (
    JOINT_ORDER_COST,
    MODELS,
    OPTIONAL,
    THREE_LAYER,
    Fault,
    Field,
    FieldArguments,
    InstanceError,
    in_item_order,
    to_column,
    to_scalar,
)
from sc3opt.problem.resources import WEIGHTS, Limits, Resource, checked_resources
from sc3opt.problem.tree import LEVELS, Labels, Level, Tree
from sc3opt.text import quoted

FEATURES = {
    "bills": "bills of materials",
    "safety": "random demand",
    "classical": "the models jrp and jrd",
    "limits": "side limits",
    "resources": "resources",
    "extension": "extensions",
    "black_box": "black boxes",
}
"""What an instance may have beyond the paper's model, with the words for a message."""

_Value = TypeVar("_Value")


class InstanceArguments(FieldArguments, total=False):
    """All arguments of `Instance`, as `Instance.replace` takes them."""

    joint_order_cost: float
    model: str
    name: str | None
    item_names: Sequence[str] | None
    component_names: Sequence[str] | None
    material_names: Sequence[str] | None
    component_item: ArrayLike | None
    material_component: ArrayLike | None
    limits: Limits | None
    resources: Mapping[str, Resource] | None
    retailer_demand: Mapping[str, ArrayLike] | None
    retailer_demand_sd: Mapping[str, ArrayLike] | None
    tags: Mapping[str, str | float | bool] | None
    data: Mapping[str, ArrayLike] | None
    item_data: Mapping[str, ArrayLike] | None
    component_data: Mapping[str, ArrayLike] | None
    material_data: Mapping[str, ArrayLike] | None
    extensions: Sequence[Any]


class Instance(Shown):
    """An immutable, validated instance. Each field is a read-only array with an entry per part of its level.

    Parameters
    ----------
    joint_order_cost
        ``A_R``, paid for every delivery to the retailers.
    model
        ``three-layer``, ``jrp`` or ``jrd``. It decides which fields there are.
    name, item_names, component_names, material_names
        Labels. Items are otherwise called ``item-1``, ``item-2``, ...
    component_item, material_component
        A bill of materials: each part's parent, by its position from 0 and in order. Left out, every
        parent has one child.
    limits, resources
        Limits on the whole plan: a `Limits`, and a `Resource` by name.
    retailer_demand, retailer_demand_sd
        Each retailer's demand per item, and its deviation. They take the place of ``demand`` and
        ``demand_sd``, which are then the sums.
    tags
        Values by name, such as the levels of an experiment's factors, to group results by.
    data, item_data, component_data, material_data
        Numbers of your own by name, for extensions and methods to read. ``data`` holds a number or a list for
        the whole instance. The others hold a number or a list per part, or one number for all.
        The attribute ``data`` has them all.
    extensions
        What `extend` has added.
    **fields
        The model's fields, each a value per part or one for all. Where they are not given, ``unit_size``,
        ``unit_value`` and service levels hold NaN, ``max_lot`` infinity, usages 1 and the others 0.
        A component with None in all four of the supplier's fields is bought in: ``bought_in`` then holds 1,
        its ``supplier_rate`` infinity, and the supplier's costs 0.

    Examples
    --------
    >>> instance = Instance(
    ...     joint_order_cost=150, demand=[40_000], retailer_holding_cost=40,
    ...     manufacturer_rate=60_000, manufacturer_setup_cost=900, manufacturer_holding_cost=30,
    ...     manufacturer_order_cost=300, component_holding_cost=10, supplier_rate=70_000,
    ...     supplier_setup_cost=200, supplier_order_cost=150, material_holding_cost=10)
    >>> len(instance), instance.replace(demand=[30_000]).demand
    (1, array([30000.]))
    >>> Instance(model="jrp", joint_order_cost=200, demand=[900, 50], setup_cost=45, holding_cost=1).integers
    ('k1',)
    """

    name: str | None
    model: str
    tree: Tree
    labels: Labels
    joint_order_cost: float
    limits: Limits
    resources: Mapping[str, Resource]
    retailer_demand: Mapping[str, Floats]
    retailer_demand_sd: Mapping[str, Floats]
    tags: Mapping[str, str | float | bool]
    data: Data
    extensions: tuple[Any, ...]
    demand: Floats
    retailer_holding_cost: Floats
    manufacturer_rate: Floats
    manufacturer_setup_cost: Floats
    manufacturer_holding_cost: Floats
    manufacturer_order_cost: Floats
    component_holding_cost: Floats
    supplier_rate: Floats
    supplier_setup_cost: Floats
    supplier_order_cost: Floats
    material_holding_cost: Floats
    unit_size: Floats
    unit_value: Floats
    min_lot: Floats
    max_lot: Floats
    component_usage: Floats
    material_usage: Floats
    demand_sd: Floats
    retailer_service_level: Floats
    retailer_lead_time: Floats
    manufacturer_service_level: Floats
    manufacturer_lead_time: Floats
    supplier_service_level: Floats
    supplier_lead_time: Floats
    bought_in: Floats
    setup_cost: Floats
    holding_cost: Floats
    delivery_cost: Floats
    service_level: Floats
    lead_time: Floats
    _given: tuple[str, ...]
    _derived: dict[Hashable, Any]

    def __init__(
        self,
        *,
        joint_order_cost: float,
        model: str = THREE_LAYER,
        name: str | None = None,
        item_names: Sequence[str] | None = None,
        component_names: Sequence[str] | None = None,
        material_names: Sequence[str] | None = None,
        component_item: ArrayLike | None = None,
        material_component: ArrayLike | None = None,
        limits: Limits | None = None,
        resources: Mapping[str, Resource] | None = None,
        retailer_demand: Mapping[str, ArrayLike] | None = None,
        retailer_demand_sd: Mapping[str, ArrayLike] | None = None,
        tags: Mapping[str, str | float | bool] | None = None,
        data: Mapping[str, ArrayLike] | None = None,
        item_data: Mapping[str, ArrayLike] | None = None,
        component_data: Mapping[str, ArrayLike] | None = None,
        material_data: Mapping[str, ArrayLike] | None = None,
        extensions: Sequence[Any] = (),
        **fields: Unpack[FieldArguments],
    ) -> None:
        columns: dict[str, Any] = dict(fields)
        kind, limits = validation.checked_model(model), Limits() if limits is None else limits
        split = {"demand": retailer_demand or {}, "demand_sd": retailer_demand_sd or {}}
        sized = [key for key, field in kind.fields.items() if field.level == "item" or component_item is None]
        count = validation.item_count([*split["demand"].values(), *map(columns.get, sized)])
        tree = validation.checked_tree(kind, count, component_item, material_component)
        names = (item_names, component_names, material_names)
        labels = Labels(tree, *(None if given is None else tuple(given) for given in names))
        faults = list(validation.label_faults(name, labels, limits, {} if tags is None else tags))
        faults += validation.unknown_fields(kind, columns | {key: None for key in split if split[key]})
        if faults:
            raise InstanceError(faults, Labels(tree))

        cost = to_scalar(JOINT_ORDER_COST, joint_order_cost, faults)
        shares = {key: validation.per_retailer(key, split[key], count, faults) for key in split}
        if shares["demand_sd"] and shares["demand_sd"].keys() != shares["demand"].keys():
            faults.append(Fault(None, "retailer_demand_sd", "must name the same retailers as the demand"))
        if faults and any(shares.values()):
            raise InstanceError(faults, labels)
        for key in filter(shares.get, shares):
            if columns.get(key) is not None:
                faults.append(Fault(None, key, f"is the sum of retailer_{key}: give only one of them"))
            columns[key] = sum(shares[key].values())
        if kind.name == THREE_LAYER:
            columns = validation.with_bought_in(columns, labels)
        arrays, given = _converted(kind.fields, columns, tree, faults)
        faults += validation.relation_faults(arrays, tree, limits, faults)
        resources = checked_resources({} if resources is None else resources, kind, tree, limits, faults)
        no_material = np.zeros(tree.materials, dtype=bool)
        if "bought_in" in given:
            faults += validation.supplier_faults(arrays, tree, resources)
            no_material = tree.to_materials(arrays["bought_in"] == 1)
        by_level = dict(zip(ARGUMENTS, (data, item_data, component_data, material_data), strict=True))
        own = checked_data(by_level, kind.name, tree, no_material, faults)
        if faults:
            raise InstanceError(in_item_order(faults, tree), labels)
        plain = {key: v.item() if isinstance(v, np.generic) else v for key, v in (tags or {}).items()}
        vars(self).update(arrays, name=name, model=kind.name, tree=tree, labels=labels, joint_order_cost=cost)
        vars(self).update(limits=limits, resources=resources, tags=MappingProxyType(plain), data=own)
        vars(self).update({f"retailer_{key}": MappingProxyType(shares[key]) for key in shares})
        vars(self).update(extensions=tuple(extensions), _given=given, _derived={})

    def __setattr__(self, name: str, value: object = None) -> None:
        raise AttributeError("an Instance cannot be changed: make another with replace()")

    __delattr__ = __setattr__

    def __len__(self) -> int:
        return self.tree.items

    def __repr__(self) -> str:
        model = "" if self.model == THREE_LAYER else f", model={self.model!r}"
        tree = self.tree
        parts = "" if tree.flat else f", components={tree.components}, materials={tree.materials}"
        return f"Instance(name={self.name!r}{model}, items={len(self)}{parts})"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Instance):
            return NotImplemented
        return self.digest == other.digest and self._words() == other._words()

    def __hash__(self) -> int:
        return hash(self.digest)

    def __copy__(self) -> Self:
        """Return the same instance without what has been derived from it."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _derived={})
        return twin

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(type(self), **self._arguments()), ()

    @property
    def integers(self) -> tuple[str, ...]:
        """Those of ``k1``, ``m1``, ``k2`` and ``m2`` that the model has."""
        return MODELS[self.model].integers

    @cached_property
    def item_names(self) -> tuple[str, ...]:
        """The items' names."""
        return tuple(self.labels.item or (f"item-{number}" for number in range(1, len(self) + 1)))

    @cached_property
    def component_names(self) -> tuple[str, ...]:
        """The components' names; by default they are numbered within each item."""
        return tuple(self.labels.component or self.tree.default_names("component"))

    @cached_property
    def material_names(self) -> tuple[str, ...]:
        """The materials' names; by default they are numbered within each component."""
        return tuple(self.labels.material or self.tree.default_names("material"))

    @cached_property
    def items(self) -> tuple[Any, ...]:
        """A named tuple per item, with its ``name`` and fields, for code that prefers loops to arrays.

        In a bill of materials an item has ``components``, and each of those ``materials``.
        A part with data of its own has ``data``.
        """
        fields = [f for f in MODELS[self.model].fields.values() if f.name in self._given or f in OPTIONAL]
        if "bills" not in self.features:
            return self._rows("item", {f.name: getattr(self, f.name).tolist() for f in fields}, LEVELS)
        rows: tuple[Any, ...] = ()
        firsts = {"item": self.tree.first_component, "component": self.tree.first_material}
        for level, below in zip(LEVELS[::-1], (None, "materials", "components"), strict=True):
            columns = {f.name: getattr(self, f.name).tolist() for f in fields if f.level == level}
            if level != "item":
                columns.pop(f"{level}_usage", None)
                columns["usage"] = getattr(self, f"{level}_usage").tolist()
            if below:
                columns[below] = [rows[a:b] for a, b in pairwise(firsts[level].tolist())]
            rows = self._rows(level, columns, (level,))
        return rows

    @cached_property
    def features(self) -> frozenset[str]:
        """Those of `FEATURES` that this instance has."""
        given = set(self._given)
        found = {
            "bills": not self.tree.flat or given & {"component_usage", "material_usage"},
            "safety": "demand_sd" in given and any(name.endswith("service_level") for name in given),
            "classical": self.model != THREE_LAYER,
            "limits": self.limits != Limits() or given & {"min_lot", "max_lot"},
            "resources": any(resource.limit < np.inf for resource in self.resources.values()),
            "extension": self.extensions,
            "black_box": self.black_boxes,
        }
        return frozenset(feature for feature in FEATURES if found[feature])

    @cached_property
    def black_boxes(self) -> tuple[Any, ...]:
        """Those of the extensions that are plain functions (docs/black-boxes.md)."""
        return tuple(extension for extension in self.extensions if extension.is_black_box)

    @property
    def has_limits(self) -> bool:
        """Whether any side limit is set, or a resource has one."""
        return "limits" in self.features or "resources" in self.features

    @cached_property
    def pooled_demand_sd(self) -> Floats:
        """The deviation of each item's demand upstream, where the retailers' swings partly cancel."""
        if not self.retailer_demand_sd:
            return self.demand_sd
        return frozen(np.sqrt(np.sum([sd**2 for _, sd in sorted(self.retailer_demand_sd.items())], axis=0)))

    @cached_property
    def digest(self) -> str:
        """SHA-256 of the numbers, without the parts' names. Results are keyed by it: it must not change."""
        limits, tree = self.limits, self.tree
        head = [len(self), self.joint_order_cost, limits.delivery_capacity or 0, limits.lot_budget or 0]
        digest = hashlib.sha256(np.array([*head, limits.power_of_two], dtype="<f8").tobytes())
        blocks: dict[str, Any] = self.columns()  # Their names tell the models apart.
        if not tree.flat:
            blocks |= {"component_item": tree.component_item, "material_component": tree.material_component}
        if self.retailer_demand_sd:
            blocks["pooled_demand_sd"] = self.pooled_demand_sd
        for name, resource in sorted(self.resources.items()):
            blocks[f"resource {name!a}"] = np.array([resource.limit, resource.joint_order])
            blocks |= {f"resource {name!a} {key}": column for key, column in resource.uses.items()}
        for name, column in blocks.items():
            digest.update(name.encode())
            digest.update(np.where(np.isnan(column), -1.0, column).astype("<f8").tobytes())
        for name, value in sorted(self.data.items()):
            digest.update(f"data {name!a} {self.data.level(name)} {np.shape(value)}".encode())
            digest.update(np.asarray(value, dtype="<f8").tobytes())
        if self.extensions:
            from sc3opt.extension import variant_of

            digest.update(f"extension {variant_of(self).digest}".encode())
        if self.black_boxes:  # What one reads is not known, so the names and tags count too.
            words = [dict(part) if isinstance(part, Mapping) else part for part in self._words()]
            digest.update(ascii(([box.digest for box in self.black_boxes], words)).encode())
        return digest.hexdigest()

    def cached(self, key: Hashable, build: Callable[[], _Value]) -> _Value:
        """Return what ``build`` derives from this instance, calling it once for each key."""
        if key not in self._derived:
            self._derived[key] = build()
        return self._derived[key]

    @staticmethod
    def from_frame(frame: Any, **options: Any) -> "Instance":
        """Read a pandas DataFrame as a table would be read; see `sc3opt.files.from_frame`."""
        from sc3opt.files import from_frame

        return from_frame(frame, **options)

    def to_frame(self, **options: Any) -> Any:
        """Return the instance as a pandas DataFrame; see `sc3opt.files.to_frame`."""
        from sc3opt.files import to_frame

        return to_frame(self, **options)

    def columns(self) -> dict[str, Floats]:
        """Return the required fields, and the optional ones that some part gives."""
        return {name: getattr(self, name) for name in self._given}

    def label(self, item: int, level: Level = "item") -> str:
        """Name the part at this position of a level, counted from 0, for a message."""
        return self.labels(item, level)

    def replace(self, **changes: Unpack[InstanceArguments]) -> Self:
        """Return a copy with other values for some of the constructor's arguments."""
        arguments = self._arguments()
        for key in ("demand", "demand_sd"):
            if key in changes:
                arguments[f"retailer_{key}"] = None
            elif changes.get(f"retailer_{key}"):
                arguments[key] = None
            elif f"retailer_{key}" in changes and key in self._given:
                arguments[key] = getattr(self, key)
        if isinstance(changes.get("data"), Data):
            arguments |= dict.fromkeys(ARGUMENTS.values())
        arguments.update(changes)
        return type(self)(**arguments)

    def extend(self, function: Callable[[Any, Self], Any] | str) -> Self:
        """Return a copy with constraints, and a further cost, of your own (docs/variants.md).

        ``function(model, instance)`` adds Pyomo constraints to ``model``, and returns a cost that is never
        negative, or None. It is called now, and again for a changed copy, on the instance without extensions.
        In its place may stand the name of a built-in variant (docs/built-in-variants.md), or a `black_box`.
        """
        from sc3opt.extension.binding import with_extension

        return self.replace(extensions=with_extension(self, function))

    def select(self, items: Sequence[int]) -> Self:
        """Return the instance made of the items at these positions, in this order."""
        chosen = np.arange(len(self))[list(items)]
        tree, *below = self.tree.select(chosen)
        places, model = dict(zip(LEVELS, (chosen, *below), strict=True)), MODELS[self.model]
        arguments = self._arguments() | _parents(tree)
        for key in arguments.keys() & model.fields:
            arguments[key] = arguments[key][places[model.fields[key].level]]
        for level in LEVELS:
            if level == "item" or getattr(self.labels, level):
                names = getattr(self, f"{level}_names")
                arguments[f"{level}_names"] = [names[place] for place in places[level].tolist()]
            arguments[f"{level}_data"] = {name: v[places[level]] for name, v in self.data.of(level).items()}
        for key in ("retailer_demand", "retailer_demand_sd"):
            arguments[key] = {retailer: share[chosen] for retailer, share in arguments[key].items()}
        for name, resource in self.resources.items():
            uses = {key: column[places[model.uses[key]]] for key, column in resource.uses.items()}
            arguments["resources"][name] = dataclasses.replace(resource, uses=uses)
        return type(self)(**arguments)

    def with_data(self, name: str, value: ArrayLike) -> Self:
        """Return a copy with another value for data that the instance has, at the same level."""
        level = self.data.level(name)
        changes: dict[str, Any] = {ARGUMENTS[level]: self.data.of(level) | {name: value}}
        return self.replace(**changes)

    def with_limit(self, name: str, limit: float | None) -> Self:
        """Return a copy with another limit on a resource, the capacity or the budget; None lifts it."""
        if name in self.resources:
            resource = dataclasses.replace(self.resources[name], limit=np.inf if limit is None else limit)
            return self.replace(resources={**self.resources, name: resource})
        if name not in WEIGHTS:
            raise InputError(
                f"there is no limit {quoted(name)}{suggestion(name, [*self.resources, *WEIGHTS])}"
            )
        changes: dict[str, Any] = {name: limit}
        return self.replace(limits=dataclasses.replace(self.limits, **changes))

    def without_limits(self) -> Self:
        """Return the same instance with no side limit and no resource."""
        return self.replace(limits=None, resources=None, min_lot=None, max_lot=None)

    def _rows(self, level: Level, columns: dict[str, Any], held: tuple[Level, ...]) -> tuple[Any, ...]:
        if own := part_data(self.data, held):
            columns["data"] = own
        return tuple(
            map(_row_type(level, tuple(columns)), getattr(self, f"{level}_names"), *columns.values())
        )

    def _words(self) -> tuple[Any, ...]:
        """Return what the digest leaves out."""
        splits = (self.retailer_demand, self.retailer_demand_sd)
        shares = [{retailer: share.tobytes() for retailer, share in split.items()} for split in splits]
        return self.name, self.item_names, self.component_names, self.material_names, self.tags, shares

    def _arguments(self) -> dict[str, Any]:
        split = {"demand": self.retailer_demand, "demand_sd": self.retailer_demand_sd}
        return {
            "joint_order_cost": self.joint_order_cost,
            "model": self.model,
            "name": self.name,
            **{f"{level}_names": getattr(self.labels, level) for level in LEVELS},
            **_parents(self.tree),
            "limits": self.limits,
            "resources": dict(self.resources),
            "retailer_demand": dict(self.retailer_demand),
            "retailer_demand_sd": dict(self.retailer_demand_sd),
            "tags": dict(self.tags),
            **as_arguments(self.data),
            "extensions": self.extensions,
            **{key: value for key, value in self.columns().items() if not split.get(key)},
        }


def _converted(
    fields: Mapping[str, Field], columns: Mapping[str, Any], tree: Tree, faults: list[Fault]
) -> tuple[dict[str, Floats], tuple[str, ...]]:
    """Return every field's array, and the names of those that are required or given for some part."""
    data, given = {}, []
    for name, field in fields.items():
        count, absent = tree.size(field.level), field.absent
        if absent is not None and columns.get(name) is None:
            data[name] = _constant(absent, count)
            continue
        data[name] = column = frozen(to_column(field, columns.get(name), count, faults))
        if absent is None or not (np.isnan(column) if np.isnan(absent) else column == absent).all():
            given.append(name)
    return data, tuple(given)


def _constant(value: float, count: int) -> Floats:
    """Return a read-only array that takes no memory per entry."""
    return np.ndarray(count, np.float64, np.float64(value).tobytes(), strides=(0,))


def _parents(tree: Tree) -> dict[str, Any]:
    return {
        key: None if tree.flat else getattr(tree, key) for key in ("component_item", "material_component")
    }


@cache
def _row_type(level: Level, fields: tuple[str, ...]) -> Any:
    row = namedtuple(level.title(), ["name", *fields])  # type: ignore[misc]
    copyreg.pickle(row, lambda values: (_row, (level, fields, tuple(values))))
    return row


def _row(level: Level, fields: tuple[str, ...], values: tuple[Any, ...]) -> Any:
    return _row_type(level, fields)(*values)
