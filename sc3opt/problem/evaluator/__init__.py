"""Compiled scoring for users' own searches (docs/evaluator.md). Numba is imported on first use."""

from sc3opt.problem.evaluator.core import Evaluator
from sc3opt.problem.evaluator.pricing import warm_up
from sc3opt.problem.evaluator.records import Best, BudgetSpent, Evaluation

__all__ = ["Best", "BudgetSpent", "Evaluation", "Evaluator", "warm_up"]
