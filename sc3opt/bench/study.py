"""What a study asks for. Making one checks its values; `run_study` then checks its files and methods."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from itertools import product
from numbers import Real
from typing import Any

from sc3opt.bench.checks import MEMORY_LIMIT, Faults, as_tuple, megabytes, seconds, several
from sc3opt.bench.specs import check_specs
from sc3opt.errors import InputError, suggestion
from sc3opt.files import READING_OPTIONS
from sc3opt.generate import FAMILIES, Design
from sc3opt.generate.families import MOST_ITEMS, check_family
from sc3opt.problem.cost_models import check_cost_model
from sc3opt.problem.instance import Instance
from sc3opt.settings import flag, positive_number, whole_number
from sc3opt.text import counted, printable, quoted

LARGEST_SEED = 2**62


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
        Extensions for every instance: functions, or ``file.py:function``.
    reading
        Arguments for `sc3opt.read`, for every file.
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
        from html import escape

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
        cells = {name: "<br>".join(escape(printable(line)) for line in lines) for name, lines in rows.items()}
        row = '<tr><th>{}</th><td style="text-align: left">{}</td></tr>'
        return f"<table>{''.join(row.format(*each) for each in cells.items() if each[1])}</table>"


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
        if not (callable(each) or (isinstance(each, str) and ":" in each)):
            raise InputError(f"{name} must be file.py:function or a function, not {quoted(each)}")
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


def _bounded(name: str, value: Any, least: int) -> int:
    if whole_number(name, value, least) > LARGEST_SEED:
        raise InputError(f"{name} must be at most {LARGEST_SEED}, not {quoted(value)}")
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
    "methods": check_specs,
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
}
