"""Scoring policies as the scorer would: by the kernel where it can tell, and by the scorer where not."""

from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from sc3opt.evaluator.arguments import check_whole
from sc3opt.problem.arrays import Flags, Floats, Ints
from sc3opt.problem.forms import SeparableForm, cost_form
from sc3opt.problem.instance import Instance
from sc3opt.problem.limits import TOLERANCE, cycle_limits, starvation
from sc3opt.problem.policy import INTEGERS, Policy
from sc3opt.problem.scorer import score_unwatched


class KernelArrays(NamedTuple):
    """What `kernel` needs of an instance.

    Attributes
    ----------
    coefficients
        A row for the cost, and one for each shared limit: ``t.f``, ``t.g``, the limit, whether there is
        safety stock; ``f`` and then ``g`` of each node, in the order of a policy's integers; the weights of
        safety stock. The last row holds ``shortest`` from column 0, ``longest`` after it, and the lead
        times under the weights of safety stock.
    shape
        The numbers of items, components and materials; whether lots are limited; how many of ``k1`` and
        ``k2`` must be powers of two; then ``first_component`` and ``first_material``.
    """

    coefficients: Floats
    shape: Ints


def tables(instance: Instance, cost_model: str) -> KernelArrays:
    """Return the tables, built once per instance and cost model."""
    cost = cost_form(instance, cost_model)
    return instance.cached(("evaluator", cost_model), lambda: _packed(instance, cost, cost_model))


def _packed(instance: Instance, cost: SeparableForm, cost_model: str) -> KernelArrays:
    limits, tree = cycle_limits(instance, cost_model), instance.tree
    forms = [(cost, np.inf), *((limit.form, limit.allowed) for limit in limits.shared)]
    roots = 2 * tree.items + tree.components if any(form.safety for form, _ in forms) else 0
    steady = 4 + 2 * sum(tree.sizes)
    coefficients = np.zeros((len(forms) + 1, steady + roots))
    for row, (form, allowed) in zip(coefficients, forms, strict=False):
        fs, gs = zip(form.T, form.q1, form.U, form.q2, strict=True)
        row[:steady] = np.concatenate([[*form.t, allowed, form.safety is not None], *fs, *gs])
        if form.safety is not None:
            row[steady:], coefficients[-1, steady:] = map(np.concatenate, zip(*form.safety, strict=True))
    coefficients[-1, : 2 * tree.items] = np.concatenate([limits.shortest, limits.longest])
    lots = limits.shortest.any() or np.isfinite(limits.longest).any()
    powers = limits.power_of_two * (1 + ("k2" in instance.integers))
    head = [tree.items, tree.components, tree.materials, lots, powers]
    return KernelArrays(
        coefficients, np.concatenate([head, tree.first_component, tree.first_material]).astype(np.int64)
    )


_BATCH = 1_000_000  # Integers scored between two looks at the clock: some milliseconds at most.
# With an extension, the limits' tolerance may decide in a window of t or a violation as small as these.
_NARROW, _SLIGHT = 1.001, 1e-4


def warm_up() -> ModuleType:
    """Load the compiled loops, or compile them, so that no later call has to."""
    from sc3opt.evaluator import kernel

    kernel.KERNELS.compile()
    return kernel


class BatchScorer:
    """Scores the policies of one instance, and counts nothing.

    Attributes
    ----------
    compiled
        Whether a number from the kernel is the whole answer.
    batch
        How many policies to score between two looks at the clock.
    at_given_t
        Under extensions, a quick way to the cost of ``(k1, m1, k2, m2, t)`` that gives NaN if in doubt.
    """

    def __init__(self, instance: Instance, cost_model: str) -> None:
        # Imported late, since a bench compiles every kernel that its method has imported.
        from sc3opt.evaluator import kernel, memo

        self.instance, self.cost_model = instance, cost_model
        self.tables = tables(instance, cost_model)
        kernel.KERNELS.expect(0.0)
        small = sum(instance.tree.sizes) <= memo.MOST_INTEGERS
        self.kernel: Any = memo.Memo() if small and not kernel.KERNELS.compiled else kernel
        self._starved = starvation(instance) is not None
        self.compiled = not instance.extensions and not self._starved
        self.batch = max(_BATCH // sum(instance.tree.sizes), 1)
        self.at_given_t: Callable[..., float] | None = None
        if not self.compiled:
            self.batch = 1 if self._starved else min(max(300 // len(instance), 1), self.batch)
        if instance.extensions and not instance.has_limits:
            from sc3opt.extension.scoring import scorer_of

            scorer = scorer_of(instance, cost_model)
            self.at_given_t = None if scorer.has_own else scorer.feasible_cost

    def rows(self, integers: Sequence[Any], t: Any, first: int | None) -> Floats:
        """Return the cost, violation and ``t`` of each row. An error counts the rows from ``first``."""
        out = self._by_kernel(integers, t)
        if self.compiled and not np.isnan(out[0].sum()):
            return out[:3]
        unknown, extended = np.isnan(out[0]) | self._starved, np.zeros(out.shape[1])
        for row in np.flatnonzero(unknown).tolist():
            check_whole(self.instance, [v[row] for v in integers], None if first is None else first + row)
        if self.instance.extensions:
            unknown |= self._extend(integers, t, out, extended)
        for row in np.flatnonzero(unknown).tolist():
            out[:3, row] = self.scored([v[row] for v in integers], None if t is None else float(t[row]))
            if out[1, row]:
                out[1, row] += extended[row]
        return out[:3]

    def _by_kernel(self, integers: Sequence[Any], t: Any) -> Floats:
        out = np.empty((5, len(integers[0])))
        out[2] = 0.0 if t is None else t
        self.kernel.score(*(values.reshape(-1) for values in integers), *self.tables, out)
        return out

    def _extend(self, integers: Sequence[Any], t: Any, out: Floats, extended: Floats) -> Flags:
        """Put in the extensions' cost and violation, the latter in ``extended`` too. Flag doubtful rows."""
        from sc3opt.extension.scoring import extended_costs

        instance, (low, high) = self.instance, np.where(np.isnan(out[0]), [[0.0], [np.inf]], out[3:])
        k1, m1, k2, m2 = [
            v if n in instance.integers else np.ones_like(v) for n, v in zip(INTEGERS, integers, strict=True)
        ]
        out[2], out[0], extended[:] = extended_costs(instance, self.cost_model, k1, m1, k2, m2, low, high, t)
        out[1] = extended
        if not instance.has_limits:
            return ~(out[2] < np.inf)
        out[1] += self._by_kernel(integers, out[2])[1]
        narrow = (low <= high) & (high < low * _NARROW)
        return ~(out[2] < np.inf) | narrow | ~((out[1] == 0) | (out[1] > _SLIGHT))

    def scored(self, integers: Sequence[Any], t: float | None) -> tuple[float, float, float]:
        """Return the same for one policy, from the scorer."""
        named = {
            n: values for n, values in zip(INTEGERS, integers, strict=True) if n in self.instance.integers
        }
        found = score_unwatched(self.instance, Policy(**named, t=t), self.cost_model)
        if found.feasible:
            return found.cost, 0.0, found.t
        # Of the limits on single lots, the worst one each way counts, as in the kernel.
        excess: dict[str, float] = {}
        for use in found.usage:
            if use.excess > TOLERANCE:
                excess[use.limit] = max(use.excess, excess.get(use.limit, 0.0))
        violation = sum(excess.values())
        if self.instance.limits.power_of_two:
            exponents = np.log2(np.concatenate([found.policy.k1, found.policy.k2]))
            violation += float(np.abs(exponents - np.rint(exponents)).sum())
        return found.cost, max(violation, TOLERANCE), found.t
