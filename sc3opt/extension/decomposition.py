"""Finding the structure of a minimisation: shared variables, coupling constraints, and a tree of subproblems.

Nothing here knows any formula. It sees only which variables occur together in a term or a constraint.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sc3opt.errors import UnsupportedError
from sc3opt.extension.deadline import in_time
from sc3opt.extension.kernel.data import CONSTRAINT, CONTINUOUS, COST, INTEGER, POWER_OF_TWO, Program
from sc3opt.extension.polynomials import Algebra, Monomial, Polynomial
from sc3opt.extension.tape import Inequality, TapeWriter, is_continuous
from sc3opt.problem.arrays import Ints

MOST_SHARED, MOST_SHARED_CONTINUOUS, MOST_COUPLING = 32, 2, 12
"""How many own variables the items may share, and how many of an extension's constraints they may."""
_LARGEST_NODE = 64  # Variables that are branched on together.
_LONG = 6  # A constraint on so many variables of no item is a sum over some other set.
_SHARED = -1

Scope = frozenset[int]


class NotSeparable(UnsupportedError):
    """The problem does not fall into small parts once a few variables are fixed."""


class Decomposition(NamedTuple):
    """A program, and the variable of the `Algebra` at each place of its boxes."""

    program: Program
    variables: Ints
    couplings: int


@dataclass
class _Node:
    variables: list[int]
    below: list["_Node"]


def decompose(
    algebra: Algebra,
    cost: Polynomial,
    constraints: list[Inequality],
    integers: Iterable[int] = (),
    powers_of_two: Iterable[int] = (),
    origin: Callable[[Monomial], str] = lambda _: "the cost",
) -> Decomposition:
    """Arrange the search over ``t``, the own variables and these ``integers``; any others are given.

    Raises
    ------
    NotSeparable
        If integers are searched, and something ties the items; ``origin`` says where a term of the cost
        comes from. Without them, only if too many own variables are tied.
    """
    searched = {*integers, *range(algebra.first_own, algebra.size)}
    strict = len(searched) > len(algebra.own)
    scopes = {m: frozenset(algebra.scope(m) - {0}) for p in (cost, *(c.body for c in constraints)) for m in p}
    wholes = [frozenset().union(*map(scopes.__getitem__, c.body)) for c in constraints]
    homes = _homes(algebra, [*scopes.values(), *wholes])
    shared = _shared(homes, searched, [*scopes.values(), *wholes])
    free = searched - shared

    def items_in(scope: Scope) -> set[int]:
        return {homes[v] for v in scope if v in free and homes.get(v, _SHARED) != _SHARED}

    long = [sum(v not in homes for v in scope) >= _LONG for scope in wholes]
    long = long if sum(long) <= 4 else [False] * len(long)
    coupling = [n for n, scope in enumerate(wholes) if long[n] or len(items_in(scope)) > 1]
    stated = [n for n in coupling if constraints[n].tolerant != "constant"]
    if strict:
        for where, polynomial in [
            ("", cost),
            *((constraints[n].label, constraints[n].body) for n in coupling),
        ]:
            for term in polynomial:
                if len(items_in(scopes[term])) > 1:
                    raise NotSeparable(f"{where or origin(term)} has {_tie(algebra, scopes[term] & free)}")
        for n in stated:
            if constraints[n].equation and min(wholes[n]) < algebra.first_own:
                raise NotSeparable(f"{constraints[n].label} is an equation in {_names(algebra, wholes[n])}")
    if len(stated) > MOST_COUPLING:
        if strict:
            raise NotSeparable(
                f"more than {MOST_COUPLING} constraints tie items together, "
                f"such as {constraints[stated[0]].label} in {_names(algebra, wholes[stated[0]])}"
            )
        coupling = []
    roles = {n: role for role, n in enumerate(coupling)}
    edges = {scopes[m] for p in (cost, *(constraints[n].body for n in coupling)) for m in p}
    edges |= {scope for n, scope in enumerate(wholes) if n not in roles}
    parts = _components(free, [edge & free for edge in edges])
    # A multiplier may make a variable of a coupling constraint pay without end, but not within a cell.
    slacks = {
        v
        for n in coupling
        for v in wholes[n] & free
        if homes.get(v, _SHARED) == _SHARED and _is_endless(algebra, v)
    }
    if hubs := _hubs(algebra, parts) | (slacks if len(shared | slacks) <= MOST_SHARED_CONTINUOUS else set()):
        shared, free = shared | hubs, free - hubs
        parts = _components(free, [edge & free for edge in edges])
    continuous = sorted(v for v in shared if is_continuous(algebra, v))
    if len(shared) > MOST_SHARED or len(continuous) > MOST_SHARED_CONTINUOUS:
        raise NotSeparable(f"the items share too many variables: {_names(algebra, shared)}")
    root = _Node(
        [0, *continuous, *sorted(shared.difference(continuous))], [_tree(algebra, *p) for p in parts]
    )
    return _Layout(algebra, root, set(powers_of_two)).written(cost, constraints, roles, scopes, wholes)


def _homes(algebra: Algebra, scopes: list[Scope]) -> dict[int, int]:
    """Give each own variable the item that it occurs with, directly or through others, or `_SHARED`."""
    homes = dict(enumerate(algebra.items))
    while scopes := [scope for scope in scopes if len(scope) > 1 and not homes.keys() >= scope]:
        votes: defaultdict[int, set[int]] = defaultdict(set)
        for scope in scopes:
            if len(items := {homes.get(v, _SHARED) for v in scope} - {_SHARED}) == 1:
                for variable in scope:
                    if variable not in homes:
                        votes[variable] |= items
        if not votes:
            break
        homes |= {variable: items.pop() if len(items) == 1 else _SHARED for variable, items in votes.items()}
    return homes


def _shared(homes: dict[int, int], searched: set[int], scopes: list[Scope]) -> set[int]:
    """Return the own variables that occur with searched variables of several items."""
    met: defaultdict[int, set[int]] = defaultdict(set)
    if candidates := {v for v in searched if homes.get(v) == _SHARED}:
        for scope in scopes:
            for variable in scope & candidates:
                met[variable] |= {homes.get(v, _SHARED) for v in scope & searched} - {_SHARED}
    return {variable for variable, items in met.items() if len(items) > 1}


def _is_endless(algebra: Algebra, variable: int) -> bool:
    _, _, low, high = algebra.own[variable - algebra.first_own].data
    return high - low == math.inf


def _hubs(algebra: Algebra, parts: list[tuple[list[int], list[Scope]]]) -> set[int]:
    """Return the own variables that hold a large part together, since each meets very many others."""
    hubs = set()
    for variables, edges in parts:
        if len(variables) > _LARGEST_NODE // 2 and variables[0] >= algebra.first_own:
            degrees = Counter(v for edge in edges for v in edge)
            usual = sorted(degrees.values())[len(degrees) // 2]
            hubs |= {variable for variable, degree in degrees.items() if degree >= 4 * usual}
    return hubs


def _components(variables: Iterable[int], edges: list[Scope]) -> list[tuple[list[int], list[Scope]]]:
    """Return the connected components of a hypergraph, each with its edges."""
    leaders = {variable: variable for variable in sorted(variables)}

    def leader(variable: int) -> int:
        while (above := leaders[variable]) != variable:
            leaders[variable] = variable = leaders[above]
        return variable

    edges = [edge for edge in edges if len(edge) > 1]
    for edge in edges:
        found = {leader(variable) for variable in edge}
        leaders.update(dict.fromkeys(found, min(found)))
    parts: dict[int, tuple[list[int], list[Scope]]] = defaultdict(lambda: ([], []))
    for variable in leaders:
        parts[leader(variable)][0].append(variable)
    for edge in edges:
        parts[leader(min(edge))][1].append(edge)
    return list(parts.values())


def _tree(algebra: Algebra, variables: list[int], edges: list[Scope]) -> _Node:
    """Take out integers, ``k1`` and then the best connected, until the rest falls apart or is continuous."""
    taken: list[int] = []
    while len(taken) <= _LARGEST_NODE:
        if len(variables) == 1 or not (integers := [v for v in variables if not is_continuous(algebra, v)]):
            taken += variables
            if len(taken) > _LARGEST_NODE:
                break
            return _Node(taken, [])
        chosen = integers[0]
        if chosen > algebra.tree.items and len(integers) > 1:
            degrees = Counter(v for edge in edges for v in edge)
            # The cost of an endless split, such as m2, grows only once the cycle that it splits is fixed.
            runs = [v for v in integers if algebra.first["k2"] <= v < algebra.first["m2"]]
            bounded = [v for v in integers if v >= algebra.first_own and not _is_endless(algebra, v)]
            chosen = max(runs + bounded if runs else integers, key=degrees.__getitem__)
        taken.append(chosen)
        if len(variables) == 2:
            variables = [v for v in variables if v != chosen]
            continue
        parts = _components((v for v in variables if v != chosen), [edge - {chosen} for edge in edges])
        if len(parts) > 1:
            return _Node(taken, [_tree(algebra, *part) for part in parts])
        variables, edges = parts[0]
    raise NotSeparable(f"more than {_LARGEST_NODE} variables are tied together: {_names(algebra, taken)}")


def _names(algebra: Algebra, variables: Iterable[int]) -> str:
    *names, last = (algebra.name(variable) for variable in sorted(variables))
    last = last if len(names) < 4 else f"{len(names) - 2} more"
    return f"{', '.join(names[:3])} and {last}" if names else last


def _tie(algebra: Algebra, scope: Scope) -> str:
    return f"a term that ties {_names(algebra, scope)} together"


class _Layout:
    """The nodes in preorder, and the variables in the order of their nodes."""

    def __init__(self, algebra: Algebra, root: _Node, powers_of_two: set[int]) -> None:
        self._algebra, self._powers = algebra, powers_of_two
        self._continuous = sum(is_continuous(algebra, variable) for variable in root.variables)
        self._order, self._rows = list(root.variables), [[0, len(root.variables), len(root.variables), 0]]
        self._parents, self._node_of = [0], [0] * algebra.size
        for node in root.below:
            self._place(node, 0)
        self._rows[0][0], self._rows[0][3] = len(self._rows), len(self._order)

    def _place(self, node: _Node, parent: int) -> None:
        number, row = len(self._rows), [0, len(self._order), len(self._order) + len(node.variables), 0]
        self._rows.append(row)
        self._parents.append(parent)
        self._order += node.variables
        for variable in node.variables:
            self._node_of[variable] = number
        for below in node.below:
            self._place(below, number)
        row[0], row[3] = len(self._rows), len(self._order)

    def written(
        self,
        cost: Polynomial,
        constraints: list[Inequality],
        roles: dict[int, int],
        scopes: dict[Monomial, Scope],
        wholes: list[Scope],
    ) -> Decomposition:
        """Give each term to the deepest node among its variables, and write the program."""
        algebra, node_of = self._algebra, self._node_of.__getitem__
        outputs: list[list[tuple[Polynomial, int, str]]] = [[] for _ in self._rows]

        def share_out(polynomial: Polynomial, role: int, tolerant: str) -> None:
            shares: defaultdict[int, Polynomial] = defaultdict(dict)
            for term, coefficient in polynomial.items():
                shares[max(map(node_of, scopes[term]), default=0)][term] = coefficient
            for node, share in shares.items():
                outputs[node].append((share, role, tolerant))

        share_out(cost, COST, "")
        for n, constraint in enumerate(constraints):
            if n in roles:
                share_out(constraint.body, roles[n], constraint.tolerant)
            else:
                node = max(map(node_of, wholes[n]), default=0)
                outputs[node].append((constraint.body, CONSTRAINT, constraint.tolerant))

        searched = len(self._order)
        order = np.array([*self._order, *sorted(set(range(algebra.size)).difference(self._order))])
        writer, inputs = TapeWriter(algebra, np.argsort(order).tolist()), list[int]()
        for row, own in in_time(zip(self._rows, outputs, strict=True)):
            for polynomial, role, tolerant in own:
                writer.add(algebra.by_cases(polynomial) if role == COST else polynomial, role, tolerant)
            row += len(inputs), any(role >= 0 for _, role, _ in own), any(role != COST for _, role, _ in own)
            inputs += sorted(
                p for p in writer.read if self._continuous <= p < searched and not row[1] <= p < row[2]
            )
            writer.close_segment()
        nodes = np.array([*self._rows, [0, 0, 0, 0, len(inputs), 0, 0]], np.int64)
        for node in range(len(self._rows) - 1, 0, -1) if roles else ():
            nodes[self._parents[node], 5] |= nodes[node, 5]
        kinds = [
            (
                CONTINUOUS if is_continuous(algebra, v) else POWER_OF_TWO if v in self._powers else INTEGER,
                0 < v <= algebra.tree.items,
            )
            for v in self._order
        ]
        program = Program(
            writer.steps(), nodes, np.array(inputs, np.int64), np.array(kinds, np.int64), self._continuous
        )
        return Decomposition(program, order, len(roles))
