"""Statements that Pyomo would lose in silence, such as a constraint that is replaced or never attached."""

import logging
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from itertools import pairwise
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core import expr
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import Component
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.param import ParamData
from pyomo.core.base.var import VarData
from pyomo.core.kernel.base import ICategorizedObject

from sc3opt.text import printable

PLAIN = ("Var", "Constraint", "Expression", "Param", "Set", "RangeSet", "SetOf", "Block", "BuildAction")
"""The kinds of component that need no transformation."""

_COMPARISONS = (expr.EqualityExpression, expr.InequalityExpression, expr.RangedExpression)
_BARE = "is a bare comparison: write pyo.Constraint(expr=...) around it"
_ATTACH = "Give each a name of its own on the model, or use a pyo.ConstraintList"
_lock = threading.RLock()  # Pyomo's classes are global.

_Line = tuple[str, int]


class StatementError(Exception):
    """Something that a user's function did, in words that follow its name."""


def place(file: str, line: int) -> str:
    """Name a line of a user's code, to end a message."""
    return f" ({printable(Path(file).name)}, line {line})"


def misplaced(model: Any, used: Callable[[Any], bool]) -> Iterator[str]:
    """Describe the attributes that look like statements, but that Pyomo never reads.

    ``used`` says whether a comparison has its effect elsewhere.
    """
    for component in model.component_objects():
        if component.ctype in (pyo.Var, pyo.Constraint, pyo.Expression):
            for name in vars(component):
                if not name.startswith("_") and name not in ("doc", "referent"):
                    yield f"setting {_path(component, name)} has no effect in Pyomo: {_instead(component)}"
    families = (block for block in model.component_objects(pyo.Block) if block.is_indexed())
    for block in (*model.block_data_objects(active=True), *families):
        for name, held in vars(block).items():
            if _is_range(held) and not used(held):
                yield f"{_path(block, name)} {_BARE}"
            for value in () if name.startswith("_") else _contents(held):
                if isinstance(value, expr.RelationalExpression | expr.BooleanExpression) and not used(value):
                    yield f"{_path(block, name)} {'holds what ' * (value is not held)}{_BARE}"
                elif _states(value) and value.parent_block() is None:
                    kind = value.ctype.__name__
                    yield f"{_path(block, name)} holds a {kind} that is not part of the model. {_ATTACH}"
                elif isinstance(value, ICategorizedObject):
                    yield f"{_path(block, name)} is from pyomo.kernel: use the components of pyomo.environ"
                elif isinstance(value, Iterator) and _states_more(value):
                    yield f"{_path(block, name)} is a generator of constraints that never ran. {_ATTACH}"


def _instead(component: Any) -> str:
    if component.ctype is pyo.Var:
        return "use setlb, setub, fix or domain"
    return "state a constraint" if component.ctype is pyo.Expression else "use set_value or deactivate"


def _path(owner: Any, name: str) -> str:
    return printable(f"model.{name}" if owner.parent_block() is None else f"model.{owner.name}.{name}")


def _contents(held: Any) -> Iterator[Any]:
    """Yield a value, and all that it holds if it is a container."""
    stack, seen = [held], set()
    while stack:
        yield (value := stack.pop())
        if isinstance(value, np.ndarray) and value.dtype == object:
            stack += value.flat
        elif isinstance(value, dict | list | tuple | set) and id(value) not in seen:
            seen.add(id(value))
            stack += value.values() if isinstance(value, Mapping) else value


def _varies(value: Any) -> bool:
    return isinstance(value, expr.NumericValue) and value.is_potentially_variable()


def _is_range(value: Any) -> bool:
    """Say whether a value is Pyomo's ``(low, body, high)``."""
    if not (isinstance(value, tuple) and len(value) == 3 and _varies(value[1])):
        return False
    return all(end is None or isinstance(end, Real) for end in value[::2])


def _states(value: Any) -> bool:
    """Say whether a value is a component that restricts or prices, unlike a variable or a set."""
    if not isinstance(value, Component) or value.ctype is pyo.Var or value.is_reference():
        return False
    if value.ctype is pyo.Block:
        return value._rule is not None and not value.is_constructed()
    return value.ctype is pyo.Constraint or value.ctype.__name__ not in (*PLAIN, "ExternalFunction")


def _states_more(iterator: Iterator[Any]) -> bool:
    first = next(iterator, None)
    return isinstance(first, expr.RelationalExpression) or _states(first)


def _root(part: Any) -> Any:
    while (parent := part.parent_block()) is not None:
        part = parent
    return part


def _users_line() -> _Line:
    frame = sys._getframe(2)
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("pyomo.", __name__)):
        frame = frame.f_back
    return frame.f_code.co_filename, frame.f_lineno


class Watch:
    """Notes each component and comparison that a function makes, to find those that the model lacks.

    What was never attached leaves no trace on the model, and a replaced component none but a warning that
    may be switched off. So some of Pyomo's methods are wrapped while the function runs, for its thread alone.
    """

    def __init__(self, model: Any) -> None:
        self._model, self._given = model, {id(part) for part in model.component_objects()}
        self._made: dict[int, tuple[Any, _Line]] = {}
        self._comparisons: list[tuple[Any, _Line]] = []
        self._used: dict[int, Any] = {}
        self._deleted: dict[int, Any] = {}

    @contextmanager
    def running(self) -> Iterator[None]:
        """Watch this thread. Pyomo's warnings pass, but it does not print the errors that it also raises."""
        thread = threading.get_ident()

        def wanted(record: logging.LogRecord) -> bool:
            return record.levelno < logging.ERROR or threading.get_ident() != thread

        def wrap(owner: type, name: str, before: Callable[..., bool | None]) -> None:
            usual = getattr(owner, name)

            def method(*arguments: Any, **keywords: Any) -> Any:
                done = threading.get_ident() == thread and before(*arguments, **keywords)
                return None if done else usual(*arguments, **keywords)

            stack.callback(
                *((setattr, owner, name, usual) if name in vars(owner) else (delattr, owner, name))
            )
            setattr(owner, name, method)

        with _lock, ExitStack() as stack:
            for logger in map(logging.getLogger, ("pyomo.core", "pyomo.common.numeric_types")):
                logger.addFilter(wanted)
                stack.callback(logger.removeFilter, wanted)
            wrap(Component, "__init__", self._on_component)
            wrap(BlockData, "__setattr__", self._on_assignment)
            wrap(BlockData, "del_component", self._on_deletion)
            wrap(BlockData, "clone", self._on_clone)
            wrap(VarData, "unfix", self._on_unfix)
            wrap(ParamData, "set_value", self._on_parameter)
            wrap(pyo.Param, "__setitem__", lambda family, _, value: self._on_parameter(family, value))
            wrap(ConstraintData, "set_value", self._on_constraint)
            wrap(expr.Expr_ifExpression, "__init__", self._on_choice)
            for kind in _COMPARISONS:
                wrap(kind, "__init__", self._on_comparison)
            yield

    def check(self) -> None:
        """Raise `StatementError` if the model lacks something that was stated."""
        for slip in misplaced(self._model, lambda comparison: id(comparison) in self._used):
            raise StatementError(slip)
        for component, line in self._made.values():
            if hasattr(component, "_parent") and _states(component) and self._is_lost(component):
                kind = component.ctype.__name__
                raise StatementError(
                    f"a {kind} was made, but is not part of the model{place(*line)}. {_ATTACH}"
                )
        # Pyomo makes (a <= b) <= c from a <= b.
        ranges = (one for one in self._used.values() if isinstance(one, expr.RangedExpression))
        halves = {pair for one in ranges for pair in pairwise(map(id, one.args))}
        for comparison, line in self._comparisons:
            unused = id(comparison) not in self._used and tuple(map(id, comparison.args)) not in halves
            if unused and self._concerns_model(comparison):
                raise StatementError(f"{printable(str(comparison)[:100])}{place(*line)} {_BARE}")

    def _is_lost(self, component: Any) -> bool:
        if (root := _root(component)) is self._model or id(root) in self._deleted:
            return False
        if isinstance(root, pyo.Model):  # The function may solve a model of its own.
            rows = component.values() if component.ctype in (pyo.Constraint, pyo.Objective) else ()
            return any(self._concerns_model(row.expr) for row in rows)
        # A member of an indexed block that was deleted leaves its components with a dead parent.
        return id(root.parent_component()) in self._made and root.parent_component()._parent is None

    def _concerns_model(self, expression: Any) -> bool:
        return any(variable.model() is self._model for variable in expr.identify_variables(expression))

    def _on_component(self, component: Any, /, **_: Any) -> None:
        self._made[id(component)] = component, _users_line()

    def _on_comparison(self, comparison: Any, *_: Any, **__: Any) -> None:
        self._comparisons.append((comparison, _users_line()))

    def _on_constraint(self, _: Any, expr: Any) -> None:
        self._used[id(expr)] = expr

    def _on_parameter(self, parameter: Any, value: Any, *_: Any, **__: Any) -> None:
        if _varies(value) and self._concerns_model(value):
            name = printable(parameter.parent_component().name)
            raise StatementError(
                f"model.{name} is a Param, so it cannot hold a variable: use a pyo.Expression"
            )

    def _on_choice(self, _: Any, args: tuple[Any, ...]) -> None:
        tests = [args[0]]
        for test in tests:
            self._used[id(test)] = test
            tests += test.args if isinstance(test, expr.BooleanExpression) else ()

    def _on_unfix(self, variable: Any) -> None:
        if variable.fixed and id(variable.parent_component()) in self._given:
            variable.set_value(None)

    def _on_clone(self, block: Any, *_: Any, **__: Any) -> None:
        if block is self._model:
            raise StatementError("what is stated on a clone of the model would be lost: use the model itself")

    def _on_deletion(self, block: Any, name_or_object: Any) -> None:
        if id(component := block.component(name_or_object)) in self._given:
            raise StatementError(f"model.{component.name} is part of every policy, and cannot be deleted")
        self._deleted[id(component)] = component

    def _on_assignment(self, block: Any, name: str, value: Any) -> bool:
        """Refuse to replace a component, and return whether the assignment is made."""
        old = vars(block).get(name) if name in vars(block).get("_decl", ()) else None
        bare = isinstance(value, expr.RelationalExpression) and not name.startswith("_")
        if not bare and (old is None or old is value):
            return False
        if (root := _root(block)) is not self._model and isinstance(root, pyo.Model):
            return False
        if bare:
            raise StatementError(f"{_path(block, name)} {_BARE}")
        assert old is not None
        new = isinstance(value, Component) and value.parent_block() is None
        if new or old.ctype not in (pyo.Param, pyo.Expression):
            raise StatementError(
                f"{_path(block, name)} exists already: choose another name, or use a pyo.ConstraintList"
            )
        if old.ctype is pyo.Param and isinstance(value, expr.NumericValue) and not _varies(value):
            value = pyo.value(value)  # After +=, it holds the Param itself.
        old.set_value(value)
        return True
