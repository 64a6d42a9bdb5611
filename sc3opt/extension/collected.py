"""An extended instance as polynomials: its whole cost, its constraints, and its variables' ranges."""

import math
from collections import Counter

import numpy as np

from sc3opt.extension.binding import variant_of
from sc3opt.extension.deadline import collector_paused
from sc3opt.extension.polynomials import Algebra, Polynomial, collected, scaled
from sc3opt.extension.tape import Inequality, is_continuous
from sc3opt.extension.variant import ConstraintRow
from sc3opt.problem.forms import cost_form
from sc3opt.problem.instance import Instance


class Collected:
    """What an instance's extensions state, with like terms collected.

    Attributes
    ----------
    constraints, rows
        Each side of each constraint, and the row that it comes from.
    costs
        Each extension's name and cost.
    names
        The position of each own variable by its name. A name that two extensions use gets a number.
    box
        Rows for each variable's least and greatest value, and for a guess.
    """

    def __init__(self, instance: Instance) -> None:
        self._instance, self.variant = instance, variant_of(instance)
        variant = self.variant
        self.algebra = algebra = Algebra(instance.tree, variant.own)
        polynomials = algebra.of_nodes(variant.roots)
        stated = polynomials[len(variant.rows) :]
        self.costs = [(name, cost) for (name, _), cost in zip(variant.costs, stated, strict=True)]
        self.constraints: list[Inequality] = []
        self.rows: list[ConstraintRow] = []
        for row, body in zip(variant.rows, polynomials, strict=False):
            moves = any(is_continuous(algebra, v) for term in body for v in algebra.scope(term))
            for sign, end in ((-1.0, row.low), (1.0, row.high)):
                if math.isfinite(end):
                    side = collected([*scaled(body, sign), ((), -sign * end)])
                    tolerant = "variables" if moves else "terms"
                    self.constraints.append(Inequality(side, row.label, tolerant, row.low == row.high))
                    self.rows.append(row._replace(high=math.inf) if sign < 0 else row._replace(low=-math.inf))
        self.names: dict[str, int] = {}
        self.box = np.ones((3, algebra.size))
        self.box[:2, 0] = 0.0, math.inf
        seen: Counter[str] = Counter()
        for place, node in enumerate(variant.own, algebra.first_own):
            name, integer, low, high = node.data
            seen[name] += 1
            self.names[name if seen[name] == 1 else f"{name} ({seen[name]})"] = place
            if integer:
                low, high = float(np.ceil(low - 1e-9)), float(np.floor(high + 1e-9))
            guess = min(max(1.0, low), high) if integer or high - low == math.inf else (low + high) / 2
            self.box[:, place] = low, high, guess

    def cost(self, cost_model: str) -> Polynomial:
        """Return the whole cost."""
        instance, terms = self._instance, [term for _, cost in self.costs for term in cost.items()]
        if not self.variant.objective:
            terms += self.algebra.of_form(cost_form(instance, cost_model), instance.integers).items()
        return collected(terms)


def collected_of(instance: Instance) -> Collected:
    """Return an instance's polynomials, made once."""
    return instance.cached("collected", collector_paused()(lambda: Collected(instance)))


def usual_cycle(F: float, G: float) -> float:
    """Return ``sqrt(F / |G|)``, a ``t`` of the size of the best one, or 1 if the base model tells nothing."""
    return math.sqrt(F / abs(G)) if F > 0 and G else 1.0
