"""The problem for general-purpose optimisers (SciPy, pymoo): a box of integers, and a function on it."""

import dataclasses
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from sc3opt.errors import InputError, suggestion
from sc3opt.evaluator.arguments import Evaluation, numbers
from sc3opt.problem.arrays import Floats, best_power_of_two, ratio
from sc3opt.problem.forms import cost_form
from sc3opt.problem.instance import Instance
from sc3opt.problem.limits import CycleLimits, cycle_limits
from sc3opt.problem.policy import INTEGERS, Policy
from sc3opt.settings import whole_number
from sc3opt.text import quoted

_ROOM = 3
_EXTENDED_ROOM = 12  # A discount, or a full truck, can pay for a lot many times the economic one.
_WIDEST = 2**49


def longest_delivery(limits: CycleLimits) -> float:
    """Return the longest ``t`` that the limits leave, but for the budget, which shrinks all cycles alike."""
    others = tuple(limit for limit in limits.shared if limit.name != "lot_budget")
    return min(dataclasses.replace(limits, shared=others).longest_t, float(limits.caps.min()))


def natural_cycles(instance: Instance, cost_model: str) -> tuple[float, Floats, Floats]:
    """Return ``t``, ``T`` and ``U`` if each stage kept its own economic order interval, within its limits.

    They give a search its scale, and take no account of how stages and items bear on one another.
    """
    form, limits = cost_form(instance, cost_model), cycle_limits(instance, cost_model)
    tree, caps = form.tree, limits.caps
    lots = ratio(form.T.f + tree.per_item(form.q1.f), form.T.g + tree.per_item(form.q1.g))
    t = float(np.sqrt(ratio(form.t.f, form.t.g, np.inf)))
    if t == 0 and (lots > 0).any():  # Without a joint cost, the item with the shortest cycle sets the pace.
        t = float(np.sqrt(lots[lots > 0].min()))
    t = min(t, longest_delivery(limits))
    t = t if 0 < t < np.inf else 1.0  # Only an extension or a resource then gives t a scale.
    # Where a longer lot saves holding cost, only its limit ends it.
    T = np.where(form.T.g < 0, caps, np.sqrt(lots))
    T = np.clip(np.where(np.isfinite(T), T, t), np.maximum(t, limits.shortest), caps)
    runs = ratio(form.U.f + tree.per_component(form.q2.f), form.U.g + tree.per_component(form.q2.g))
    return t, T, np.maximum(tree.to_components(T), np.sqrt(runs))


class IntegerBox:
    """The model's integers end to end, each from 1 to ``upper``.

    By default all integers of one kind share a bound: the power of two at or above three times the largest
    ratio of `natural_cycles`, or twelve times under extensions. It tells nothing of any one item's best
    integers.
    """

    def __init__(self, instance: Instance, cost_model: str, most: Any = None) -> None:
        self.instance, names = instance, instance.integers
        if most is not None and not isinstance(most, Mapping):
            most = dict.fromkeys(names, most)
        bounds = _default_bounds(instance, cost_model)
        for name, value in (most or {}).items():
            if name not in names:
                known = f"{suggestion(name, names)}: the model has {', '.join(names)}"
                raise InputError(f"most names the integer {quoted(name)}{known}")
            bounds[name] = min(whole_number("most", value), _WIDEST)
        sizes = instance.tree.sizes[: len(names)]
        self.upper = np.repeat([bounds[name] for name in names], sizes)
        ends = np.cumsum(sizes).tolist()
        self._spans = [slice(end - size, end) for end, size in zip(ends, sizes, strict=True)]

    def integers(self, x: Any) -> list[Any]:
        """Round a vector, or rows of them, to the nearest integers that the model allows."""
        x = numbers("x", x)
        if x.ndim not in (1, 2) or x.shape[-1] != len(self.upper):
            raise InputError(f"x must hold {len(self.upper):,} numbers for each policy, not {x.shape}")
        # Libraries search integers from half below their least to half above their most, and ties go to even.
        x = np.where(x == 0.5, 1, np.where(x == self.upper + 0.5, self.upper, x))
        columns = [np.rint(x[..., span], dtype=np.float64) for span in self._spans]
        if self.instance.limits.power_of_two:
            columns[::2] = [np.where(k >= 1, best_power_of_two(k), k) for k in columns[::2]]
        return columns

    def policy(self, x: Any) -> Policy:
        """Return the policy that a vector stands for."""
        return Policy(*self.integers(x))


def _default_bounds(instance: Instance, cost_model: str) -> dict[str, int]:
    form, tree = cost_form(instance, cost_model), instance.tree
    t, T, U = natural_cycles(instance, cost_model)
    lots = tree.to_components(T)
    # With orders split, a cycle is set by setups alone; and a lot may be as long as its suppliers' runs.
    split = np.sqrt(ratio(form.T.f + tree.per_item(form.U.f), form.T.g))
    longest = np.minimum(np.maximum(T, split), cycle_limits(instance, cost_model).caps)
    runs = np.maximum(np.maximum(U, tree.to_components(longest)), np.sqrt(ratio(form.U.f, form.U.g)))
    ratios = (
        longest / t,
        tree.to_components(longest) * form.m1_rate,
        runs / lots,
        tree.to_materials(runs) * form.m2_rate,
    )
    room = _EXTENDED_ROOM if instance.extensions else _ROOM
    bounds = (np.exp2(np.ceil(np.log2(room * max(float(each.max()), 1.0)))) for each in ratios)
    return {name: int(min(bound, _WIDEST)) for name, bound in zip(INTEGERS, bounds, strict=True)}


_Evaluate = Callable[..., Evaluation]


def penalised(cost: Any, violation: Any, penalty: float) -> Any:
    """Raise a cost by ``penalty`` times the violation, as a fraction of itself."""
    return cost + abs(cost) * penalty * violation if np.any(violation) else cost


class ScipyProblem:
    """A function of the policy's integers end to end, which it rounds. Several policies come as columns.

    Attributes
    ----------
    bounds, integrality, x0
        For SciPy's arguments of these names. ``x0`` is all ones.
    policy
        Turns a vector back into a `Policy`.
    """

    def __init__(self, evaluate: _Evaluate, box: IntegerBox, penalty: float) -> None:
        self._evaluate, self._box, self._penalty = evaluate, box, penalty
        # Each integer gets an equal part of its range, and the two ends still round inwards.
        self.bounds = [(0.5001, upper + 0.4999) for upper in box.upper.tolist()]
        self.integrality = np.ones(len(box.upper), dtype=bool)
        self.x0 = np.ones(len(box.upper))
        self.policy = box.policy

    def __call__(self, x: Any) -> Any:
        cost, violation, _ = self._evaluate(*self._box.integers(np.transpose(x)))
        return penalised(cost, violation, self._penalty)


def pymoo_problem(evaluate: _Evaluate, box: IntegerBox) -> Any:
    """Return a problem that scores whole populations; its ``policy`` turns a vector into a `Policy`."""
    from pymoo.core.problem import Problem

    limited = box.instance.has_limits or bool(box.instance.extensions)

    class PolicyProblem(Problem):
        policy = staticmethod(box.policy)

        def _evaluate(self, X: Any, out: dict[str, Any], *_: Any, **__: Any) -> None:
            out["F"], violation, _t = evaluate(*box.integers(X))
            if limited:
                out["G"] = violation

        def __reduce__(self) -> tuple[Any, ...]:
            # A copy shares the evaluator. Pickling reaches it, and it says why it cannot be sent.
            return partial(pymoo_problem, evaluate, box), (), vars(self)

    return PolicyProblem(n_var=len(box.upper), n_ieq_constr=int(limited), xl=1, xu=box.upper, vtype=int)
