"""The evaluator: scoring that is counted, kept within budgets, and remembers the best."""

import math
from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise
from time import perf_counter
from typing import Any, NoReturn, Self

import numpy as np

from sc3opt.errors import InputError
from sc3opt.evaluator.adapters import IntegerBox, ScipyProblem, pymoo_problem
from sc3opt.evaluator.arguments import Best, BudgetSpent, Evaluation, best_of, columns, cycles, unpacked
from sc3opt.evaluator.black_box import BlackBoxScorer
from sc3opt.evaluator.scoring import BatchScorer
from sc3opt.evaluator.walk import Walk
from sc3opt.problem.instance import Instance
from sc3opt.problem.outside import notice_evaluator
from sc3opt.problem.policy import INTEGERS, Policy
from sc3opt.problem.scorer import score_unwatched, without_foreign_variables
from sc3opt.settings import off_the_clock, positive_number, whole_number
from sc3opt.text import counted, quoted

_NO_COLUMNS = np.empty((5, 0))
_FLOAT = np.dtype(np.float64)


class Evaluator:
    """Scores policies as `score` does, in compiled code. Use one evaluator per thread.

    Parameters
    ----------
    max_evaluations, time_limit
        Past either, a call raises `BudgetSpent`. The seconds run from when the evaluator is ready.
    on_improvement
        Called as ``on_improvement(policy, cost, evaluations)`` for each feasible policy that is cheaper
        than all before it.

    Attributes
    ----------
    evaluations
        How many policies have been scored.
    best
        The cheapest feasible one, as a `Policy` that also has a ``cost``; None until there is one.

    Examples
    --------
    >>> small = Instance(model="jrp", joint_order_cost=200, demand=[900, 50], setup_cost=45, holding_cost=1)
    >>> evaluator = Evaluator(small)
    >>> evaluator([[1, 1], [1, 2], [1, 3]]).round(2), evaluator.best.k1, evaluator.evaluations
    (array([742.29, 731.44, 738.92]), array([1, 2]), 3)
    """

    def __init__(
        self,
        instance: Instance,
        cost_model: str = "paper",
        *,
        max_evaluations: int | None = None,
        time_limit: float | None = None,
        on_improvement: Callable[[Policy, float, int], object] | None = None,
    ) -> None:
        if not isinstance(instance, Instance):
            raise InputError(f"expected a sc3opt.Instance (sc3opt.read makes one), not {quoted(instance)}")
        if on_improvement is not None and not callable(on_improvement):
            raise InputError(f"on_improvement must be a function, not {quoted(on_improvement)}")
        self.instance, self.cost_model, self._on_improvement = instance, cost_model, on_improvement
        self._most = math.inf if max_evaluations is None else whole_number("max_evaluations", max_evaluations)
        self._seconds = None if time_limit is None else positive_number("time_limit", time_limit)
        self.evaluations = 0
        notice_evaluator(self)
        self.best: Best | None = None
        self._least = math.inf
        self._omitted = tuple(name for name in INTEGERS if name not in instance.integers)
        self._scorer = scorer = (BlackBoxScorer if instance.black_boxes else BatchScorer)(
            instance, cost_model
        )
        self._score, (self._coefficients, self._shape) = scorer.kernel.score, scorer.tables
        self._direct = scorer.compiled
        self._ones = {np.dtype(kind): np.ones(len(instance), kind) for kind in (np.int64, np.float64)}
        self._spans = [slice(*ends) for ends in pairwise(accumulate(instance.tree.sizes, initial=0))]
        self._end = None if self._seconds is None else perf_counter() - off_the_clock.seconds + self._seconds

    @property
    def max_evaluations(self) -> int | None:
        """The budget of evaluations, if there is one."""
        return None if self._most == math.inf else int(self._most)

    @property
    def time_limit(self) -> float | None:
        """The budget of seconds, if there is one."""
        return self._seconds

    def __call__(self, k1: Any, m1: Any = None, k2: Any = None, m2: Any = None, t: Any = None) -> Any:
        """Return the cost of a policy, or of each row of policies: infinity where it is infeasible.

        Without ``t`` the best one is used. A `Policy` may stand in place of its integers.
        """
        cost, violation, _ = self._found(k1, m1, k2, m2, t)
        if type(cost) is float:
            return math.inf if violation else cost
        return np.where(violation > 0, np.inf, cost)

    def evaluate(self, k1: Any, m1: Any = None, k2: Any = None, m2: Any = None, t: Any = None) -> Evaluation:
        """Do as a call does, but return the cost even where infeasible, with the violation and ``t``."""
        return Evaluation(*self._found(k1, m1, k2, m2, t))

    def walk(self, k1: Any, m1: Any = None, k2: Any = None, m2: Any = None) -> Walk:
        """Evaluate one policy, from which changes to single items can then be tried."""
        return Walk(self, (k1, m1, k2, m2))

    def pymoo_problem(self, most: Any = None) -> Any:
        """Return a pymoo problem in the policy's integers, with the violation as its constraint.

        ``most`` is the largest integer, or one for each of ``k1``, ``m1``, ``k2`` and ``m2`` by name.
        """
        return pymoo_problem(self.evaluate, IntegerBox(self.instance, self.cost_model, most))

    def scipy_problem(self, most: Any = None, penalty: float = 10.0) -> ScipyProblem:
        """Return a function of one vector, with its ``bounds``, ``integrality`` and a start ``x0``.

        Its value is the cost, raised by ``penalty`` times the violation as a fraction of that cost.
        """
        box = IntegerBox(self.instance, self.cost_model, most)
        return ScipyProblem(self.evaluate, box, positive_number("penalty", penalty))

    def _found(self, k1: Any, m1: Any, k2: Any, m2: Any, t: Any) -> Any:
        """Score one policy at once if its arrays are plain, else after a copy; and rows in batches."""
        if self._direct and t is None and type(k1) is np.ndarray and k1.ndim == 1:
            if self._omitted and k2 is None and m2 is None:
                k2 = m2 = self._ones.get(k1.dtype)
                m1 = k2 if m1 is None and "m1" in self._omitted else m1
            if self._end is not None or self.evaluations >= self._most:
                self._admit()
            try:
                found = self._score(k1, m1, k2, m2, self._coefficients, self._shape, _NO_COLUMNS)
            except Exception:
                # Numba checks types faster than Python could, but is slow to refuse: convert, for now.
                self._direct = False
            else:
                if (cost := found[0]) == cost:
                    self.evaluations += 1
                    if cost < self._least and not found[1]:
                        self._improve((k1, m1, k2, m2), cost, found[2])
                    return found
        k1 = without_foreign_variables(self.instance, k1) if isinstance(k1, Policy) else k1
        if isinstance(k1, Policy) and k1.variables and self.instance.extensions:
            return self._with_variables(unpacked(k1, m1, k2, m2, t)[-1], k1)
        k1, m1, k2, m2, t = unpacked(k1, m1, k2, m2, t)
        if (
            self._scorer.at_given_t
            and isinstance(t, float)
            and (found := self._at_given_t(k1, m1, k2, m2, t))
        ):
            return found
        if t is None and self._scorer.compiled and (integers := self._converted([k1, m1, k2, m2])):
            self._admit()
            found = self._score(*integers, self._coefficients, self._shape, _NO_COLUMNS)
            if found[0] == found[0]:
                return self._count(integers, found)
        return self._in_batches(columns(self.instance, (k1, m1, k2, m2)), t)

    def _with_variables(self, t: Any, policy: Policy) -> Any:
        """Score a policy that carries own variables. Values that break a constraint are a violation of 1."""
        self._admit()
        policy = policy.with_cycle(t).with_variables(policy.variables)
        found = score_unwatched(self.instance, policy, self.cost_model)
        self.evaluations += 1
        if found.feasible and found.cost < self._least:
            self._improve(found.policy.integers, found.cost, found.t, found.policy.variables)
        return found.cost, float(not found.feasible), found.t

    def _at_given_t(self, k1: Any, m1: Any, k2: Any, m2: Any, t: float) -> Any:
        """Score one policy's plain arrays under extensions; nothing if there may be more to it than that."""
        if type(k1) is not np.ndarray or k1.ndim != 1 or not 1e-100 <= t <= 1e100:
            return None
        if self._omitted and k2 is None and m2 is None:
            k2 = m2 = self._ones.get(k1.dtype)
            m1 = k2 if m1 is None and "m1" in self._omitted else m1
        self._admit()
        try:
            if (len(k1), len(m1), len(k2), len(m2)) != self.instance.tree.sizes:
                return None
            cost = self._scorer.at_given_t(k1, m1, k2, m2, t)  # type: ignore[misc]
        except TypeError:
            return None
        return self._count((k1, m1, k2, m2), (cost, 0.0, float(t))) if math.isfinite(cost) else None

    def _converted(self, given: list[Any]) -> list[Any]:
        """Copy one policy's lists or arrays into floats; nothing if there may be more to it than that."""
        own = len(self.instance.integers)
        if own < 4 and all(values is None for values in given[own:]):
            given[own:] = [self._ones[_FLOAT]] * (4 - own)
        try:
            if tuple(map(len, given)) != self.instance.tree.sizes or hasattr(given[0][0], "__len__"):
                return []
            joined = np.concatenate(given)
        except (TypeError, ValueError, LookupError):
            return []
        if type(joined) is not np.ndarray or joined.dtype.kind not in "fiu":
            return []
        first = given[0]
        if type(first) is np.ndarray and first.dtype in self._ones and first.flags.c_contiguous:
            self._direct = all(
                type(v) is np.ndarray and v.dtype is first.dtype and v.flags.c_contiguous
                for v in given[1:own]
            )
        joined = joined.astype(_FLOAT, copy=False)
        return [joined[span] for span in self._spans]

    def _in_batches(self, integers: list[Any], t: Any) -> Any:
        single = integers[0].ndim == 1
        rows = [values[None] for values in integers] if single else integers
        done, total = 0, len(rows[0])
        t, found = None if t is None else np.broadcast_to(cycles(t, total), total), np.empty((3, total))
        while done < total:
            self._admit()
            before = self.evaluations
            span = slice(done, int(min(total, done + self._scorer.batch, done + self._most - before)))
            batch = [values[span] for values in rows]
            found[:, span] = self._scorer.rows(
                batch, None if t is None else t[span], None if single else done
            )
            costs, violations, chosen = found[:, span]
            for row in np.flatnonzero((costs < self._least) & (violations == 0)).tolist():
                if costs[row] < self._least:
                    self.evaluations = before + row + 1
                    self._improve([values[row] for values in batch], float(costs[row]), float(chosen[row]))
            self.evaluations, done = before + len(costs), span.stop
        return found[:, 0].tolist() if single else found

    def _admit(self) -> None:
        if self.evaluations >= self._most:
            raise BudgetSpent(f"the budget of {counted(self.evaluations, 'evaluation')} is spent")
        # However short the time, one policy is scored.
        if self._end is not None and perf_counter() - off_the_clock.seconds >= self._end and self.evaluations:
            raise BudgetSpent(f"the time limit of {self._seconds:g} s has passed")

    def _count(self, integers: Sequence[Any], found: Any) -> Any:
        self.evaluations += 1
        if found[0] < self._least and not found[1]:
            self._improve(integers, found[0], found[2])
        return found

    def _improve(self, integers: Sequence[Any], cost: float, t: float, variables: Any = None) -> None:
        self.best, self._least = best_of(integers, t, cost, self._omitted, variables), cost
        if self._on_improvement is not None:
            self._on_improvement(self.best, cost, self.evaluations)

    def __deepcopy__(self, memo: object) -> Self:
        # pymoo copies its problem along with an algorithm's history, and there is only one count.
        return self

    def __reduce__(self) -> NoReturn:
        raise InputError(
            "an Evaluator cannot be sent to another process, where its count and its best policy would be "
            "lost: hand it whole populations instead, or make an evaluator there"
        )

    def __repr__(self) -> str:
        cost = None if self.best is None else self.best.cost
        return f"Evaluator({self.instance!r}, evaluations={self.evaluations}, best_cost={cost!r})"
