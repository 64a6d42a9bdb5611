"""Running a method that may be a user's, so that its faults become messages."""

import traceback
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import sc3opt
from sc3opt.errors import InputError, PolicyError, Sc3optError, UnsupportedError
from sc3opt.methods import solve
from sc3opt.methods.registry import BUILT_IN, Method
from sc3opt.problem.instance import Instance
from sc3opt.problem.posedness import check_well_posed
from sc3opt.problem.result import Result


class MethodError(Sc3optError):
    """A method failed, or returned no valid policy. The input is not at fault."""


def is_proving(method: str) -> bool:
    """Whether this is the name of a method whose lower bounds are proofs."""
    return method in BUILT_IN and BUILT_IN[method].proves


def attempt(
    instance: Instance,
    method: Method,
    cost_model: str,
    parameters: Mapping[str, Any] | None = None,
    **settings: Any,
) -> Result:
    """Call `solve`, raising `InputError` for bad input and `MethodError` for a fault of the method."""
    parameters = parameters or {}
    check_well_posed(instance, cost_model)
    method.check_parameters(parameters)
    if taken := sorted(parameters.keys() & {"instance", "method"}):
        raise InputError(f"method {method.name}: a parameter cannot be called {taken[0]}")
    try:
        return solve(instance, method, cost_model=cost_model, **settings, **parameters)
    except (UnsupportedError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        if method.built_in and not isinstance(error, PolicyError):
            raise
        raise MethodError(_describe(method, error)) from error


def _describe(method: Method, error: BaseException) -> str:
    package = Path(sc3opt.__file__).parent
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if package not in Path(frame.filename).parents]
    if not own and isinstance(error, Sc3optError):
        return str(error) if method.name in str(error) else f"method {method.name} failed: {error}"
    # The last line in the method's own file says more than one deep inside a library that it calls.
    lines = [frame for frame in own if frame.filename == own[0].filename]
    place = f" at {Path(lines[-1].filename).name}, line {lines[-1].lineno}" if lines else ""
    cause = f"{type(error).__name__}: {error}".removesuffix(": ")
    return f"method {method.name} failed{place}: {cause}"
