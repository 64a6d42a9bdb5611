"""A formula: terms on the cycles of an instance. Each is written in ``f``, which is `PYOMO` or `arrays`."""

import operator
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from tests.brute_force.model import Problem

INTEGERS, CYCLES = ("k1", "m1", "k2", "m2"), ("T", "q1", "U", "q2")
_FUNCTIONS = ("exp", "log", "sqrt", "floor", "ceil")
PYOMO = SimpleNamespace(
    where=pyo.Expr_if,
    at_most=operator.le,
    equal=operator.eq,
    **{name: getattr(pyo, name) for name in _FUNCTIONS},
)


def arrays(slack):
    """Return the operations in NumPy. A constraint may be passed by ``slack`` times its two sides."""
    return SimpleNamespace(
        where=np.where,
        at_most=lambda a, b: a - b <= slack * (abs(a) + abs(b)),
        equal=lambda a, b: abs(a - b) <= slack * (abs(a) + abs(b)),
        **{name: getattr(np, name) for name in _FUNCTIONS},
    )


class Place(NamedTuple):
    """What a term sees: its cycle, the integer that makes it, ``t``, and the shared variables."""

    y: object
    k: object
    t: object
    shared: tuple = ()


class Term(NamedTuple):
    """A cost and constraints, as functions of ``(f, place, *own variables)``.

    ``own`` has the arguments of each `pyo.Var`. ``tried(place, u)`` lists their values for the brute force,
    which also searches ``u`` from 0 to 1 if ``searched``. ``breaks`` are cycles at which something jumps.
    ``use(f, place)`` counts towards the formula's ``cap``.
    """

    cost: object = lambda f, p, *own: 0.0
    own: tuple = ()
    rules: object = lambda f, p, *own: ()
    tried: object = lambda p, u: [()]
    searched: bool = False
    breaks: tuple = ()
    use: object = None


@dataclass
class Formula:
    """``terms`` are pairs of a `Cycle.integer` and a `Term`. All of them see the variables of ``shared``.

    With a ``weight`` the formula is the whole objective, and holds the model's cost that many times.
    ``t``, ``integers`` and ``scale`` are a usual policy and its cost. ``far`` lists more policies to try, as
    ``(t, integers)``; no proof is owed for a formula that has any.
    """

    t: float
    integers: list
    scale: float
    terms: list = field(default_factory=list)
    shared: Term = field(default_factory=Term)
    cap: float | None = None
    constant: float = 0.0
    weight: float | None = None
    far: list = field(default_factory=list)
    unbounded: bool = False

    def extension(self, cost_model):
        def formula(model, instance):
            model.rules = pyo.ConstraintList()
            total, shared = _stated(model, "shared", self.shared, Place(model.t, 1, model.t))
            uses = []
            for number, (where, term) in enumerate(self.terms):
                place = _place(model, where, shared)
                total += _stated(model, f"own{number}", term, place)[0]
                uses += [term.use(PYOMO, place)] if term.use else []
            if uses:
                model.cap = pyo.Constraint(expr=sum(uses) <= self.cap)
            if self.weight is None:
                return total + self.constant
            base = _model_cost(model, Problem(instance, cost_model).root, 0.0)
            model.whole = pyo.Objective(expr=self.weight * base + total + self.constant)

        return formula


def _place(model, where, shared):
    if not where:
        return Place(model.t, 1, model.t, shared)
    level, part = where
    return Place(
        model.component(CYCLES[level])[part], model.component(INTEGERS[level])[part], model.t, shared
    )


def _stated(model, name, term, place):
    own = tuple(pyo.Var(**arguments) for arguments in term.own)
    for number, variable in enumerate(own):
        model.add_component(f"{name}_{number}", variable)
    for rule in term.rules(PYOMO, place, *own):
        model.rules.add(rule)
    return term.cost(PYOMO, place, *own), own


def _model_cost(model, cycle, above):
    y = _place(model, cycle.integer, ()).y
    cost = float(cycle.f[0]) / y + float(cycle.g[0]) * (y - above)
    cost += sum(float(price[0]) * pyo.sqrt(y + float(lead)) for price, lead in cycle.safety)
    cost += sum(_model_cost(model, split, 0.0) for split in cycle.splits)
    return cost + sum(_model_cost(model, multiple, y) for multiple in cycle.multiples)
