"""RAND under extensions: the same alternation, with each half left to what knows the extension."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from sc3opt.evaluator import Evaluator
from sc3opt.evaluator.walk import Walk
from sc3opt.methods import progress
from sc3opt.methods.heuristics.encoding import Encoding
from sc3opt.methods.heuristics.searching import budget, run_search
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import Policy
from sc3opt.problem.result import Outcome

_ROUNDS = 100
_DESCENTS = 3
_GAIN = 1e-12

_Integers = Sequence[Any]
_Standing = tuple[float, float]  # The violation and the cost: the less, the better.


def rand_variant(instance: Instance, cost_model: str, time_limit: float | None, starts: int) -> Outcome:
    """Alternate from each start. Where the best integers for a ``t`` are not known, descend afterwards."""

    def search(evaluator: Evaluator, details: dict[str, Any]) -> None:
        best_at = _oracle(instance, cost_model)
        details["separable"] = best_at is not None
        run = _Run(evaluator, best_at)
        for t in run.cycles(starts):
            run.alternate(t)
        if run.guessed:
            for _, integers in sorted(run.ends, key=lambda end: end[0])[:_DESCENTS]:
                _descend(evaluator.walk(*integers[: len(instance.integers)]), instance)

    most = progress.max_evaluations() or max(budget(instance, None), 10 * starts)
    return run_search("the heuristic", search, instance, cost_model, time_limit, most, hurried=False)


def _oracle(instance: Instance, cost_model: str) -> Callable[[float], Policy | None] | None:
    """Return what gives the best integers for a ``t``, if the variant separates by item."""
    if instance.black_boxes:
        return None
    # Imported late, since a bench compiles every kernel that its method has imported.
    from sc3opt.extension.separable import NotSeparable, separable

    try:
        return separable(instance, cost_model).best_at
    except NotSeparable:
        return None


class _Run:
    """The alternations of one run.

    Attributes
    ----------
    ends
        The best integers of each alternation, after their standing.
    guessed
        Whether integers had to be taken from the instance without extensions, and a descent may gain.
    """

    def __init__(self, evaluator: Evaluator, best_at: Callable[[float], Policy | None] | None) -> None:
        self._evaluator, self._best_at = evaluator, best_at
        self._encoding = Encoding(evaluator.instance, evaluator.cost_model)
        self._seen: set[bytes] = set()
        self.ends: list[tuple[_Standing, _Integers]] = []

    @property
    def guessed(self) -> bool:
        return self._best_at is None or self._evaluator.best is None

    def cycles(self, starts: int) -> list[float]:
        """Spread the starts, on a log scale, from the joint order's own cycle to that of equal cycles.

        If the extensions shorten the latter, the former shrinks in step.
        """
        encoding = self._encoding
        ones = [np.ones(size) for size in encoding.tree.sizes]
        standing, high = self._evaluate(ones)
        self.ends.append((standing, ones))
        plain, low = encoding.form.curve(*ones).best(), math.exp(encoding.centre[0])
        if not 0 < high < math.inf:
            high = plain if 0 < plain < math.inf else low
        low = min(low * (min(high / plain, 1.0) if 0 < plain < math.inf else 1.0), high / 2)
        return (high * (low / high) ** ((np.arange(starts) + 0.5) / starts)).tolist()

    def alternate(self, t: float) -> None:
        """Take the integers for ``t`` and the ``t`` for the integers, until integers come up again."""
        found = []
        for _ in range(_ROUNDS):
            integers = self._integers_at(t)
            if np.concatenate(integers, dtype=np.float64).tobytes() in self._seen:
                break
            standing, t = self._evaluate(integers)
            found.append((standing, integers))
            if not 0 < t < math.inf:
                break
        self.ends += sorted(found, key=lambda end: end[0])[:1]

    def _integers_at(self, t: float) -> _Integers:
        """Where the variant allows none at ``t``, the plain instance's lead to a ``t`` that it allows."""
        if self._best_at is not None and (policy := self._best_at(t)) is not None:
            return policy.integers
        genes = np.concatenate([[math.log(t)], self._encoding.centre[1:]])
        return [values[0] for values in self._encoding.decode(genes[None])]

    def _evaluate(self, integers: _Integers) -> tuple[_Standing, float]:
        self._seen.add(np.concatenate(integers, dtype=np.float64).tobytes())
        found = self._evaluator.evaluate(*integers[: len(self._evaluator.instance.integers)])
        return (found.violation, found.cost), found.t


def _descend(walk: Walk, instance: Instance) -> None:
    """Step one integer at a time, and on in the same direction while that gains, until no step does."""
    moved = True
    while moved:
        moved = False
        for item, name, place in _places(walk, instance):
            doubling = instance.limits.power_of_two and name[0] == "k"
            for step in (1, -1):
                gained = False
                while _stepped(walk, item, name, place, step, doubling):
                    moved = gained = True
                if gained:
                    break


def _places(walk: Walk, instance: Instance) -> Iterator[tuple[int, str, int]]:
    for item in range(len(instance)):
        for name in instance.integers:
            yield from ((item, name, place) for place in range(len(_own(walk, item, name))))


def _own(walk: Walk, item: int, name: str) -> list[int]:
    parts = slice(item, item + 1) if name == "k1" else walk.parts(item)[name == "m2"]
    return getattr(walk, name)[parts].tolist()


def _stepped(walk: Walk, item: int, name: str, place: int, step: int, doubling: bool) -> bool:
    """Try one step, and take it if it gains."""
    values, before = _own(walk, item, name), walk.current
    values[place] = int(values[place] * 2.0**step) if doubling else values[place] + step
    if not 1 <= values[place] <= 2**49:
        return False
    walk.change(item, **{name: values})
    after = walk.last
    if gains := (after.violation, after.cost + _GAIN * abs(after.cost)) < (before.violation, before.cost):
        walk.accept()
    return gains
