"""Fast scoring for users' own searches (docs/evaluator.md)."""

from typing import TYPE_CHECKING

from sc3opt.lazy import lazy_names

if TYPE_CHECKING:
    from sc3opt.evaluator.arguments import Best, BudgetSpent, Evaluation
    from sc3opt.evaluator.core import Evaluator
    from sc3opt.evaluator.scoring import warm_up

__all__ = ["Best", "BudgetSpent", "Evaluation", "Evaluator", "warm_up"]

_HOMES = {
    "core": ("Evaluator",),
    "scoring": ("warm_up",),
    "arguments": ("Best", "BudgetSpent", "Evaluation"),
}

__getattr__ = lazy_names(__name__, _HOMES)
