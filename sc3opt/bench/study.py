"""What a study asks for. Making one checks its values; `run_study` then checks its files and methods."""

import json
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass, field
from itertools import product
from pathlib import Path
from typing import Any

from sc3opt.errors import InputError, listing
from sc3opt.generate import FAMILIES
from sc3opt.generate.families import MOST_ITEMS, check_family
from sc3opt.problem.cost_models import check_cost_model
from sc3opt.problem.instance import Instance
from sc3opt.settings import flag, positive_number, whole_number
from sc3opt.text import quoted

MEMORY_LIMIT = 4_000.0
"""Megabytes. It is part of every run's key, so it does not depend on the machine."""
LARGEST_SEED = 2**62

_UNITS = {"": 1, "M": 1, "MB": 1, "MIB": 2**20 / 1e6, "G": 1e3, "GB": 1e3, "GIB": 2**30 / 1e6}


class Faults(list[str]):
    """Collects mistakes, so that the user hears of them all at once."""

    @contextmanager
    def at(self, place: object = None) -> Iterator[None]:
        """Note an `InputError` that ends the block, and go on after it."""
        try:
            yield
        except InputError as error:
            lines = str(error).split("\n  ")
            for line in lines[1:] if lines[0].endswith(" problems:") else [str(error)]:
                self.append(line if place is None else f"{place}: {line}")

    def check(self) -> None:
        """Raise `InputError` if there is any."""
        if self:
            raise InputError(listing(list(dict.fromkeys(self))))


@dataclass(frozen=True)
class MethodSpec:
    """A method as it enters a study.

    Attributes
    ----------
    method
        A built-in name, an entry point, ``file.py:function`` or ``module:function``.
    parameters
        Its own keyword arguments: numbers, text, booleans, and lists and tables of them.
    label
        Its name in the results; by default the method, followed by any parameters in brackets.
    time_limit
        Seconds per run, in place of the study's.
    folder
        Where a relative file or a module is looked for; by default, the working directory.
    """

    method: str
    parameters: Mapping[str, Any] = field(default_factory=dict)
    _: KW_ONLY
    label: str = ""
    time_limit: float | None = None
    folder: Path = Path()

    def __post_init__(self) -> None:
        if not isinstance(self.method, str) or not self.method.strip():
            raise InputError(f"a method must be a name or file.py:function, not {quoted(self.method)}")
        if not isinstance(self.parameters, Mapping) or not all(isinstance(k, str) for k in self.parameters):
            raise InputError(f"parameters must be a table of names and values, not {quoted(self.parameters)}")
        if not isinstance(self.label, str):
            raise InputError(f"label must be text, not {quoted(self.label)}")
        try:
            canonical(self.parameters)
        except (TypeError, ValueError) as error:
            raise InputError(f"the parameters of {self.method} cannot be stored: {error}") from None
        if self.time_limit is not None:
            vars(self)["time_limit"] = positive_number("time_limit", self.time_limit)
        shown = ",".join(
            f"{k}={v if isinstance(v, str) else canonical(v)}" for k, v in self.parameters.items()
        )
        label = self.label or (f"{self.method}[{shown}]" if shown else self.method)
        vars(self).update(label=label, parameters=dict(self.parameters), folder=Path(self.folder).absolute())


@dataclass(frozen=True)
class Generated:
    """``count`` instances for every family, size and seed. The family ``all`` stands for every one."""

    families: Sequence[str]
    sizes: Sequence[int]
    count: int = 1
    seeds: Sequence[int] = (0,)

    def __post_init__(self) -> None:
        faults, values = Faults(), vars(self)
        with faults.at():
            names = _several("families", self.families)
            values["families"] = tuple(f for name in names for f in (FAMILIES if name == "all" else [name]))
            for family in self.families:
                with faults.at():
                    check_family(family)
        with faults.at():
            values["sizes"] = tuple(whole_number("a size", size) for size in _several("sizes", self.sizes))
            if max(self.sizes) > MOST_ITEMS:
                raise InputError(f"a size must be at most {MOST_ITEMS:,}, not {max(self.sizes):,}")
        with faults.at():
            values["seeds"] = tuple(whole_number("a seed", s, least=0) for s in _several("seeds", self.seeds))
        with faults.at():
            values["count"] = whole_number("count", self.count)
        faults.check()

    @property
    def total(self) -> int:
        """The number of instances."""
        return len(self.families) * len(self.sizes) * len(self.seeds) * self.count

    def recipes(self) -> Iterator[tuple[str, int, int, int]]:
        """Yield the arguments of `generate` for each instance."""
        return product(self.families, self.sizes, self.seeds, range(1, self.count + 1))


@dataclass(frozen=True)
class Study:
    """Every method on every instance, ``repeats`` times. docs/benchmarking.md explains the settings.

    Attributes
    ----------
    instances
        Files, folders of files, `Instance` objects and `Generated` sets.
    methods
        Names, `MethodSpec` objects, and functions defined at the top of a module.
    """

    instances: Sequence[Any] = ()
    methods: Sequence[Any] = ()
    _: KW_ONLY
    cost_model: str = "paper"
    seed: int = 0
    repeats: int = 1
    time_limit: float = 60.0
    memory_limit: float = MEMORY_LIMIT
    reference_time_limit: float = 300.0
    import_time_limit: float = 30.0
    warm_up: bool = False
    joint_order_cost: float | None = None

    def __post_init__(self) -> None:
        faults = Faults()
        for name, check in _CHECKS.items():
            with faults.at():
                vars(self)[name] = check(name, getattr(self, name))
        with faults.at():
            check_cost_model(self.cost_model)
        faults.check()


def canonical(parameters: Any) -> str:
    """Return parameters as JSON that does not depend on their order."""
    return json.dumps(parameters, sort_keys=True, separators=(",", ":"), default=_plain)


def _plain(value: Any) -> Any:
    if not hasattr(value, "tolist"):
        raise TypeError(f"{quoted(value)} is not a number, text, a boolean, a list or a table")
    return value.tolist()


def _as_tuple(value: Any) -> tuple[Any, ...]:
    return tuple(value) if isinstance(value, Iterable) and not isinstance(value, str | Mapping) else (value,)


def _several(name: str, value: Any) -> tuple[Any, ...]:
    if not (values := _as_tuple(value)):
        raise InputError(f"{name} is empty")
    return values


def _sources(name: str, value: Any) -> tuple[Any, ...]:
    sources = _as_tuple(value)
    for source in sources:
        if not isinstance(source, str | Path | Instance | Generated):
            raise InputError(f"{name} must be files, folders or instances, not {quoted(source)}")
    return sources


def _specs(name: str, value: Any) -> tuple[MethodSpec, ...]:
    specs: dict[str, MethodSpec] = {}
    for method in _as_tuple(value):
        spec = method if isinstance(method, MethodSpec) else _spec(method)
        if spec.label in specs:
            raise InputError(f"method {spec.label} is listed twice: remove one, or give each a label")
        specs[spec.label] = spec
    return tuple(specs.values())


def _spec(method: Any) -> MethodSpec:
    if not callable(method):
        return MethodSpec(method)
    module, name = getattr(method, "__module__", "__main__"), getattr(method, "__qualname__", "<object>")
    if module == "__main__" or "<" in name:
        raise InputError(
            f"a child process cannot import {quoted(method)}: define it at the top of a file of its own, "
            "and name it as file.py:function"
        )
    return MethodSpec(f"{module}:{name}", label=name)


def _seed(name: str, value: Any) -> int:
    if whole_number(name, value, least=0) > LARGEST_SEED:
        raise InputError(f"{name} must be at most {LARGEST_SEED}, not {quoted(value)}")
    return int(value)


def _seconds(name: str, value: Any) -> float:
    return math.inf if value is None or value == "inf" else positive_number(name, value)


def _megabytes(name: str, value: Any) -> float:
    """Read an amount of memory.

    >>> _megabytes("memory_limit", "1.5 GB"), _megabytes("memory_limit", 300)
    (1500.0, 300.0)
    """
    if not isinstance(value, str):
        return _seconds(name, value)
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+|INF) *([A-Z]*)", value.strip().upper())
    if not match or match[2] not in _UNITS:
        raise InputError(f"{name} must be an amount such as 500MB or 2GB, not {quoted(value)}")
    return positive_number(name, float(match[1]) * _UNITS[match[2]])


_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "instances": _sources,
    "methods": _specs,
    "seed": _seed,
    "repeats": whole_number,
    "time_limit": _seconds,
    "memory_limit": _megabytes,
    "reference_time_limit": _seconds,
    "import_time_limit": _seconds,
    "warm_up": flag,
    "joint_order_cost": lambda name, value: None if value is None else positive_number(name, value),
}
