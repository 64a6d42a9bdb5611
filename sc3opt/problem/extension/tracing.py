"""Calling a user's function on a Pyomo model, and writing down what it adds."""

import logging
import math
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core import expr

from sc3opt.problem.extension.nodes import Node, Own, number, power, product, total
from sc3opt.problem.extension.tape import Tape, least
from sc3opt.problem.extension.twist import ExtensionError, Row, Twist
from sc3opt.problem.tree import Tree
from sc3opt.text import printable, quoted

_SETS = {"k1": "I", "T": "I", "m1": "J", "k2": "J", "q1": "J", "U": "J", "m2": "K", "q2": "K"}
_TAKEN = ("Var", "Constraint", "Expression", "Param", "Set", "RangeSet", "SetOf", "Block", "BuildAction")
_FUNCTIONS = ("exp", "log", "abs", "sin", "cos", "floor", "ceil")
_KNOWN = "sums, products, quotients, powers, exp, log, sqrt, abs, sin and cos"
_VARIABLE_POWER = (
    "has a variable exponent on a base that may be 0 or negative, which SCIP cannot take. Where the base "
    "is positive, write exp(exponent * log(base)); for even and odd, declare an integer variable"
)


class _Fault(Exception):
    """Something that the function did, in words that follow its name."""


class _View(pyo.ConcreteModel):
    """A model that refuses the two slips after which Pyomo would go on without a constraint."""

    def __setattr__(self, name: str, value: Any) -> None:
        if isinstance(value, expr.RelationalExpression):
            raise _Fault(f"model.{name} is a bare comparison: write pyo.Constraint(expr=...) around it")
        if not name.startswith("_") and (old := self.component(name)) is not None and old is not value:
            raise _Fault(f"model.{name} exists already: choose another name, or use a pyo.ConstraintList")
        super().__setattr__(name, value)


def trace(function: Callable[..., Any], name: str, instance: Any) -> Twist:
    """Return the constraints and the further cost that ``function`` states for ``instance``."""
    model, leaves = _view(instance.tree, instance.integers)
    ours = [(variable, variable.domain) for variable in model.component_data_objects(pyo.Var)]
    try:
        with _quiet():
            cost = function(model, instance)
        reader = _Reader(model, leaves)
        _check_components(model)
        rows = [row for pair in ours for row in _settings(*pair, name, reader)]
        for constraint in model.component_data_objects(pyo.Constraint, active=True):
            rows += _row(constraint, name, reader)
        cost = _cost(cost, reader)
        return Twist(tuple(rows), () if cost.constant == 0 else ((name, cost),), instance.tree)
    except _Fault as fault:
        raise ExtensionError(f"extension {name}: {fault}{_place(fault, function)}") from None
    except (Exception, SystemExit) as error:
        said = printable(" ".join(str(error).split())[:300])
        if "Cannot convert non-constant Pyomo" in said or "Implicit conversion of Pyomo" in said:
            said = "a variable has no value here, so if, min, max and math's functions cannot take it"
        cause = f"{type(error).__name__}: {said}{_place(error, function)}"
        raise ExtensionError(f"extension {name}(model, instance) failed with {cause}") from error


def _view(tree: Tree, integers: tuple[str, ...]) -> tuple[Any, dict[int, Node]]:
    model = _View(name="extension")
    for index, count in zip("IJK", (tree.items, tree.components, tree.materials), strict=True):
        model.add_component(index, pyo.RangeSet(0, count - 1))
    model.t = pyo.Var(domain=pyo.PositiveReals)
    leaves = {id(model.t): Node("cycle", data=("t", 0))}
    for name, index in _SETS.items():
        op = "integer" if name[0] in "km" else "cycle"
        variable = pyo.Var(
            model.component(index), domain=pyo.PositiveIntegers if op == "integer" else pyo.PositiveReals
        )
        model.add_component(name, variable)
        leaves |= {id(v): Node(op, data=(name, part)) for part, v in variable.items()}
    # An integer that the model lacks is 1, so its cycle is the one above. Such a model has no bill.
    for integer, cycle, above in (("m1", "q1", "T"), ("k2", "U", "T"), ("m2", "q2", "U")):
        for part in model.I if integer not in integers else ():
            leaves[id(model.component(integer)[part])] = number(1)
            leaves[id(model.component(cycle)[part])] = leaves[id(model.component(above)[part])]
    return model, leaves


@contextmanager
def _quiet() -> Iterator[None]:
    """Keep Pyomo from printing, on standard output, the errors that it also raises."""
    logger, thread = logging.getLogger("pyomo.core"), threading.get_ident()

    def wanted(record: logging.LogRecord) -> bool:
        return record.thread != thread

    logger.addFilter(wanted)
    try:
        yield
    finally:
        logger.removeFilter(wanted)


def _place(error: BaseException, function: Any) -> str:
    file = getattr(getattr(getattr(function, "func", function), "__code__", None), "co_filename", None)
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
    return f" ({printable(Path(str(file)).name)}, line {lines[-1]})" if lines else ""


def _check_components(model: Any) -> None:
    for component in model.component_objects(active=True):
        if component.ctype is pyo.Objective:
            raise _Fault(f"{component.name} is an objective: return the further cost instead")
        if component.ctype.__name__ not in _TAKEN:
            kind = component.ctype.__name__
            raise _Fault(f"{component.name} is a {kind}: write it with pyo.Var and pyo.Constraint")


def _settings(variable: Any, domain: Any, name: str, reader: "_Reader") -> Iterator[Row]:
    """Turn a fixed value, or bounds, on one of the model's variables into constraints."""
    if variable.domain is not domain and variable.is_integer() != (domain is pyo.PositiveIntegers):
        raise _Fault(f"the domain of {variable.name} cannot be changed")
    if variable.fixed == (variable.value is None):
        raise _Fault(f"to set {variable.name}, use a constraint or fix(value)")
    (low, high), least = _closed(*variable.bounds), domain.bounds()[0]
    if low > least or high < math.inf:
        yield Row(
            name,
            f"the bound on {variable.name}",
            reader.node(variable),
            low if low > least else -math.inf,
            high,
        )
    if variable.fixed:
        yield Row(name, f"the fixed {variable.name}", reader.node(variable), variable.value, variable.value)


def _row(constraint: Any, name: str, reader: "_Reader") -> Iterator[Row]:
    label = f"constraint {printable(constraint.name)}"
    try:
        low, high = _closed(constraint.lb, constraint.ub)
        if math.isnan(low) or math.isnan(high):
            raise _Fault("has a bound that is not a number")
        if (low, high) != (-math.inf, math.inf):
            yield Row(name, label, reader.node(constraint.body), low, high)
    except _Fault as fault:
        raise _Fault(f"{label} {fault}") from None


def _cost(cost: Any, reader: "_Reader") -> Node:
    if cost is None:
        return number(0)
    numeric = isinstance(cost, Real) or (hasattr(cost, "is_numeric_type") and cost.is_numeric_type())
    if isinstance(cost, bool) or not numeric or (hasattr(cost, "is_indexed") and cost.is_indexed()):
        kind = quoted(cost) if isinstance(cost, str | bool) else f"a {type(cost).__name__}"
        raise _Fault(f"it must return a further cost (one expression or number) or None, not {kind}")
    try:
        node = reader.node(cost)
    except _Fault as fault:
        raise _Fault(f"its cost {fault}") from None
    if (node.constant or 0) < 0:
        raise _Fault(f"its cost is negative: {node.constant:,.6g}. A further cost must be at least 0")
    return node


def _closed(low: float | None, high: float | None) -> tuple[float, float]:
    return -math.inf if low is None else float(low), math.inf if high is None else float(high)


def _folded(node: Node) -> Node:
    """Work out an operation on numbers, such as those that stand for the integers a model lacks."""
    if not node.args or any(arg.constant is None for arg in node.args):
        return node
    if not math.isfinite(value := Tape([node]).at(np.empty((0, 1)))[0, 0]):
        raise _Fault(f"takes a {node.op} of {node.args[0].constant:g}, which has no value")
    return number(value)


def _positive(node: Node) -> bool:
    """Say whether an expression is plainly above zero wherever it has a value."""
    if node.op in ("integer", "cycle", "exp"):
        return True
    rising = node.op == "sum" and node.args and min(*node.data[0], node.data[1]) >= 0
    if (rising or node.op in ("product", "power")) and all(map(_positive, node.args)):
        return True
    return bool(least([node])[0] > 0)


class _Reader:
    """Turns one model's expressions into nodes."""

    def __init__(self, model: Any, leaves: dict[int, Node]) -> None:
        self._model, self._known, self._kept = model, leaves, list[Any]()

    def node(self, value: Any) -> Node:
        if isinstance(value, Real) or not value.is_potentially_variable():
            if not math.isfinite(constant := pyo.value(value)):
                raise _Fault(f"holds the number {constant}")
            return number(constant)
        if id(value) not in self._known:
            self._kept.append(value)  # So that nothing else gets its id.
            self._known[id(value)] = (
                self._own(value) if value.is_variable_type() else _folded(self._operation(value))
            )
        return self._known[id(value)]

    def _own(self, variable: Any) -> Node:
        if variable.model() is not self._model:
            raise _Fault(f"uses {variable.name}, a variable that is not part of the model it was given")
        if variable.fixed:
            return self.node(variable.value)
        if not (variable.is_integer() or variable.is_continuous()):
            raise _Fault(f"uses {variable.name}, whose domain is neither the reals nor the integers")
        return Node(
            "own", data=Own(printable(variable.name), variable.is_integer(), *_closed(*variable.bounds))
        )

    def _operation(self, value: Any) -> Node:
        if value.is_named_expression_type():
            return self.node(value.expr)
        if isinstance(value, expr.Expr_ifExpression):
            return self._choice(value.args[0], *map(self.node, value.args[1:]))
        args = [self.node(arg) for arg in value.args]
        match value:
            case expr.SumExpression():
                return total((1.0, arg) for arg in args)
            case expr.NegationExpression():
                return total([(-1.0, args[0])])
            case expr.ProductExpression():
                return product(*args)
            case expr.DivisionExpression():
                return product(args[0], power(args[1], -1.0))
            case expr.PowExpression() if args[1].constant is not None:
                return power(args[0], args[1].constant)
            case expr.PowExpression():
                if not _positive(args[0]):
                    raise _Fault(_VARIABLE_POWER)
                base = args[0].constant or 0
                log = number(math.log(base)) if base > 0 else Node("log", (args[0],))
                return Node("exp", (product(args[1], log),))
            case expr.UnaryFunctionExpression() if value.getname() == "sqrt":
                return power(args[0], 0.5)
            case expr.UnaryFunctionExpression() if value.getname() == "log10":
                return total([(1 / math.log(10), Node("log", (args[0],)))])
            case expr.UnaryFunctionExpression() if value.getname() in _FUNCTIONS:
                return Node(value.getname(), (args[0],))
        raise _Fault(f"uses {value.getname()}, which SCIP cannot take: it knows {_KNOWN}")

    def _choice(self, test: Any, then: Node, otherwise: Node) -> Node:
        if not isinstance(test, expr.InequalityExpression | expr.EqualityExpression):
            raise _Fault("has an Expr_if whose test is not one comparison")
        room = total(zip((-1.0, 1.0), map(self.node, test.args), strict=True))
        if isinstance(test, expr.EqualityExpression):
            return Node("if", (total([(-1.0, Node("abs", (room,)))]), then, otherwise))
        if test.strict:
            return Node("if", (total([(-1.0, room)]), otherwise, then))
        return Node("if", (room, then, otherwise))
