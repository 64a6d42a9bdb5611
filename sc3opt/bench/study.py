"""What a study asks for. Making one checks its values; `run_study` then checks its files and methods."""

import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import partial
from itertools import product
from numbers import Real
from pathlib import Path
from typing import Any

from sc3opt.bench.checks import MEMORY_LIMIT, Faults, as_tuple, canonical, megabytes, seconds, several
from sc3opt.bench.programs.command import check_command
from sc3opt.errors import InputError, suggestion
from sc3opt.files import READING_OPTIONS
from sc3opt.generate import FAMILIES, Design
from sc3opt.generate.families import MOST_ITEMS, check_family
from sc3opt.problem.cost_models import check_cost_model
from sc3opt.problem.instance import Instance
from sc3opt.settings import flag, positive_number, whole_number
from sc3opt.text import counted, quoted
from sc3opt.variants import NAMES as VARIANTS

_MOST_SETTINGS = 10_000

_LARGEST_SEED = 2**62
_REFERENCES = ("bound", "best-known")


@dataclass(frozen=True)
class MethodSpec:
    """A method as it enters a study: one of ``method``, ``command`` and ``policies``.

    Attributes
    ----------
    method
        A built-in name, an entry point, ``file.py:function``, ``module:function``, or any function: one
        from a notebook, a lambda, a closure or a partial too.
    parameters
        Its own keyword arguments: numbers, text, booleans, and lists and tables of them.
    label
        Its name in the results; by default the method, followed by any parameters in brackets.
    time_limit
        Seconds per run, in place of the study's.
    folder
        Where a relative file or a module is looked for, and a program runs; by default, the working
        directory.
    grid
        For some more parameters, the values to try. Every combination is a method of the study.
    command
        A program and its arguments, with placeholders such as ``{instance}``. No shell reads them.
    policies
        Policies that were computed elsewhere: a file, a folder, or a mapping from instances' names.
    """

    method: str | Callable[..., Any] = ""
    parameters: Mapping[str, Any] = field(default_factory=dict)
    _: KW_ONLY
    label: str = ""
    time_limit: float | None = None
    folder: Path = Path()
    grid: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    command: Sequence[str] | None = None
    policies: str | Path | Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        values = vars(self)
        for name in ("parameters", "grid"):
            if not isinstance(values[name], Mapping) or not all(isinstance(k, str) for k in values[name]):
                raise InputError(f"{name} must be a table of names and values, not {quoted(values[name])}")
        if not isinstance(self.label, str):
            raise InputError(f"label must be text, not {quoted(self.label)}")
        values["grid"] = {k: several(f"the grid's {k}", v) for k, v in self.grid.items()}
        name = self._check_kind()
        try:
            canonical([self.parameters, self.grid])
        except (TypeError, ValueError) as error:
            raise InputError(f"the parameters of {name} cannot be stored: {error}") from None
        self._check_grid(name)
        if self.time_limit is not None:
            values["time_limit"] = positive_number("time_limit", self.time_limit)
        label = self.label or _with_parameters(name, self.parameters)
        values.update(label=label, parameters=dict(self.parameters), folder=Path(self.folder).absolute())

    def _check_kind(self) -> str:
        """Check the one thing that is to be run, and return its name."""
        if (self.method != "") + (self.command is not None) + (self.policies is not None) > 1:
            raise InputError("give one of method, command and policies, not several")
        if self.command is not None:
            vars(self)["command"] = words = check_command(self.command, [*self.parameters, *self.grid])
            scripts = [word for word in words[1:2] if Path(word).suffix[1:].isalpha() and "{" not in word]
            return Path((scripts or words)[0]).name
        if self.policies is not None:
            if self.parameters or self.grid:
                raise InputError("policies that were computed elsewhere take no parameters and no grid")
            if not isinstance(self.policies, str | os.PathLike | Mapping):
                raise InputError(f"policies must be a file, a folder or a table, not {quoted(self.policies)}")
            return "imported" if isinstance(self.policies, Mapping) else Path(self.policies).stem
        if callable(self.method):
            return _function_name(self.method)
        if not isinstance(self.method, str) or not self.method.strip():
            raise InputError(
                f"a method must be a name, file.py:function or a function, not {quoted(self.method)}"
            )
        return self.method

    def _check_grid(self, name: str) -> None:
        for key, values in self.grid.items():
            if key in self.parameters:
                raise InputError(f"method {name}: {key} is both a parameter and in the grid")
            if len(set(map(canonical, values))) < len(values):
                raise InputError(f"method {name}: the grid lists a value of {key} twice")
        if (size := math.prod(map(len, self.grid.values()))) > _MOST_SETTINGS:
            raise InputError(f"method {name}: the grid has {size:,} settings; the most is {_MOST_SETTINGS:,}")

    def settings(self) -> Iterator["MethodSpec"]:
        """Yield a spec for each combination in the grid; without a grid, this one."""
        for values in product(*self.grid.values()):
            chosen = dict(zip(self.grid, values, strict=True))
            label = _with_parameters(self.label, chosen)
            yield replace(self, parameters={**self.parameters, **chosen}, grid={}, label=label)


def _with_parameters(name: str, parameters: Mapping[str, Any]) -> str:
    shown = ",".join(f"{k}={v if isinstance(v, str) else canonical(v)}" for k, v in parameters.items())
    if not shown:
        return name
    return f"{name[:-1]},{shown}]" if name.endswith("]") and "[" in name[:-2] else f"{name}[{shown}]"


def _function_name(function: Any) -> str:
    if isinstance(function, partial):
        plain = {k: v for k, v in function.keywords.items() if isinstance(v, str | int | float | None)}
        return _with_parameters(_function_name(function.func), plain)
    name = getattr(function, "__qualname__", type(function).__name__)
    return name.rpartition("<locals>.")[2].replace("<lambda>", "lambda")


def _check_specs(name: str, value: Any) -> tuple[MethodSpec, ...]:
    """Return a study's methods as specs. Different functions of one name are numbered."""
    specs: dict[str, MethodSpec] = {}
    labels: set[str] = set()
    for method in as_tuple(value):
        spec = first = method if isinstance(method, MethodSpec) else MethodSpec(method)
        if callable(spec.method) and spec.label == replace(spec, label="").label:
            number = 1
            while spec.label in specs and specs[spec.label].method is not spec.method:
                spec = replace(first, label=f"{first.label} #{(number := number + 1)}")
        own = {spec.label, *(setting.label for setting in spec.settings())}
        if twice := sorted(own & labels):
            raise InputError(f"method {twice[0]} is listed twice: remove one, or give each a label")
        specs[spec.label] = spec
        labels |= own
    return tuple(specs.values())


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
            names = several("families", self.families)
            values["families"] = tuple(f for name in names for f in (FAMILIES if name == "all" else [name]))
            for family in self.families:
                with faults.at():
                    check_family(family)
        with faults.at():
            values["sizes"] = tuple(whole_number("a size", size) for size in several("sizes", self.sizes))
            if max(self.sizes) > MOST_ITEMS:
                raise InputError(f"a size must be at most {MOST_ITEMS:,}, not {max(self.sizes):,}")
        with faults.at():
            values["seeds"] = tuple(whole_number("a seed", s, least=0) for s in several("seeds", self.seeds))
        with faults.at():
            values["count"] = whole_number("count", self.count)
        faults.check()

    @property
    def total(self) -> int:
        """The number of instances."""
        return len(self.families) * len(self.sizes) * len(self.seeds) * self.count

    def recipes(self) -> Iterator[tuple[str, int, int, int]]:
        """Yield the arguments of `generate` for each instance."""
        for family, size, seed in product(self.families, self.sizes, self.seeds):
            for index in range(1, self.count + 1):  # `product` would hold the whole range.
                yield family, size, seed, index


@dataclass(frozen=True)
class Study:
    """Every method on every instance, ``repeats`` times. docs/benchmarking.md explains the settings.

    Attributes
    ----------
    instances
        Files, folders of files, `Instance` objects, `Generated` sets and designs.
    methods
        Names, functions and `MethodSpec` objects.
    held_out
        More instances, or a share of ``instances``, on which of each grid only the best setting is run.
    extend
        Extensions for every instance: functions, ``file.py:function`` or built-in variants' names.
    reading
        Arguments for `sc3opt.read`, for every file.
    reference
        What ``gap`` is measured against where no optimum is proven: ``bound`` or ``best-known``.
    references
        Known policies and bounds: files in the format of the library's best.jsonl, or such lines as mappings.
    """

    instances: Sequence[Any] = ()
    methods: Sequence[Any] = ()
    _: KW_ONLY
    cost_model: str = "paper"
    seed: int = 0
    repeats: int = 1
    time_limit: float = 60.0
    max_evaluations: int | None = None
    memory_limit: float = MEMORY_LIMIT
    reference_time_limit: float = 300.0
    import_time_limit: float = 30.0
    warm_up: bool = False
    joint_order_cost: float | None = None
    held_out: float | Sequence[Any] = ()
    extend: Sequence[Any] = ()
    reading: Mapping[str, Any] = field(default_factory=dict)
    reference: str = "bound"
    references: str | Path | Sequence[Any] = ()

    def __post_init__(self) -> None:
        faults = Faults()
        for name, check in _CHECKS.items():
            with faults.at():
                vars(self)[name] = check(name, getattr(self, name))
        with faults.at():
            check_cost_model(self.cost_model)
        faults.check()

    @property
    def sources(self) -> list[tuple[Any, bool]]:
        """Each source of instances, and whether all of it is held out."""
        more = () if isinstance(self.held_out, float | int) else self.held_out
        return [*((source, False) for source in self.instances), *((source, True) for source in more)]

    def _repr_html_(self) -> str:
        """Describe the study in a notebook."""
        from sc3opt.display.html import facts_html

        def described(held_out: bool) -> list[str]:
            sources = [source for source, held in self.sources if held == held_out]
            count = sum(isinstance(source, Instance) for source in sources)
            named = [str(source) for source in sources if not isinstance(source, Instance)]
            return named + [counted(count, "instance")] * bool(count)

        share = [f"{self.held_out:.0%} of them"] if isinstance(self.held_out, float) else []
        budget = [f"{self.max_evaluations:,} evaluations"] if self.max_evaluations else []
        rows = {
            "instances": described(False),
            "held out": share + described(True),
            "methods": [spec.label + (f" over {spec.grid}" if spec.grid else "") for spec in self.methods],
            "runs": [f"{counted(self.repeats, 'repeat')} from seed {self.seed}, {self.cost_model} cost"],
            "each within": [*budget, f"{self.time_limit:g} s", f"{self.memory_limit:,.0f} MB"],
        }
        return facts_html({name: lines for name, lines in rows.items() if lines})


def _sources(name: str, value: Any) -> tuple[Any, ...]:
    sources = (value,) if isinstance(value, Design) else as_tuple(value)
    for source in sources:
        if not isinstance(source, str | os.PathLike | Instance | Generated | Design):
            raise InputError(f"{name} must be files, folders, designs or instances, not {quoted(source)}")
    return sources


def _held_out(name: str, value: Any) -> float | tuple[Any, ...]:
    if not isinstance(value, Real):
        return _sources(name, () if value is None else value)
    if not 0 < float(value) < 1:
        raise InputError(f"{name} must be instances, or a share between 0 and 1, not {quoted(value)}")
    return float(value)


def _extensions(name: str, value: Any) -> tuple[Any, ...]:
    extensions = as_tuple(() if value is None else value)
    for each in extensions:
        if not (callable(each) or (isinstance(each, str) and (":" in each or each in VARIANTS))):
            kinds = "file.py:function or a function, or a built-in variant's name"
            raise InputError(f"{name} must be {kinds}, not {quoted(each)}{suggestion(each, VARIANTS)}")
    return extensions


def _reading(name: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{name} must be a table of options for reading files, not {quoted(value)}")
    for key, option in value.items():
        if key not in READING_OPTIONS:
            hint = suggestion(key, READING_OPTIONS) or f" (the keys are {', '.join(READING_OPTIONS)})"
            raise InputError(f"{name}: unknown key {quoted(key)}{hint}")
        kind, words = _READING_KINDS.get(key, (str, "text"))
        if not isinstance(option, kind):
            raise InputError(f"{name}: {key} must be {words}, not {quoted(option)}")
    return dict(value)


def _reference(name: str, value: Any) -> str:
    if not isinstance(value, str) or value not in _REFERENCES:
        raise InputError(f"{name} must be {' or '.join(_REFERENCES)}, not {quoted(value)}")
    return value


def _references(name: str, value: Any) -> tuple[Any, ...]:
    sources = as_tuple(() if value is None else value)
    for source in sources:
        if not isinstance(source, str | os.PathLike | Mapping) or source == "":
            raise InputError(f"{name} must be files of known costs and bounds, not {quoted(source)}")
    return sources


def _bounded(name: str, value: Any, least: int) -> int:
    if whole_number(name, value, least) > _LARGEST_SEED:
        raise InputError(f"{name} must be at most {_LARGEST_SEED}, not {quoted(value)}")
    return int(value)


def _evaluations(name: str, value: Any) -> int | None:
    whole = isinstance(value, float) and value.is_integer()  # TOML and Python both read 1e5 as a float.
    return None if value is None else _bounded(name, int(value) if whole else value, 1)


_READING_KINDS: dict[str, tuple[Any, str]] = {
    "joint_order_cost": (Real, "a number"),
    "ignore_columns": (list | tuple | set, "a list"),
    "columns": (Mapping, "a table"),
    "resource_limits": (Mapping, "a table"),
    "fields": (Mapping, "a table"),
}
_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "instances": _sources,
    "methods": _check_specs,
    "seed": lambda name, value: _bounded(name, value, 0),
    "repeats": whole_number,
    "time_limit": seconds,
    "max_evaluations": _evaluations,
    "memory_limit": megabytes,
    "reference_time_limit": seconds,
    "import_time_limit": seconds,
    "warm_up": flag,
    "joint_order_cost": lambda name, value: None if value is None else positive_number(name, value),
    "held_out": _held_out,
    "extend": _extensions,
    "reading": _reading,
    "reference": _reference,
    "references": _references,
}
