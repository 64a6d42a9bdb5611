"""Calling a user's function on a Pyomo model, and writing down what it adds."""

import math
import traceback
from collections.abc import Callable, Iterator
from functools import cached_property, reduce
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core import expr
from pyomo.core.base.var import IndexedVar, VarData

from sc3opt.errors import InputError, UnsupportedError
from sc3opt.extension.deadline import collector_paused
from sc3opt.extension.domains import Domain, closed, domain_of
from sc3opt.extension.expression import AuxiliaryVariable, Node, number, power, product, total
from sc3opt.extension.lost_statements import PLAIN, StatementError, Watch, place
from sc3opt.extension.tape import Tape, least
from sc3opt.extension.variant import ConstraintRow, ExtensionError, Variant
from sc3opt.problem.tree import LEVELS, Level, Tree
from sc3opt.text import printable, quoted
from sc3opt.variants import name_of

_SETS = {"k1": "I", "T": "I", "m1": "J", "k2": "J", "q1": "J", "U": "J", "m2": "K", "q2": "K"}
# An integer that the model lacks is 1, so its cycle is the one above. Such a model has no bill.
_ABOVE = {"q1": ("m1", "T"), "U": ("k2", "T"), "q2": ("m2", "U")}
_FUNCTIONS = ("exp", "log", "abs", "sin", "cos", "floor", "ceil")
_KNOWN = "sums, products, quotients, powers, exp, log, sqrt, abs, sin and cos"
_VARIABLE_POWER = (
    "has a variable exponent on a base that may be 0 or negative, which SCIP cannot take. Where the base "
    "is positive, write exp(exponent * log(base)); for even and odd, declare an integer variable"
)


class _Family(IndexedVar):
    """An indexed variable that makes its members on first use: most functions use few of the families."""

    @cached_property
    def _data(self) -> dict[int, Any]:
        members, domain = {}, _domain(self.local_name)
        with collector_paused():
            for part in range(len(self.index_set())):
                member = members[part] = VarData(self)
                member._index, member._domain = part, domain
        return members


def trace(function: Callable[..., Any], name: str, instance: Any) -> Variant:
    """Return the constraints and the cost that ``function`` states for ``instance``."""
    model = _view(instance.tree)
    watch, reader = Watch(model), _Reader(model, name, instance.integers)
    try:
        with watch.running():
            cost = function(model, instance)
        with collector_paused():
            _check_components(model)
            rows = [row for variable in _changed(model) for row in _settings(variable, name, reader)]
            for constraint in model.component_data_objects(pyo.Constraint, active=True):
                rows += _row(constraint, name, reader)
            objective = _objective(model, cost)
            cost = _cost(cost if objective is None else objective.expr, reader)
            watch.check()
        costs = () if cost.constant == 0 and objective is None else ((name, cost),)
        return Variant(
            (*rows, *reader.rows), costs, instance.tree, objective is not None, tuple(_indexed(model))
        )
    except StatementError as fault:
        raise ExtensionError(f"extension {name}: {fault}{_place(fault, function)}") from None
    except InputError as error:
        kind = UnsupportedError if isinstance(error, UnsupportedError) else ExtensionError
        where = "" if name_of(function) else _place(error, function)
        raise kind(f"extension {name}: {error}{where}") from error
    except (Exception, SystemExit) as error:
        said = printable(" ".join(str(error).split())[:300])
        if "Cannot convert non-constant Pyomo" in said or "Implicit conversion of Pyomo" in said:
            said = (
                "a variable has no value here, so if, and, or, !=, a <= x <= b, min, max and math's "
                "functions cannot take it"
            )
        cause = f"{type(error).__name__}: {said}{_place(error, function)}"
        raise ExtensionError(f"extension {name}(model, instance) failed with {cause}") from error


def _view(tree: Tree) -> Any:
    model = pyo.ConcreteModel(name="extension")
    for index, count in zip("IJK", (tree.items, tree.components, tree.materials), strict=True):
        model.add_component(index, pyo.RangeSet(0, count - 1))
    model.t = pyo.Var(domain=_domain("t"))
    for name, index in _SETS.items():
        model.add_component(
            name, family := _Family(model.component(index), domain=_domain(name), dense=False)
        )
        del family._data
    return model


def _indexed(model: Any) -> Iterator[tuple[str, Level, int]]:
    """Yield the own variables that ``model.I``, ``J`` or ``K`` indexes, for a plan to show by part."""
    levels = {id(model.component(index)): level for index, level in zip("IJK", LEVELS, strict=True)}
    for family in model.component_objects(pyo.Var):
        place = 0
        for index in family.index_set().subsets() if type(family) is IndexedVar else ():
            if id(index) in levels:
                yield printable(family.name), levels[id(index)], place
                break
            if not isinstance(index.dimen, int):
                break
            place += index.dimen


def _domain(name: str) -> Any:
    return pyo.PositiveIntegers if name[0] in "km" else pyo.PositiveReals


def _place(error: BaseException, function: Any) -> str:
    file = getattr(getattr(getattr(function, "func", function), "__code__", None), "co_filename", None)
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
    return place(str(file), lines[-1] or 0) if lines else ""


def _check_components(model: Any) -> None:
    for component in model.component_objects(active=True):
        if component.ctype.__name__ not in (*PLAIN, "Objective"):
            kind = component.ctype.__name__
            raise StatementError(f"{component.name} is a {kind}: write it with pyo.Var and pyo.Constraint")


def _objective(model: Any, returned: Any) -> Any:
    """Return the one active objective, if there is any."""
    found: list[Any] = [*model.component_data_objects(pyo.Objective, active=True), None, None]
    first, second = found[:2]
    if second is not None:
        raise StatementError(f"{first.name} and {second.name} are both objectives: add them up in one")
    if first is not None and not first.is_minimizing():
        raise StatementError(f"{first.name} is maximised: minimise its negative instead")
    if first is not None and not any(returned is same for same in (None, first, first.expr)):
        raise StatementError(f"{first.name} is the whole cost, so return no further cost beside it")
    return first


def _changed(model: Any) -> Iterator[Any]:
    """Yield the model's variables that may no longer be as they were made."""
    yield model.t
    for name in _SETS:
        domain = _domain(name)
        for v in vars(model.component(name)).get("_data", {}).values():
            if v._fixed or v._domain is not domain or not (v._value is v._lb is v._ub is None):
                yield v


def _settings(variable: Any, name: str, reader: "_Reader") -> Iterator[ConstraintRow]:
    """Turn a fixed value, bounds or a domain on one of the model's variables into constraints."""
    domain, node = domain_of(variable), reader.node(variable)
    whole = _domain(variable.parent_component().local_name) is pyo.PositiveIntegers
    if whole and not domain.integer:
        raise StatementError(f"the domain of {variable.name} cannot be changed to hold more than integers")
    if variable.fixed == (variable.value is None):
        raise StatementError(f"to set {variable.name}, use a constraint or fix(value)")
    if (low := domain.low if domain.low > whole else -math.inf) > -math.inf or domain.high < math.inf:
        yield ConstraintRow(name, f"the bound on {variable.name}", node, low, domain.high)
    yield from _domain_rows(name, variable.name, domain, node, whole)
    if variable.fixed:
        if not math.isfinite(variable.value):
            raise StatementError(f"{variable.name} is fixed at {variable.value}")
        yield ConstraintRow(name, f"the fixed {variable.name}", node, variable.value, variable.value)


def _domain_rows(
    extension: str, name: str, domain: Domain, node: Node, whole: bool
) -> Iterator[ConstraintRow]:
    for body, low, high in domain.rows(node, name, whole):
        yield ConstraintRow(extension, f"the domain of {name}", body, low, high)


def _row(constraint: Any, name: str, reader: "_Reader") -> Iterator[ConstraintRow]:
    label = f"constraint {printable(constraint.name)}"
    try:
        low, high = closed(constraint.lb, constraint.ub)
        if math.isnan(low) or math.isnan(high):
            raise StatementError("has a bound that is not a number")
        if (low, high) != (-math.inf, math.inf):
            yield ConstraintRow(name, label, reader.node(constraint.body), low, high)
    except StatementError as fault:
        raise StatementError(f"{label} {fault}") from None


def _cost(cost: Any, reader: "_Reader") -> Node:
    if cost is None:
        return number(0)
    numeric = isinstance(cost, Real) or (hasattr(cost, "is_numeric_type") and cost.is_numeric_type())
    if isinstance(cost, bool) or not numeric or (hasattr(cost, "is_indexed") and cost.is_indexed()):
        kind = quoted(cost) if isinstance(cost, str | bool) else f"a {type(cost).__name__}"
        raise StatementError(f"it must return a further cost (one expression or number) or None, not {kind}")
    try:
        return reader.node(cost)
    except StatementError as fault:
        raise StatementError(f"its cost {fault}") from None


def _folded(node: Node) -> Node:
    """Work out an operation on numbers, such as those that stand for the integers a model lacks."""
    if not node.args or node.args[0].constant is None or any(arg.constant is None for arg in node.args):
        return node
    if not math.isfinite(value := Tape([node]).at(np.empty((0, 1)))[0, 0]):
        raise StatementError(f"takes a {node.op} of {node.args[0].constant:g}, which has no value")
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
    """Turns one model's expressions into nodes. ``rows`` keep the variables that it met in their domains."""

    def __init__(self, model: Any, name: str, integers: tuple[str, ...]) -> None:
        self._model, self._name, self._integers = model, name, integers
        self._given = {id(model.component(family)): family for family in ("t", *_SETS)}
        self._leaves: dict[tuple[str, int], Node] = {}
        self._known: dict[int, Node | None] = {}
        self._kept: list[Any] = []
        self.rows: list[ConstraintRow] = []

    def node(self, value: Any) -> Node:
        plain = isinstance(value, (float, int)) or not hasattr(value, "is_potentially_variable")
        if plain or not value.is_potentially_variable():
            if not math.isfinite(constant := value if plain else pyo.value(value)):
                raise StatementError(f"holds the number {constant}")
            return number(constant)
        if (key := id(value)) not in self._known:
            self._kept.append(value)  # So that nothing else gets its id.
            self._known[key] = None
            self._known[key] = (
                self._variable(value) if value.is_variable_type() else _folded(self._operation(value))
            )
        if (node := self._known[key]) is None:
            raise StatementError("uses an Expression that holds itself: add to it with +=")
        return node

    def _variable(self, variable: Any) -> Node:
        if family := self._given.get(id(variable.parent_component())):
            return self._leaf(family, 0 if family == "t" else variable._index)
        name = printable(variable.name)
        if variable.model() is not self._model:
            raise StatementError(f"uses {name}, a variable that is not part of the model it was given")
        if variable.fixed:
            (low, high), value = closed(*variable.bounds), variable.value
            play = 0.0 if value is None else 1e-12 * abs(value)
            if value is None or value not in variable.domain or not low - play <= value <= high + play:
                raise StatementError(
                    f"uses {name}, which is fixed at {value}, outside its bounds or its domain"
                )
            return self.node(value)
        try:
            domain = domain_of(variable)
        except StatementError as fault:
            raise StatementError(f"uses {name}, but {fault}") from None
        node = Node("own", data=AuxiliaryVariable(name, domain.integer, domain.low, domain.high))
        self.rows += _domain_rows(self._name, name, domain, node, domain.integer)
        return node

    def _leaf(self, name: str, part: int) -> Node:
        if name in _ABOVE and _ABOVE[name][0] not in self._integers:
            return self._leaf(_ABOVE[name][1], part)
        if (key := (name, part)) not in self._leaves:
            op = "integer" if name[0] in "km" else "cycle"
            lacking = op == "integer" and name not in self._integers
            self._leaves[key] = number(1) if lacking else Node(op, data=key)
        return self._leaves[key]

    def _operation(self, value: Any) -> Node:
        if value.is_named_expression_type():
            if value.expr is None:
                raise StatementError(f"uses {printable(value.name)}, an Expression that was given no value")
            return self.node(value.expr)
        if isinstance(value, expr.Expr_ifExpression):
            return self._choice(value.args[0], *map(self.node, value.args[1:]))
        args = list(map(self.node, value.args))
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
                    raise StatementError(_VARIABLE_POWER)
                base = args[0].constant or 0
                log = number(math.log(base)) if base > 0 else Node("log", (args[0],))
                return Node("exp", (product(args[1], log),))
            case expr.UnaryFunctionExpression() if value.getname() == "sqrt":
                return power(args[0], 0.5)
            case expr.UnaryFunctionExpression() if value.getname() == "log10":
                return total([(1 / math.log(10), Node("log", (args[0],)))])
            case expr.UnaryFunctionExpression() if value.getname() in _FUNCTIONS:
                return Node(value.getname(), (args[0],))
        raise StatementError(f"uses {value.getname()}, which SCIP cannot take: it knows {_KNOWN}")

    def _choice(self, test: Any, then: Node, otherwise: Node) -> Node:
        if isinstance(test, bool | np.bool_) or not test.is_potentially_variable():
            return then if pyo.value(test) else otherwise
        if isinstance(test, expr.NotExpression):
            return self._choice(test.args[0], otherwise, then)
        if isinstance(test, expr.OrExpression):
            return reduce(lambda rest, part: self._choice(part, then, rest), test.args, otherwise)
        if isinstance(test, expr.AndExpression | expr.RangedExpression):
            parts = test.args
            if isinstance(test, expr.RangedExpression):
                parts = map(expr.InequalityExpression, pairwise(parts), test.strict)
            return reduce(lambda rest, part: self._choice(part, rest, otherwise), parts, then)
        if not isinstance(test, expr.InequalityExpression | expr.EqualityExpression):
            raise StatementError("has an Expr_if whose test is not made of comparisons, land, lor and lnot")
        room = total(zip((-1.0, 1.0), map(self.node, test.args), strict=True))
        if isinstance(test, expr.EqualityExpression):
            return Node("if", (total([(-1.0, Node("abs", (room,)))]), then, otherwise))
        if test.strict:
            return Node("if", (total([(-1.0, room)]), otherwise, then))
        return Node("if", (room, then, otherwise))
