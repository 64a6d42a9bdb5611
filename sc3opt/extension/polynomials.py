"""Expressions as sums of monomials, with like terms collected.

A monomial is a product of powers of *factors*: variables, and subexpressions that are not multiplied out.
In this form a saving has cancelled against the cost that it lowers, and each term shows which variables
it ties together.
"""

import math
from collections.abc import Iterable
from itertools import accumulate
from operator import itemgetter
from typing import Any, NamedTuple

from sc3opt.extension.deadline import in_time
from sc3opt.extension.expression import CANCELLED, Node, ordered
from sc3opt.problem.forms import SeparableForm
from sc3opt.problem.policy import INTEGERS
from sc3opt.problem.tree import Tree

Monomial = tuple[tuple[int, float], ...]
"""The factors' numbers in rising order, each with its exponent."""
Polynomial = dict[Monomial, float]
Test = frozenset[tuple[Monomial, float]]

_MOST_TESTS = 6  # Each one that is taken out may double an expression.
_MOST_KEPT = 12  # A longer sum is multiplied out in any case: it may run over the items' own variables.


class Factor(NamedTuple):
    """An operation of `Node` on polynomials. ``sum`` stands for its argument, in brackets."""

    op: str
    arguments: tuple[Polynomial, ...]
    scope: frozenset[int]
    conditions: tuple[tuple[Test, int], ...]


class Algebra:
    """Numbers the variables and factors of one instance.

    ``t`` is 0. Then come all ``k1``, ``m1``, ``k2`` and ``m2``, from ``first_own`` on the extensions' own
    variables, and from ``size`` on the other factors.
    """

    def __init__(self, tree: Tree, own: list[Node]) -> None:
        self.tree, self.own = tree, own
        *firsts, self.first_own = accumulate(tree.sizes, initial=1)
        self.first = dict(zip(INTEGERS, firsts, strict=True))
        self.size = self.first_own + len(own)
        parents = (tree.component_item, tree.component_item, tree.material_item)
        self.items: list[int] = [-1, *range(tree.items), *(i for level in parents for i in level.tolist())]
        self.factors: list[Factor] = []
        self._material_component: list[int] = tree.material_component.tolist()
        self._numbers: dict[object, int] = {}
        self._own = {node: number for number, node in enumerate(own, self.first_own)}

    def name(self, variable: int) -> str:
        """Return a variable's name as an extension writes it."""
        if variable >= self.first_own:
            return self.own[variable - self.first_own].data.name
        name = next((name for name in reversed(INTEGERS) if variable >= self.first[name]), None)
        return "t" if name is None else f"{name}[{variable - self.first[name]}]"

    def scope(self, monomial: Monomial) -> set[int]:
        """Return the variables in a monomial."""
        found = set()
        for factor, _ in monomial:
            if factor < self.size:
                found.add(factor)
            else:
                found |= self.factors[factor - self.size].scope
        return found

    def cycle(self, name: str, part: int = 0) -> Monomial:
        """Return a cycle in terms of ``t`` and the integers."""
        if name == "t":
            return ((0, 1.0),)
        if name == "T":
            return (0, 1.0), (1 + part, 1.0)
        if name == "q2":
            return *self.cycle("U", self._material_component[part]), (self.first["m2"] + part, -1.0)
        integer = self.first["m1" if name == "q1" else "k2"] + part
        return *self.cycle("T", self.items[integer]), (integer, -1.0 if name == "q1" else 1.0)

    def of_form(self, form: SeparableForm, integers: tuple[str, ...]) -> Polynomial:
        """Return a cost or a resource's use of the base model, which has these ``integers``."""
        tree, terms = self.tree, list[tuple[Monomial, float]]()
        lengths = {
            "t": [float(form.t.g - form.T.g.sum())],
            "T": (form.T.g - tree.per_item(form.U.g)).tolist(),
        }
        for name, integer in (("t", "k1"), ("T", "k1"), ("q1", "m1"), ("U", "k2"), ("q2", "m2")):
            if integer in integers:
                f, g = getattr(form, name)
                pairs = zip([f] if name == "t" else f.tolist(), lengths.get(name) or g.tolist(), strict=True)
                for part, (per_cycle, per_length) in enumerate(pairs):
                    cycle = self.cycle(name, part)
                    terms += (_raised(cycle, -1.0), per_cycle), (cycle, per_length)
        for name, (weights, leads) in () if form.safety is None else zip("tTU", form.safety, strict=True):
            for part in weights.nonzero()[0].tolist():
                root = self._power(collected([(self.cycle(name, part), 1.0), ((), float(leads[part]))]), 0.5)
                terms += scaled(root, float(weights[part]))
        return collected(terms)

    def of_nodes(self, roots: list[Node]) -> list[Polynomial]:
        """Return these expressions as polynomials."""
        made: dict[Node, Polynomial] = {}
        for node in in_time(ordered(roots)):
            made[node] = self._of_node(node, [made[arg] for arg in node.args])
        return [made[root] for root in roots]

    def _of_node(self, node: Node, args: list[Polynomial]) -> Polynomial:
        match node.op:
            case "sum":
                pairs = zip(node.data[0], args, strict=True)
                terms = [(monomial, w * c) for w, arg in pairs for monomial, c in arg.items()]
                return collected([*terms, ((), node.data[1])])
            case "cycle":
                return {self.cycle(*node.data): 1.0}
            case "integer":
                return {((self.first[node.data[0]] + node.data[1], 1.0),): 1.0}
            case "own":
                return {((self._own[node], 1.0),): 1.0}
            case "product":
                return self._product(*args)
            case "power":
                return self._power(args[0], node.data)
            case "if" if not self._spans_items(args[0]) and any(map(self._spans_items, args[1:])):
                cases: list[tuple[tuple[Polynomial, Polynomial], float]] = [
                    (({m: 1.0}, {}), c) for m, c in args[1].items()
                ]
                cases += [(({}, {m: 1.0}), c) for m, c in args[2].items()]
                return collected((self._factor("if", args[0], *pair), c) for pair, c in cases)
        return {self._factor(node.op, *args): 1.0}

    def _factor(self, op: str, *arguments: Polynomial) -> Monomial:
        key: tuple[Any, ...] = op, *(frozenset(argument.items()) for argument in arguments)
        if (number := self._numbers.get(key)) is None:
            number = self._numbers[key] = self.size + len(self.factors)
            scope = frozenset().union(*(self.scope(m) for argument in arguments for m in argument))
            conditions = {each for argument in arguments for m in argument for each in self._conditions(m)}
            conditions |= {(key[1], number)} if op == "if" else set()
            self.factors.append(Factor(op, arguments, scope, tuple(sorted(conditions, key=itemgetter(1)))))
        return ((number, 1.0),)

    def by_cases(self, polynomial: Polynomial) -> Polynomial:
        """Make one condition of the terms in which the same test occurs: ``if(c, P given c, P given not c)``.

        Enclosed one by one, ``if(c, a, 0) + if(c, 0, b)`` could be 0 on any box that holds the break.
        """
        places: dict[Test, list[int]] = {}
        terms: dict[Test, list[Monomial]] = {}
        for monomial in polynomial:
            for test, number in self._conditions(monomial):
                places.setdefault(test, []).append(number)
                terms.setdefault(test, []).append(monomial)
        result = dict(polynomial)
        for test in (test for test, numbers in places.items() if len(set(numbers)) > 1):
            found = [monomial for monomial in dict.fromkeys(terms[test]) if monomial in result]
            tests = {other for monomial in found for other, _ in self._conditions(monomial)}
            if len(tests) <= _MOST_TESTS:
                part = {monomial: result.pop(monomial) for monomial in found}
                joined = self._factor("if", dict(test), *(self._given(part, test, case) for case in (1, 2)))
                result[joined] = result.get(joined, 0.0) + 1.0
                for other in tests:
                    terms[other].append(joined)
        return result

    def _conditions(self, monomial: Monomial) -> list[tuple[Test, int]]:
        """Return the test and the number of each condition within a monomial."""
        return [
            each for f, _ in monomial if f >= self.size for each in self.factors[f - self.size].conditions
        ]

    def _given(self, polynomial: Polynomial, test: Test, branch: int) -> Polynomial:
        """Return a polynomial with this argument in place of each condition that has the test."""
        terms: list[tuple[Monomial, float]] = []
        for monomial, coefficient in polynomial.items():
            product: Polynomial = {(): coefficient}
            for number, exponent in monomial:
                part: Polynomial = {((number, exponent),): 1.0}
                if any(t == test for t, _ in self._conditions(((number, 1.0),))):
                    op, arguments, *_ = self.factors[number - self.size]
                    if op == "if" and frozenset(arguments[0].items()) == test:
                        part = self._given(arguments[branch], test, branch)
                    else:
                        part = {self._factor(op, *(self._given(a, test, branch) for a in arguments)): 1.0}
                    part = part if exponent == 1 else self._power(part, exponent)
                product = collected(
                    (_times(a, b), c * d) for a, c in product.items() for b, d in part.items()
                )
            terms += product.items()
        return collected(terms)

    def _spans_items(self, polynomial: Polynomial) -> bool:
        if len(polynomial) > _MOST_KEPT:
            return True
        scope = {v for monomial in polynomial for v in self.scope(monomial) if 0 < v < self.first_own}
        return len({self.items[variable] for variable in scope}) > 1

    def _is_curved(self, polynomial: Polynomial) -> bool:
        """Say whether a cycle stands within a factor. ``exp(T) - T - 1`` is enclosed best as a whole."""
        inner = (
            self.factors[f - self.size] for monomial in polynomial for f, _ in monomial if f >= self.size
        )
        return any(0 in factor.scope for factor in inner)

    def _product(self, left: Polynomial, right: Polynomial) -> Polynomial:
        if left == right:
            return self._power(left, 2.0)
        if len(left) > len(right):
            left, right = right, left
        if len(left) > 1:
            # One sum stays whole: rather the one without a cycle, than one with terms to collect or separate.
            if self._spans_items(left) or not any(0 in self.scope(monomial) for monomial in right):
                left, right = (left, right) if self._spans_items(right) else (right, left)
            left = {self._factor("sum", left): 1.0}
        if len(right) > 1 and self._is_curved(right) and not self._spans_items(right):
            right = {self._factor("sum", right): 1.0}
        return collected((_times(a, b), c * d) for a, c in left.items() for b, d in right.items())

    def _power(self, base: Polynomial, exponent: float) -> Polynomial:
        if len(base) == 1:
            ((monomial, coefficient),) = base.items()
            positive = coefficient > 0 and all(factor < self.first_own for factor, _ in monomial)
            whole = exponent.is_integer() and all(e.is_integer() for _, e in monomial)
            if (positive or whole) and abs(exponent * math.log(abs(coefficient))) < 600:
                return {_raised(monomial, exponent): coefficient**exponent}
        raised = {_raised(self._factor("sum", base), exponent): 1.0}
        # A root stays in brackets, or sqrt(x) sqrt(x) would become x, which has a value below 0 too.
        return raised if exponent.is_integer() else {self._factor("sum", raised): 1.0}


def collected(terms: Iterable[tuple[Monomial, float]]) -> Polynomial:
    """Add like terms, and drop those that cancel but for rounding."""
    sums: Polynomial = {}
    sizes: Polynomial = {}
    for monomial, coefficient in terms:
        if monomial in sums:
            sizes[monomial] = sizes.get(monomial, abs(sums[monomial])) + abs(coefficient)
            sums[monomial] += coefficient
        elif coefficient:
            sums[monomial] = coefficient
    for monomial, size in sizes.items():
        if abs(sums[monomial]) < CANCELLED * size:
            del sums[monomial]
    return sums


def scaled(polynomial: Polynomial, weight: float) -> list[tuple[Monomial, float]]:
    """Return the terms of a polynomial times a number."""
    return [(monomial, weight * coefficient) for monomial, coefficient in polynomial.items()]


def _raised(monomial: Monomial, exponent: float) -> Monomial:
    return tuple([(factor, own * exponent) for factor, own in monomial])


def _times(left: Monomial, right: Monomial) -> Monomial:
    if not (left and right) or left[-1][0] < right[0][0]:
        return left + right
    exponents = dict(left)
    for factor, exponent in right:
        exponents[factor] = exponents.get(factor, 0.0) + exponent
    return tuple(sorted(pair for pair in exponents.items() if pair[1]))
