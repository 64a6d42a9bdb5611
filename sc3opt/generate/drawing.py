"""Drawing an instance from a blueprint."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from sc3opt.errors import InputError
from sc3opt.generate.blueprint import COUNTS, LEVELS, Blueprint, FieldDistribution, is_data
from sc3opt.generate.distributions import Distribution, Draws, rounded
from sc3opt.generate.tightness import tightened
from sc3opt.problem.arrays import Floats, Ints
from sc3opt.problem.instance import Instance
from sc3opt.problem.resources import Limits, Resource


class _Sampler:
    """The parts of one instance, and the columns drawn so far. Each column has a stream of its own."""

    def __init__(self, blueprint: Blueprint, name: str) -> None:
        self._name = name
        self._parents: list[Ints] = []
        self._columns: dict[str, tuple[str, Floats]] = {}
        counts = (Distribution("constant", (blueprint.items,)), blueprint.components, blueprint.materials)
        for (key, level), count in zip(COUNTS.items(), counts, strict=True):
            children = count.at(self._unit(key, level))
            self._columns[key] = level, children
            self._parents.append(np.repeat(np.arange(len(children)), children.astype(np.int64)))
        self.bill = {"component_item": self._parents[1], "material_component": self._parents[2]}

    def _unit(self, key: str, level: str) -> Floats:
        size = 1 if level == "instance" else len(self._parents[LEVELS.index(level) - 1])
        return Draws(f"{self._name}/{key}", size).uniform(0.0, 1.0)

    def _broadcast(self, key: str, level: str) -> Floats:
        own, values = self._columns[key]
        for parents in self._parents[LEVELS.index(own) : LEVELS.index(level)]:
            values = values[parents]
        return values

    def draw(self, key: str, column: FieldDistribution) -> Any:
        """Return a value per part, or a number for a field of the whole instance."""
        level, distribution, scale = column
        with np.errstate(all="ignore"):  # The instance names any value that is no number.
            values = scale * distribution.at(self._unit(key, level))
            for other in distribution.times:
                values = values * self._broadcast(other, level)
            for other in distribution.per:
                values = values / self._broadcast(other, level)
        if distribution.kind not in ("constant", "choice", "integers") or distribution[2:] != ((), ()):
            values = rounded(values)
        self._columns[key] = level, values
        return float(values[0]) if level == "instance" else values


def _own_data(drawn: Mapping[str, Any]) -> dict[str, Any]:
    """Return the arguments of `Instance` for these columns, with the entries of each list side by side."""
    arguments: dict[str, Any] = {}
    for key, values in drawn.items():
        setting, listed, _ = key.partition("[")
        argument, _, name = setting.partition(".")
        named = arguments.setdefault(argument, {})
        if not listed:
            named[name] = values
        elif name not in named:
            count = sum(other.startswith(f"{setting}[") for other in drawn)
            named[name] = np.stack([drawn[f"{setting}[{n + 1}]"] for n in range(count)], axis=-1)
    return arguments


def draw(blueprint: Blueprint, name: str, tags: Mapping[str, Any] | None = None) -> Instance:
    """Draw the instance of this name. Raise `InputError` if the distributions give an invalid one."""
    sampler = _Sampler(blueprint, name)
    data = {key: sampler.draw(key, column) for key, column in blueprint.fields.items()}
    own = _own_data({key: data.pop(key) for key in list(filter(is_data, data))})
    data = {key: values for key, values in data.items() if not key.endswith("_usage") or (values != 1).any()}
    if len(sampler.bill["material_component"]) > blueprint.items:
        data |= sampler.bill
    resources = {}
    for resource, columns in blueprint.resources.items():
        uses = {key: sampler.draw(f"{resource}.{key}", column) for key, column in columns.items()}
        resources[resource] = Resource(math.inf, uses.pop("joint_order", 0.0), uses)
    tightness = {
        limit: sampler.draw(f"{limit}_tightness", FieldDistribution("instance", each))
        for limit, each in blueprint.tightness.items()
    }
    try:
        limits = Limits(power_of_two=blueprint.power_of_two)
        free = Instance(
            model=blueprint.model, name=name, tags=tags, limits=limits, resources=resources, **data, **own
        )
        return tightened(free, tightness) if tightness else free
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
