"""The methods by name.

Every method, built in or a user's, is a function ``method(instance, ...)`` that returns a `Policy` or
an `Outcome`, or yields them. Of `SETTINGS` it is given those that it declares, and an ``evaluator`` if it
declares one without a default; its other keywords are its parameters.
"""

import inspect
import os
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property, partial
from importlib import import_module
from types import MappingProxyType
from typing import Any, NamedTuple

from sc3opt.errors import InputError, UnsupportedError, suggestion
from sc3opt.functions.loading import load_function
from sc3opt.problem.instance import FEATURES, Instance
from sc3opt.text import quoted

ENTRY_POINT_GROUP = "sc3opt.methods"


def entry_point_names() -> dict[str, str]:
    """Return the methods that installed packages offer, each with its ``module:function``."""
    from importlib.metadata import entry_points

    return {point.name: point.value for point in entry_points(group=ENTRY_POINT_GROUP)}


def spelt_out(spec: str) -> str:
    """Return an entry point as its ``module:function``, and any other method as it is."""
    return spec if ":" in spec else entry_point_names()[spec]


def load_plugin(spec: str) -> Callable[..., Any]:
    """Import the function named by ``file.py:function``, ``module:function`` or an entry point."""
    try:
        return load_function(spelt_out(spec), "method")
    except InputError as error:
        raise InputError(str(error).replace(spelt_out(spec), spec, 1)) from error.__cause__


SETTINGS = ("cost_model", "time_limit", "seed", "threads")
# Libraries with import circles fail if two threads first import them at once. A fork gets a lock of its own.
_LOADING: dict[int, threading.Lock] = {}


class Entry(NamedTuple):
    """Where a built-in method lives, as ``module:function`` within this package, and what it can do.

    ``needs`` names the module that it imports for instances with some feature. The first that applies is
    loaded before its clock starts.
    ``counting`` is ``evaluator`` if the count that it reports is an `Evaluator`'s.
    """

    target: str
    summary: str
    proves: bool = False
    takes: frozenset[str] = frozenset()
    needs: Mapping[str, str] = MappingProxyType({})
    counting: str = ""


def _takes(*but: str) -> frozenset[str]:
    """Return all features but these, and but black boxes, over which nothing can be proven."""
    return frozenset(FEATURES).difference(but, ["black_box"])


_ALL = frozenset(FEATURES)
_FREE = frozenset({"bills", "classical"})
BUILT_IN = {
    "exact": Entry(
        "exact.method:exact",
        "branch and bound on t",
        proves=True,
        takes=_takes(),
        needs={"extension": "exact.variants"}
        | dict.fromkeys(("limits", "resources"), "exact.limited.method"),
    ),
    "scip": Entry("mip.scip:scip", "Pyomo MINLP solved by SCIP", proves=True, takes=_takes()),
    "highs": Entry("mip.highs:highs", "Pyomo MILP solved by HiGHS", proves=True, takes=_FREE),
    "enumeration": Entry("enumeration:enumeration", "the paper's enumeration", proves=True, takes=_FREE),
    "iterative": Entry("heuristics.iterative:iterative", "the paper's heuristic", takes=_FREE | {"safety"}),
    "silver": Entry(
        "heuristics.silver:silver", "Silver's heuristic for joint replenishment", takes=_FREE | {"safety"}
    ),
    "rand": Entry(
        "heuristics.rand:rand",
        "multi-start integer heuristic",
        takes=_ALL,
        needs={"extension": "heuristics.rand_variants"},
    ),
    "genetic": Entry("heuristics.genetic:genetic", "genetic algorithm", takes=_ALL, counting="evaluator"),
    "annealing": Entry(
        "heuristics.annealing:annealing", "simulated annealing", takes=_ALL, counting="evaluator"
    ),
    "evolution": Entry(
        "heuristics.evolution:evolution", "differential evolution", takes=_ALL, counting="evaluator"
    ),
    "equal-cycle": Entry("heuristics.equal_cycle:equal_cycle", "every integer at 1", takes=_ALL),
}


@dataclass(frozen=True)
class Method:
    """A method that has been imported.

    Attributes
    ----------
    proves
        Whether its bounds are trusted as proofs. Those of a user's method never are.
    takes
        The `FEATURES` that its instances may have. A user's method is given all, and the scorer checks it.
    """

    name: str
    function: Callable[..., Any]
    built_in: bool = False
    proves: bool = False
    takes: frozenset[str] = frozenset(FEATURES)

    @cached_property
    def signature(self) -> inspect.Signature:
        """The function's own signature or, if it passes on whatever it gets, that of the one it wraps."""
        with suppress(TypeError, ValueError):
            own = inspect.signature(self.function, follow_wrapped=False)
            if not any(p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD) for p in own.parameters.values()):
                return own
        try:
            return inspect.signature(self.function)
        except (TypeError, ValueError):
            raise InputError(f"method {self.name}: it is not a Python function") from None

    @cached_property
    def _keywords(self) -> tuple[str, ...]:
        named = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
        return tuple(p.name for p in list(self.signature.parameters.values())[1:] if p.kind in named)

    @cached_property
    def settings(self) -> tuple[str, ...]:
        """Those of `SETTINGS` that the function declares, unless it is a partial that has fixed them."""
        fixed = self.function.keywords if isinstance(self.function, partial) else ()
        return tuple(name for name in SETTINGS if name in self._keywords and name not in fixed)

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        """The names of the method's own parameters."""
        return tuple(name for name in self._keywords if name not in SETTINGS)

    def prepare(self, instance: Instance) -> None:
        """Import what a built-in method needs for this kind of instance alone."""
        for feature, module in BUILT_IN[self.name].needs.items() if self.built_in else ():
            if feature in instance.features:
                import_module(f"sc3opt.methods.{module}")
                break

    def wants_evaluator(self, parameters: Mapping[str, Any]) -> bool:
        """Say whether the function declares ``evaluator``, and neither a default nor a parameter sets it."""
        return (
            "evaluator" in self._keywords
            and "evaluator" not in parameters
            and self.signature.parameters["evaluator"].default is inspect.Parameter.empty
        )

    def check_parameters(self, parameters: Mapping[str, Any]) -> None:
        """Raise `InputError` unless the function can be called with an instance and these parameters."""
        if (self.built_in and not parameters) or (names := tuple(parameters)) in self._checked:
            return
        open_ended = any(p.kind is p.VAR_KEYWORD for p in self.signature.parameters.values())
        for name in parameters:
            if name in SETTINGS:
                raise InputError(f"method {self.name}: {name} is a setting of the run, not a parameter")
            if name not in self.parameters and not open_ended:
                known = f"it takes {', '.join(self.parameters) or 'none'}"
                hint = suggestion(name, self.parameters)
                raise InputError(f"method {self.name} has no parameter {quoted(name)}{hint}: {known}")
        given = self.settings + ("evaluator",) * self.wants_evaluator(parameters)
        try:
            self.signature.bind(None, **dict.fromkeys(given), **parameters)
        except TypeError as error:
            raise InputError(f"method {self.name} cannot be called as method(instance): {error}") from None
        self._checked.add(names)

    @cached_property
    def _checked(self) -> set[tuple[str, ...]]:
        """The lists of names that have passed. To bind them takes a tenth of a trivial run."""
        return set()


def check_takes(name: str, takes: frozenset[str], instance: Instance) -> None:
    """Raise `UnsupportedError` if the instance has a feature that the method does not take."""
    if lacking := instance.features - takes:
        words = " or ".join(words for feature, words in FEATURES.items() if feature in lacking)
        able = ", ".join(other for other, entry in BUILT_IN.items() if instance.features <= entry.takes)
        raise UnsupportedError(f"method {name} cannot honour {words}; these can: {able}")


def default_method(instance: Instance) -> str:
    """Name the fastest method that proves optimality for this instance, or a search if none can."""
    if instance.black_boxes:
        return "rand"
    if not instance.extensions:
        return "exact"
    from sc3opt.extension.separable import is_separable

    return "exact" if is_separable(instance) else "scip"


def resolve(method: str | Callable[..., Any] | Method) -> Method:
    """Load a built-in name, an entry point, ``file.py:function``, ``module:function`` or a function."""
    if isinstance(method, Method):
        return method
    if callable(method):
        return Method(getattr(method, "__name__", type(method).__name__), method)
    if not isinstance(method, str):
        raise InputError(f"a method is a name or a function, not {quoted(method)}")
    if method in BUILT_IN:
        return _built_in(method)
    if ":" in method or method in entry_point_names():
        return Method(method, load_plugin(method))
    names = [*BUILT_IN, *entry_point_names()]
    raise InputError(
        f"unknown method {quoted(method)}{suggestion(method, names)}: choose one of {', '.join(names)}, "
        "or give your own as file.py:function or module:function"
    )


@cache
def _built_in(name: str) -> Method:
    entry = BUILT_IN[name]
    module, function = entry.target.split(":")
    with _LOADING.setdefault(os.getpid(), threading.Lock()):
        loaded = getattr(import_module(f"sc3opt.methods.{module}"), function)
    return Method(name, loaded, built_in=True, proves=entry.proves, takes=entry.takes)
