"""Designs: settings and factors as data, and the instances that crossing the factors gives."""

import copy
import itertools
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, Self

import numpy as np

from sc3opt.errors import InputError, suggestion
from sc3opt.generate.blueprint import Blueprint, blueprint, is_data, setting_names, with_data_apart
from sc3opt.generate.distributions import is_list
from sc3opt.generate.drawing import draw
from sc3opt.generate.families import FAMILIES
from sc3opt.problem.instance import Instance
from sc3opt.settings import whole_number
from sc3opt.text import quoted

_MOST_CELLS = 10_000
_MOST_INSTANCES = 1_000_000

_Label = str | int | float | bool
_Levels = list[tuple[_Label, dict[str, Any]]]


@dataclass(frozen=True)
class Recipe:
    """One instance of a design, not yet drawn."""

    name: str
    levels: tuple[tuple[str, _Label], ...]
    blueprint: Blueprint = field(repr=False, hash=False)

    @property
    def items(self) -> int:
        """The number of items."""
        return self.blueprint.items

    @property
    def tags(self) -> dict[str, _Label]:
        """Each factor's level."""
        return dict(self.levels)

    def instance(self) -> Instance:
        """Draw the instance."""
        return draw(self.blueprint, self.name, self.tags)


class Design:
    """Seeded instances for every combination of some factors' levels (docs/families.md).

    Parameters
    ----------
    name
        Begins the instances' names, on which their random numbers depend.
    factors
        Per factor, a list of values for the setting of that name, or a table of labelled values. A factor
        that is named after no setting has a table of settings for each label.
    count, seeds
        Each combination has ``count`` instances for each seed.
    **settings
        ``model``, ``items``, ``components``, ``materials``, ``safety``, ``limits``, ``resources``,
        ``tightness``, and for each field a distribution and a ``FIELD_scale``. ``data``,
        ``item_data``, ``component_data`` and ``material_data`` hold distributions by name.

    Examples
    --------
    >>> design = Design(model="jrp", factors={"items": [5, 20], "setup_cost_scale": [0.1, 1, 10]}, count=2)
    >>> design.total, next(iter(design)).name
    (12, 'design-n5-0.1-s0-001')
    """

    def __init__(
        self,
        /,
        name: str = "design",
        *,
        factors: Mapping[str, Any] | None = None,
        count: int = 1,
        seeds: int | Sequence[int] = (0,),
        **settings: Any,
    ) -> None:
        self.name = _checked_name(name)
        self.count = whole_number("count", count)
        listed: Any = seeds if is_list(seeds) else [seeds]
        self.seeds = tuple(dict.fromkeys(whole_number("seeds", seed, least=0) for seed in listed))
        if not self.seeds or max(self.seeds) >= 2**64:
            raise InputError("seeds must list at least one seed, each below 2**64")
        if not isinstance(factors, Mapping | None):
            raise InputError(f"factors must be a table of factors and their levels, not {quoted(factors)}")
        levels = {factor: _levels(factor, given) for factor, given in with_data_apart(factors or {}).items()}
        apart = with_data_apart(settings)
        self.factors = tuple(levels)
        cells = math.prod(map(len, levels.values()))
        self.total = cells * len(self.seeds) * self.count
        if cells > _MOST_CELLS or self.total > _MOST_INSTANCES:
            raise InputError(
                f"a design has at most {_MOST_CELLS:,} combinations and {_MOST_INSTANCES:,} instances, "
                f"not {cells:,} and {quoted(self.total)}"
            )
        _check_set_once(apart, levels)
        self._cells = [
            _cell(self.name, self.factors, each, apart) for each in itertools.product(*levels.values())
        ]
        if len({cell.name for cell in self._cells}) < cells:
            raise InputError("two combinations of levels would give instances the same name: relabel a level")
        self._given: dict[str, Any] = {"name": name, "count": self.count, "seeds": self.seeds}
        self._given |= copy.deepcopy({"factors": dict(factors or {}), **settings})

    def recipes(self) -> Iterator[Recipe]:
        """Yield what `iter` would draw, in the same order."""
        for cell, seed, index in itertools.product(self._cells, self.seeds, range(1, self.count + 1)):
            yield Recipe(f"{cell.name}-s{seed}-{index:03d}", cell.levels, cell.blueprint)

    def replace(self, **changes: Any) -> Self:
        """Return the design with other arguments, such as new ``seeds`` for a held-out set."""
        return type(self)(**self._given | changes)

    def __iter__(self) -> Iterator[Instance]:
        return (recipe.instance() for recipe in self.recipes())

    def __len__(self) -> int:
        return self.total

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Design):
            return NotImplemented
        return (self._cells, self.seeds, self.count) == (other._cells, other.seeds, other.count)

    def __hash__(self) -> int:
        return hash((*self._cells, self.seeds, self.count))

    def __repr__(self) -> str:
        return f"Design({self.name!r}, factors={list(self.factors)}, instances={self.total})"


def _checked_name(name: object) -> str:
    if not isinstance(name, str) or not re.fullmatch(r"\w[\w.-]{0,39}", name):
        raise InputError(f"name must be at most 40 letters, digits, dots and hyphens, not {quoted(name)}")
    if name in FAMILIES:
        raise InputError(f"name {name} is a family's, whose instances would be confused with these")
    return name


def _levels(factor: str, given: Any) -> _Levels:
    """Return each level's label, and the settings that it stands for."""
    if not isinstance(factor, str) or not re.fullmatch(r"\w[\w .-]{0,59}", factor):
        raise InputError(
            f"a factor's name must be at most 60 letters, digits and spaces, not {quoted(factor)}"
        )
    if not (isinstance(given, Mapping) or is_list(given)) or not len(given):
        raise InputError(f"factor {factor}: give a list of levels, or a table of labelled ones")
    pairs = list(given.items()) if isinstance(given, Mapping) else [(value, value) for value in given]
    if factor in setting_names() or factor.endswith("_tightness") or is_data(factor):
        pairs = [(label, {factor: value}) for label, value in pairs]
    elif not isinstance(given, Mapping) or not all(isinstance(value, Mapping) for _, value in pairs):
        raise InputError(
            f"factor {factor} is no setting{suggestion(factor, setting_names())}, so each of its levels must "
            "be a label with a table of settings"
        )
    levels = [(_label(factor, label), with_data_apart(settings)) for label, settings in pairs]
    if len({label for label, _ in levels}) < len(levels):
        raise InputError(f"factor {factor}: a level is given twice")
    return levels


def _label(factor: str, label: Any) -> _Label:
    label = label.item() if isinstance(label, np.generic) else label
    if isinstance(label, Real) and label == math.inf:
        return "inf"
    if (isinstance(label, str) and 0 < len(label) <= 40) or (
        isinstance(label, int | float) and abs(label) < 1e40
    ):
        return label
    raise InputError(
        f"factor {factor}: the level {quoted(label)} needs a label of at most 40 characters, as in "
        f"{factor} = {{low = ..., high = ...}}"
    )


def _check_set_once(settings: Mapping[str, Any], levels: Mapping[str, _Levels]) -> None:
    """Refuse a factor that would override another, or a setting that no instance would have."""
    owners: dict[str, str] = {}
    for factor, each in levels.items():
        for key in dict.fromkeys(key for _, changes in each for key in changes):
            if owners.setdefault(key, factor) != factor:
                raise InputError(f"the factors {owners[key]} and {factor} both set {key}")
            if key in settings and all(key in changes for _, changes in each):
                raise InputError(f"{key} is set both for the whole design and by the factor {factor}")


def _cell(
    name: str,
    factors: Sequence[str],
    chosen: Sequence[tuple[_Label, dict[str, Any]]],
    settings: dict[str, Any],
) -> Recipe:
    levels = tuple((factor, label) for factor, (label, _) in zip(factors, chosen, strict=True))
    try:
        plan = blueprint(settings | {key: value for _, changes in chosen for key, value in changes.items()})
    except InputError as error:
        where = ", ".join(f"{factor} = {quoted(label)}" for factor, label in levels)
        raise InputError(f"with {where}: {error}" if where else str(error)) from None
    words = [
        f"{label:.12g}" if isinstance(label, float) else str(label) for f, label in levels if f != "items"
    ]
    stem = "-".join([name, f"n{plan.items}", *(re.sub(r"[^\w.+-]", "_", word) for word in words)])
    return Recipe(stem, levels, plan)
