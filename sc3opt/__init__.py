"""Proven optima and heuristic benchmarks for Kim's three-layer, multi-item inventory model.

The names in ``__all__`` and those documented in docs/python.md are the public interface. They are
imported on first use, so that the command line starts without NumPy.
"""

from typing import TYPE_CHECKING

from sc3opt import moved
from sc3opt.lazy import lazy_names

if TYPE_CHECKING:
    from sc3opt.errors import IllPosedError, InputError, PolicyError, Sc3optError, UnsupportedError
    from sc3opt.evaluator import BudgetSpent, Evaluator
    from sc3opt.extension import ExtensionError
    from sc3opt.extension.black_box import black_box
    from sc3opt.files import read
    from sc3opt.methods import solve
    from sc3opt.problem.instance import Instance
    from sc3opt.problem.policy import Policy
    from sc3opt.problem.resources import Limits, Resource
    from sc3opt.problem.result import Outcome, Result
    from sc3opt.problem.scorer import Score, score

__version__ = "0.2.0"

__all__ = [
    "BudgetSpent",
    "Evaluator",
    "ExtensionError",
    "IllPosedError",
    "InputError",
    "Instance",
    "Limits",
    "Outcome",
    "Policy",
    "PolicyError",
    "Resource",
    "Result",
    "Sc3optError",
    "Score",
    "UnsupportedError",
    "black_box",
    "read",
    "score",
    "solve",
]

_HOMES = {
    "errors": ("IllPosedError", "InputError", "PolicyError", "Sc3optError", "UnsupportedError"),
    "files": ("read",),
    "methods": ("solve",),
    "evaluator": ("BudgetSpent", "Evaluator"),
    "extension": ("ExtensionError",),
    "extension.black_box": ("black_box",),
    "problem.instance": ("Instance",),
    "problem.resources": ("Limits", "Resource"),
    "problem.policy": ("Policy",),
    "problem.result": ("Outcome", "Result"),
    "problem.scorer": ("Score", "score"),
}

__getattr__ = lazy_names(__name__, _HOMES)
moved.install()


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
