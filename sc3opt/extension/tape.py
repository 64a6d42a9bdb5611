"""Tapes: expressions as flat steps for the kernels, which are the one way to evaluate them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sc3opt.extension.deadline import in_time
from sc3opt.extension.expression import Node, ordered
from sc3opt.extension.kernel import data, points
from sc3opt.extension.kernel.data import CENTRE, COST, HIGH, LOT, LOW, POWER, PRODUCT, SUM, VARIABLE, Steps
from sc3opt.extension.polynomials import Algebra, Monomial, Polynomial
from sc3opt.problem.arrays import Floats, Ints

_OPERATIONS = {
    name: getattr(data, name.upper())
    for name in ("product", "power", "exp", "log", "abs", "sin", "cos", "floor", "ceil", "if")
}


class Segment(NamedTuple):
    """Steps in one segment, with the arrays that evaluating them takes."""

    steps: Steps
    box: Floats
    slots: Ints
    registers: Floats

    def over(self, low: Floats, high: Floats, tolerance: float = 0.0) -> Floats:
        """Return the outputs' ``LOW``, ``HIGH`` and ``CENTRE``, for boxes given as rows."""
        out = np.empty((3, len(low), len(self.steps.outputs)))
        points.enclose_all(self.steps, low, high, tolerance, *self[1:], out)
        return out


class Inequality(NamedTuple):
    """The constraint ``body <= 0``.

    Attributes
    ----------
    tolerant
        What may be off by the feasibility tolerance: its continuous ``variables``, its ``terms`` if it has no
        such variable, or the ``constant`` of one of the instance's limits.
    equation
        Whether it is one half of an equation.
    """

    body: Polynomial
    label: str
    tolerant: str
    equation: bool = False


class _StepWriter:
    def __init__(self) -> None:
        self._steps: list[tuple[int, int, int, int]] = []
        self._numbers: list[float] = []
        self._terms: list[int] = []
        self._weights: list[float] = []
        self._outputs: list[tuple[int, int]] = []
        self._segments = [(0, 0)]

    def close_segment(self) -> None:
        """Begin the next segment."""
        self._segments.append((len(self._steps), len(self._outputs)))

    def steps(self) -> Steps:
        """Return the closed segments."""
        return Steps(
            np.array(self._steps, np.int64).reshape(-1, 4),
            np.array(self._numbers, np.float64),
            np.array(self._terms, np.int64),
            np.array(self._weights, np.float64),
            np.array(self._outputs, np.int64).reshape(-1, 2),
            np.array(self._segments, np.int64),
        )

    def segment(self, variables: int) -> Segment:
        """Close the only segment, and return it."""
        self.close_segment()
        registers = np.zeros((len(self._steps), data.SLOPES))
        return Segment(self.steps(), np.zeros((2, variables)), np.full(variables, -1), registers)

    def _step(self, op: int, a: int = 0, b: int = 0, c: int = 0, number: float = 0.0) -> int:
        self._steps.append((op, a, b, c))
        self._numbers.append(number)
        return len(self._steps) - 1 - self._segments[-1][0]

    def _weighted(self, terms: list[tuple[int, float]], constant: float, halves: int = 0) -> int:
        if len(terms) == 1 and terms[0][1] == 1 and not constant and not halves:
            return terms[0][0]
        first = len(self._terms)
        for register, weight in terms:
            self._terms.append(register)
            self._weights.append(weight)
        return self._step(SUM, first, len(self._terms), halves, constant)


class Tape(_StepWriter):
    """Expressions just as they are written. Values have a row per input or root, and a column per case."""

    def __init__(self, roots: Sequence[Node]) -> None:
        super().__init__()
        self.inputs: list[Node] = []
        registers: dict[Node, int] = {}
        for node in in_time(ordered(roots)):
            arguments = [registers[arg] for arg in node.args]
            if node.op == "sum":
                registers[node] = self._weighted(
                    list(zip(arguments, node.data[0], strict=True)), node.data[1]
                )
            elif arguments:
                a, b, c = [*arguments, 0, 0][:3]
                registers[node] = self._step(_OPERATIONS[node.op], a, b, c, node.data or 0.0)
            else:
                registers[node] = self._step(VARIABLE, len(self.inputs))
                self.inputs.append(node)
        self._outputs = [(registers[root], COST) for root in roots]
        self._segment = self.segment(len(self.inputs))

    def at(self, inputs: Floats) -> Floats:
        """Return the values of the roots: NaN where one is undefined."""
        rows = np.array(inputs.T, np.float64, order="C")
        return self._segment.over(rows, rows)[CENTRE].T

    def over(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Enclose the values of the roots, where they are defined, for inputs from ``low`` to ``high``."""
        low, high = (np.array(ends.T, np.float64, order="C") for ends in (low, high))
        values = self._segment.over(low, high)
        return values[LOW].T, values[HIGH].T


def least(roots: list[Node]) -> Floats:
    """Bound expressions from below over all values of their variables."""
    tape = Tape(roots)
    ends = [
        node.data[2:] if node.op == "own" else (float(node.op == "integer"), math.inf) for node in tape.inputs
    ]
    low, high = np.reshape(ends, (-1, 2)).T
    return tape.over(low[:, None], high[:, None])[0][:, 0]


class TapeWriter(_StepWriter):
    """Writes polynomials, one segment after another. ``places`` has each variable's place in a box."""

    def __init__(self, algebra: Algebra, places: Sequence[int]) -> None:
        super().__init__()
        self._algebra, self._places = algebra, places
        self._made: dict[tuple[Monomial, bool], int] = {}
        self.read: set[int] = set()
        """The places of the variables that the open segment reads."""

    def add(self, polynomial: Polynomial, role: int, tolerant: str = "") -> None:
        """Make a polynomial an output of the open segment."""
        self._outputs.append((self._sum(polynomial, tolerant == "variables", tolerant), role))

    def close_segment(self) -> None:
        """Begin the next segment."""
        super().close_segment()
        self._made, self.read = {}, set()

    def _sum(self, polynomial: Polynomial, loose: bool, tolerant: str = "") -> int:
        """Write a sum with each product of cycles and integers taken out of the terms that share it."""
        first_own, groups = self._algebra.first_own, dict[Monomial, list[tuple[Monomial, float]]]()
        for monomial, coefficient in polynomial.items():
            cut = 0
            while cut < len(monomial) and monomial[cut][0] < first_own:
                cut += 1
            groups.setdefault(monomial[:cut], []).append((monomial[cut:], coefficient))
        terms, constant = list[tuple[int, float]](), 0.0
        for cycles, group in groups.items():
            inner = [(self._monomial(rest, loose), coefficient) for rest, coefficient in group if rest]
            alone = sum(coefficient for rest, coefficient in group if not rest)
            if not cycles:
                terms, constant = terms + inner, alone
            elif not inner:
                terms.append((self._monomial(cycles, loose), alone))
            else:
                other, weight = inner[0] if len(group) == 1 else (self._weighted(inner, alone), 1.0)
                terms.append((self._step(PRODUCT, self._monomial(cycles, loose), other), weight))
        if tolerant == "constant" and constant:
            terms, constant = [*terms, (self._weighted([], constant, 2), 1.0)], 0.0
        return self._weighted(terms, constant, tolerant == "terms")

    def _monomial(self, monomial: Monomial, loose: bool) -> int:
        if (register := self._made.get((monomial, loose))) is None:
            register = self._made[monomial, loose] = self._product(monomial, loose)
        return register

    def _product(self, monomial: Monomial, loose: bool) -> int:
        factor, exponent = monomial[0]
        if len(monomial) == 1:
            if exponent == 1:
                return self._factor(factor, loose)
            return self._step(POWER, self._monomial(((factor, 1.0),), loose), number=exponent)
        k1, other = monomial[1]
        if factor == 0 and k1 <= self._algebra.tree.items and exponent * other > 0:
            # Powers of t and k1 become one of T, whose range is known where theirs are not.
            common = min(exponent, other, key=abs)
            lot = (0, common), (k1, common)
            if monomial != lot:
                rest = (
                    *(pair for pair in ((0, exponent - common), (k1, other - common)) if pair[1]),
                    *monomial[2:],
                )
                return self._step(PRODUCT, self._monomial(lot, loose), self._monomial(rest, loose))
            if common != 1:
                return self._step(POWER, self._monomial(((0, 1.0), (k1, 1.0)), loose), number=common)
            registers = self._monomial(((k1, 1.0),), loose), self._monomial(((0, 1.0),), loose)
            return self._step(LOT, *registers, self._places[k1])
        return self._step(PRODUCT, self._monomial(monomial[:-1], loose), self._monomial(monomial[-1:], loose))

    def _factor(self, factor: int, loose: bool) -> int:
        algebra = self._algebra
        if factor < algebra.size:
            self.read.add(self._places[factor])
            return self._step(VARIABLE, self._places[factor], loose and is_continuous(algebra, factor))
        op, arguments, *_ = algebra.factors[factor - algebra.size]
        registers = [self._sum(argument, loose) for argument in arguments]
        return registers[0] if op == "sum" else self._step(_OPERATIONS[op], *registers)


def is_continuous(algebra: Algebra, variable: int) -> bool:
    """Say whether a variable is ``t``, or an own variable that need not be whole."""
    own = variable - algebra.first_own
    return variable == 0 or (own >= 0 and not algebra.own[own].data.integer)
