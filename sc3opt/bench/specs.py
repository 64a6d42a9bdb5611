"""Methods as they enter a study."""

import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from sc3opt.bench.checks import as_tuple, canonical, several
from sc3opt.bench.programs.words import check_command
from sc3opt.errors import InputError
from sc3opt.settings import positive_number
from sc3opt.text import quoted

MOST_SETTINGS = 10_000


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
        if (size := math.prod(map(len, self.grid.values()))) > MOST_SETTINGS:
            raise InputError(f"method {name}: the grid has {size:,} settings; the most is {MOST_SETTINGS:,}")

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


def check_specs(name: str, value: Any) -> tuple[MethodSpec, ...]:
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
