"""Scoring under extensions: their costs and constraints at a policy, and the best values of what it omits."""

import math
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sc3opt.errors import IllPosedError, PolicyError, UnsupportedError, suggestion
from sc3opt.extension.collected import collected_of, usual_cycle
from sc3opt.extension.deadline import check_deadline, collector_paused, current_deadline
from sc3opt.extension.decomposition import NotSeparable, decompose
from sc3opt.extension.kernel import points
from sc3opt.extension.kernel.data import CENTRE, CONSTRAINT, COST, LOW
from sc3opt.extension.polynomials import Polynomial
from sc3opt.extension.tape import Segment, TapeWriter, is_continuous
from sc3opt.extension.variant import ConstraintRow, ExtensionError
from sc3opt.problem.arrays import Floats
from sc3opt.problem.forms import cost_form
from sc3opt.problem.instance import Instance
from sc3opt.problem.limits import TOLERANCE
from sc3opt.problem.policy import Policy
from sc3opt.problem.result import OPTIMALITY_GAP
from sc3opt.settings import Deadline
from sc3opt.text import quoted

if TYPE_CHECKING:
    from sc3opt.extension.search import BoxSearch

Window = tuple[float, float]
"""The least and the greatest ``t`` that the instance's limits leave a policy."""

_ANY_T = 0.0, math.inf
_GAP = 1e-8
_SLICE, _MOST_SLICES = 300_000, 10  # Evaluations; a large instance gets more slices.
_FAR = 1e8  # A best value this many times its usual size is on its way to a limit that it never reaches.
_SCIP_TOLERANCE = 1e-8  # The fraction by which SCIP's values, once rounded, may miss a constraint.
_STEP = 1e-4


class VariantScore(NamedTuple):
    """What extensions make of one policy.

    Attributes
    ----------
    costs
        Each extension's cost by its name. With an ``objective``, the base model's does not count.
    variables
        The values of the variables that the extensions declare.
    reusable
        Whether a policy that carries those values gets the same score.
    """

    t: float
    costs: dict[str, float]
    violations: list[str]
    variables: dict[str, float]
    objective: bool
    notes: tuple[str, ...] = ()
    reusable: bool = True


class _Completed(NamedTuple):
    """A point with every value filled in. If none is feasible, it is not ``found``, and holds guesses."""

    point: Floats
    found: bool = True
    by_scip: bool = False
    notes: tuple[str, ...] = ()


class VariantScorer:
    """Scores the policies of one extended instance, as points of its `Algebra`. It serves one thread."""

    def __init__(self, instance: Instance, cost_model: str) -> None:
        self._instance, self._cost_model, self._stated = instance, cost_model, collected_of(instance)
        self._algebra, self._cost = self._stated.algebra, self._stated.cost(cost_model)
        self._sides = len(self._stated.constraints)
        self._first_own = self._algebra.first_own
        self.has_own = self._algebra.size > self._first_own

    def _segment(self, costs: Sequence[Polynomial], constraints: bool = True) -> Segment:
        writer = TapeWriter(self._algebra, range(self._algebra.size))
        with collector_paused():
            for constraint in self._stated.constraints if constraints else ():
                writer.add(constraint.body, CONSTRAINT, constraint.tolerant)
            for cost in costs:
                writer.add(cost, COST)
            return writer.segment(self._algebra.size)

    @cached_property
    def _by_extension(self) -> Segment:
        return self._segment([cost for _, cost in self._stated.costs])

    @cached_property
    def _whole(self) -> Segment:
        return self._segment([self._cost])

    @cached_property
    def _rising_parts(self) -> Segment:
        bodies = (constraint.body for constraint in self._stated.constraints)
        return self._segment([{m: c for m, c in body.items() if c > 0} for body in bodies], False)

    @cached_property
    def _scopes(self) -> list[set[int]]:
        """For each constraint, ``t`` and the own variables in it."""
        scopes = (set().union(*map(self._algebra.scope, each.body)) for each in self._stated.constraints)
        return [{v for v in scope if not 0 < v < self._first_own} for scope in scopes]

    @cached_property
    def search(self) -> "BoxSearch | None":
        """The search over ``t`` and the own variables; None if too many of those are tied together."""
        from sc3opt.extension.search import BoxSearch

        movable = [each for each, scope in zip(self._stated.constraints, self._scopes, strict=True) if scope]
        try:
            with collector_paused():
                return BoxSearch(decompose(self._algebra, self._cost, movable))
        except NotSeparable:
            return None

    def feasible_cost(self, k1: Any, m1: Any, k2: Any, m2: Any, t: float) -> float:
        """Return a policy's cost where there is no own variable, or NaN if it is not plainly feasible."""
        steps, box, slots, registers = self._whole
        return points.feasible_cost(steps, k1, m1, k2, m2, t, TOLERANCE, box, slots, registers)

    def costs(self, rows: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats, Floats]:
        """Return ``t``, the cost and the violation of points that have NaN for what is to be chosen."""
        forgiven, lost = np.zeros(len(rows)), np.zeros(len(rows))
        for row in np.flatnonzero(np.isnan(rows).any(axis=1)).tolist():
            window = float(low[row]), float(high[row])
            done = self._completed(rows[row], window, window, False)
            rows[row], forgiven[row] = done.point, done.by_scip * _SCIP_TOLERANCE
            lost[row] = self.has_own and not done.found
        values = self._whole.over(rows, rows, TOLERANCE)
        cost, excess = values[CENTRE, :, -1], self._excess(rows, values)
        violation = np.where(excess > forgiven[:, None], excess, 0.0).sum(axis=1) + ~np.isfinite(cost)
        return rows[:, 0], np.where(np.isfinite(cost), cost, np.inf), np.maximum(violation, lost * TOLERANCE)

    def _excess(self, rows: Floats, values: Floats) -> Floats:
        """Return how far each constraint is passed, as a fraction of its larger side; 0 where it holds."""
        broken = ~(values[LOW, :, : self._sides] <= 0)
        if not broken.any():
            return np.zeros(broken.shape)
        value, rising = values[CENTRE, :, : self._sides], self._rising_parts.over(rows, rows)[CENTRE]
        with np.errstate(all="ignore"):
            excess = value / np.maximum(np.abs(rising), np.abs(rising - value))
        return np.where(broken, np.maximum(np.nan_to_num(excess, nan=1.0, posinf=1.0), TOLERANCE), 0.0)

    def score(self, policy: Policy, strict: Window, loose: Window) -> VariantScore:
        """Score a policy whose limits allow a ``t`` in ``strict``, or with their tolerance in ``loose``."""
        stated, point = self._stated, np.full(self._algebra.size, np.nan)
        point[: self._first_own] = np.concatenate([[policy.t or np.nan], *policy.integers])
        broken = self._take(policy.variables, point)
        free = set(np.flatnonzero(np.isnan(point)).tolist())
        done = self._completed(point, strict, loose, True) if free else _Completed(point)
        rows, t, objective = done.point[None], float(done.point[0]), stated.variant.objective
        values = self._by_extension.over(rows, rows, TOLERANCE)
        excess, shown = self._excess(rows, values)[0], values[CENTRE, 0]
        sides = np.flatnonzero(excess > done.by_scip * _SCIP_TOLERANCE).tolist()
        if done.by_scip and any(self._scopes[side] & free for side in sides):
            raise UnsupportedError(
                f"SCIP's values for the extension's variables miss {stated.rows[sides[0]].label}, so the "
                "policy has no score. If the constraint has a big M, make that smaller"
            )
        if not done.found and (chosen := free - {0}):
            names = ", ".join([name for name, place in stated.names.items() if place in chosen][:5])
            broken += [
                _broken(stated.rows[s], shown[s], stated.constraints[s].equation)
                for s in sides
                if not self._scopes[s]
            ]
            broken.append(f"no values of {names} meet the extension's constraints")
            return VariantScore(t, {}, broken, {}, objective)
        broken += dict.fromkeys(
            _broken(stated.rows[s], shown[s], stated.constraints[s].equation) for s in sides
        )
        costs: dict[str, float] = {}
        for (name, _), cost in zip(stated.costs, shown[self._sides :].tolist(), strict=True):
            if math.isfinite(cost):
                costs[name] = costs.get(name, 0.0) + cost
            else:
                broken.append(f"the cost of extension {name} is undefined for this policy")
        variables = dict(zip(stated.names, (done.point[self._first_own :] + 0.0).tolist(), strict=True))
        return VariantScore(
            t, costs, broken, variables, objective, done.notes, not (done.by_scip and excess.any())
        )

    def _take(self, variables: Mapping[str, float], point: Floats) -> list[str]:
        """Put a policy's own variables into its point, and describe those that leave their domains."""
        names, (least, most, _), broken = self._stated.names, self._stated.box, []
        for name, value in variables.items():
            if (place := names.get(name)) is None:
                raise PolicyError(
                    f"the policy sets {quoted(name)}, but the extensions use no such variable"
                    f"{suggestion(name, list(names))}"
                )
            point[place], low, high = value, least[place], most[place]
            if not low <= value <= high:
                nearest = min(max(value, low), high)
                if abs(value - nearest) <= TOLERANCE * abs(nearest):
                    point[place] = nearest
                else:
                    broken.append(
                        f"variable {name} must lie from {low:,.10g} to {high:,.10g}, not at {value:,.10g}"
                    )
            elif value % 1 and not is_continuous(self._algebra, place):
                broken.append(f"variable {name} must be a whole number, not {value:,.10g}")
        return broken

    def _completed(self, point: Floats, strict: Window, loose: Window, proven: bool) -> _Completed:
        """Give the best values to the entries that are NaN.

        A search that does not end gives the best that it met, which serves a heuristic. If the answer must
        be ``proven``, it raises `UnsupportedError` instead.
        """
        free = np.isnan(point)
        box, integers = np.where(free, self._stated.box, point), self._integers(point)
        if free[0]:
            usual = usual_cycle(*cost_form(self._instance, self._cost_model).totals(*integers))
            low, high = loose if loose[0] <= loose[1] and loose[0] < math.inf else _ANY_T
            box[:, 0] = low, high, min(max(usual, low), high)
        if (search := self.search) is not None:
            search.begin(box, _GAP)
            for _ in range(_MOST_SLICES + len(point) // 50):
                if not search.run(_SLICE):
                    break
                check_deadline()
            closed = (
                search.bound >= search.cost - OPTIMALITY_GAP * search.size or search.unbounded is not None
            )
            if search.finished and (closed or search.cost == math.inf):
                return (
                    self._polished(search, box, strict, proven)
                    if search.cost < math.inf
                    else _Completed(box[2], False)
                )
        if free[self._first_own :].any():
            return self._by_scip(point, box)
        assert search is not None
        if proven:
            raise UnsupportedError(
                "the search for a policy's best t did not end, so the policy has no score: the extension "
                "leaves too many values of t that are nearly feasible, or nearly best. Give t bounds, or "
                "state whole multiples with an integer variable"
            )
        return _Completed(search.point, search.cost < math.inf)

    def _integers(self, point: Floats) -> list[Floats]:
        ends = [*self._algebra.first.values(), self._first_own]
        return [point[ends[kind] : ends[kind + 1]] for kind in range(4)]

    def _polished(self, search: "BoxSearch", box: Floats, strict: Window, proven: bool) -> _Completed:
        notes: tuple[str, ...] = ()
        if (variable := search.unbounded) is not None:
            point = search.point
            if not 1 / _FAR < point[0] / box[2, 0] < _FAR:
                longer = "shorter" if point[0] < box[2, 0] else "longer"
                raise IllPosedError(
                    f"this policy has no best t: a {longer} cycle never costs more. Give t in the policy"
                )
            if (far := np.abs(point[1:]) > _FAR * np.maximum(np.abs(box[2, 1:]), 1e3)).any():
                name = self._algebra.name(int(far.argmax()) + 1)
                raise ExtensionError(
                    f"this policy has no best {name}: the cost falls for ever. Give {name} bounds"
                )
            name = self._algebra.name(variable)
            notes = (f"a far larger or smaller {name} could not be ruled out as cheaper: give {name} bounds",)
        if (
            self.has_own and not proven
        ):  # Polishing would double the time, for a hundred-millionth of the cost.
            return _Completed(search.point)
        if box[0, 0] < box[1, 0] and strict[0] <= strict[1]:
            box[:2, 0] = strict
        return _Completed(self.newton_step(search.polished(box), box), notes=notes)

    def newton_step(self, point: Floats, box: Floats) -> Floats:
        """Move ``t`` to the vertex of a parabola in ``log t``, if the cost is smooth and least there."""
        if not box[0, 0] < point[0] * (1 - 2 * _STEP) < point[0] * (1 + 2 * _STEP) < box[1, 0]:
            return point
        rows = np.array([point, point, point])
        rows[:, 0] *= math.exp(-_STEP), 1.0, math.exp(_STEP)
        before, here, after = self._whole.over(rows, rows)[CENTRE, :, -1].tolist()
        if not (here < before < math.inf and here < after < math.inf):
            return point
        rows[1, 0] *= math.exp(_STEP * (before - after) / (2 * (before - 2 * here + after)))
        values = self._whole.over(rows[1:2], rows[1:2])[CENTRE, 0]
        return rows[1] if (values[:-1] <= 0).all() and values[-1] <= here + 4e-16 * abs(here) else point

    def _by_scip(self, point: Floats, box: Floats) -> _Completed:
        from sc3opt.extension.best_variables import best_variables

        own = point[self._first_own :]
        given = {place: float(own[place]) for place in np.flatnonzero(~np.isnan(own)).tolist()}
        deadline, (low, high) = current_deadline.get() or Deadline(None), box[:2, 0].tolist()
        found = best_variables(
            self._instance, self._cost_model, self._integers(point), low, high, given, deadline
        )
        if found is None:
            return _Completed(box[2], False)
        return _Completed(np.concatenate([[found[0]], point[1 : self._first_own], found[1]]), by_scip=True)


def _broken(row: ConstraintRow, excess: float, equation: bool) -> str:
    if math.isnan(excess):
        return f"{row.label} is undefined for this policy"
    words, end, sign = ("at most", row.high, 1) if row.high < math.inf else ("at least", row.low, -1)
    asked = f"{'exactly' if equation else words} {end:,.10g}"
    return f"{row.label} must be {asked}, but the policy has {end + sign * excess:,.10g}"


def scorer_of(instance: Instance, cost_model: str) -> VariantScorer:
    """Return this thread's scorer for an extended instance."""
    own = vars(instance.cached(("scorers", cost_model), threading.local))
    if "scorer" not in own:
        with collector_paused():
            own["scorer"] = VariantScorer(instance, cost_model)
    return own["scorer"]


def needs_solver(instance: Instance) -> bool:
    """Say whether every score calls SCIP, since too many own variables are tied together."""
    return scorer_of(instance, "paper").search is None


@contextmanager
def scoring_until(deadline: Deadline) -> Iterator[None]:
    """Within this, SCIP and the work on a large variant raise `UnsupportedError` at the deadline."""
    token = current_deadline.set(deadline)
    try:
        yield
    finally:
        current_deadline.reset(token)


def prepare_scoring(instance: Instance) -> None:
    """Do now what the first score would have to do."""
    needs_solver(instance)


def extended_costs(
    instance: Instance,
    cost_model: str,
    k1: Any,
    m1: Any,
    k2: Any,
    m2: Any,
    low: Any = None,
    high: Any = None,
    t: Any = None,
) -> tuple[Floats, Floats, Floats]:
    """Return ``t``, the whole cost and the violation of the extensions, for policies given as rows.

    Parameters
    ----------
    low, high
        The values of ``t`` that the other limits leave each policy. They are not checked here.
    t
        The cycles to use in place of the best ones.
    """
    integers, algebra = np.hstack(np.atleast_2d(k1, m1, k2, m2)), collected_of(instance).algebra
    rows, zeros = np.full((len(integers), algebra.size), np.nan), np.zeros(len(integers))
    rows[:, 0], rows[:, 1 : algebra.first_own] = np.nan if t is None else t, integers
    window = zeros + (0.0 if low is None else low), zeros + (np.inf if high is None else high)
    return scorer_of(instance, cost_model).costs(rows, *window)
