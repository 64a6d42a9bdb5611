"""The optimum of a small instance by exhaustion, for every model and limit. It shares no code with sc3opt.

``model``    the instance's fields as a tree of cycles, and the paper's equations as they stand
``rough``    bounds with real multipliers, which confine ``t``, ``k1`` and ``k2``
``tables``   every ``k1`` and ``k2`` that a slice of ``t`` leaves, and all their combinations
``search``   the slices, cheapest first

No range is guessed: where the work is too large, `TooLargeError` is raised. Limits may be passed by just
under 1e-9, as the scorer allows. The cost is good to about 1e-10 of the optimum in that sense, so a policy
that keeps a binding limit strictly can be dearer by a few 1e-9.
"""

from tests.brute_force.model import Problem, TooLargeError
from tests.brute_force.search import Optimum, solve

__all__ = ["Optimum", "TooLargeError", "best_policy", "brute_force", "optimum"]


def optimum(instance, cost_model="paper", variant=None):
    """Return the `Optimum` of a well-posed instance, or None if its limits are proven to conflict.

    ``variant(k1, m1, k2, m2)`` stands for an extension. Each argument has a row per policy and a column per
    part. It returns a dict with any of ``allowed``, ``shortest`` and ``longest`` (bounds on ``t``), and
    ``F``, ``G`` and ``constant`` (a further cost ``F / t + G t + constant``, each at least 0).
    """
    return solve(Problem(instance, cost_model), variant)


def brute_force(instance, cost_model="paper", variant=None):
    """Return the optimal cost, or None."""
    found = optimum(instance, cost_model, variant)
    return None if found is None else found.cost


def best_policy(instance, cost_model="paper"):
    """Return the optimal cost and a (k1, m1, k2, m2) per item, or None; not for bills of materials."""
    found = optimum(instance, cost_model)
    return found and (found.cost, list(zip(*found.integers, strict=True)))
