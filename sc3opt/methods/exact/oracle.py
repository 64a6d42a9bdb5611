"""The least cost at a fixed ``t``: the kernel, with its memory, threads and time limits."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from sc3opt.errors import UnsupportedError
from sc3opt.methods.exact.kernel import bounds, choices, passes
from sc3opt.methods.exact.kernel.choices import KEPT, STEPS
from sc3opt.methods.exact.kernel.lanes import WIDTH
from sc3opt.methods.exact.kernel.tables import BEST, KERNELS, SAFETY, F, G, Indices, tables
from sc3opt.problem.arrays import Floats, Ints
from sc3opt.problem.forms import SeparableForm, cost_form
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import LARGEST_INTEGER, Policy
from sc3opt.problem.posedness import check_well_posed
from sc3opt.problem.scorer import score
from sc3opt.settings import Deadline, cores, positive_number

_MATERIALS_PER_THREAD = 8192  # Fewer take less time than waking a thread.
_INTERPRETED_SECONDS = 1e-3  # Per material: about the least that a search takes if it is not compiled.
_LARGE_K1 = 13  # From here on, the relaxed cost leaves more values open than are quickly tried.
_ANY_K1 = np.empty((0, 0))
_TOO_EXTREME = (
    "the costs differ by so many orders of magnitude that the best multipliers are beyond any search; "
    "check the units, and above all joint_order_cost"
)


class OutOfTime(Exception):
    """The deadline passed during an evaluation."""


class ItemChoices(NamedTuple):
    """Some items' least values (`SeparableForm.item_values`), and their integers in the parts' order."""

    value: Floats
    k1: Floats
    m1: Floats
    k2: Floats
    m2: Floats


class Oracle:
    """Finds items' best choices for a fixed ``t``. The answers do not depend on the number of threads.

    It learns from each call, so it serves one caller at a time.

    Parameters
    ----------
    power_of_two
        Allow only powers of two for ``k1`` and ``k2``.
    count
        Is told how many steps the kernel takes, also where it gives up.
    """

    def __init__(
        self,
        form: SeparableForm,
        threads: int | None = None,
        power_of_two: bool = False,
        count: Callable[[float], None] | None = None,
    ) -> None:
        self.form, tree, self._count = form, form.tree, count
        self._steps: list[float] = []
        self.tables = tables(form, power_of_two)
        self.stages = self.tables.stages.shape[1]
        self._rows = 2 if form.safety is None else 4
        self._room = KEPT + WIDTH * (1 if tree.flat else int(np.diff(tree.first_component).max()))
        shares = min(tree.materials // _MATERIALS_PER_THREAD, tree.items)
        self._threads = min(threads or cores(), shares) if shares > 1 else 1
        # Plain threads, unlike Numba's own pools, are safe under fork and when users call from several.
        self._pool = ThreadPoolExecutor(self._threads - 1) if self._threads > 1 else None
        self._closed = False
        KERNELS.expect(tree.materials * _INTERPRETED_SECONDS)
        bounds.prepare(self.tables, np.empty(self.stages, np.uint32))
        self.everything = np.arange(tree.items, dtype=np.uint32)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._closed = True
        if self._pool is not None:
            self._pool.shutdown()

    def choose(
        self,
        t: float,
        items: Ints | None = None,
        least: ArrayLike | None = None,
        most: ArrayLike | None = None,
        deadline: Deadline | None = None,
    ) -> ItemChoices:
        """Return the best choices at ``t``, with ``k1`` from ``least`` to ``most`` for each of ``items``.

        Where no ``k1`` is allowed, the value is infinite. Where the least value is only approached, as when
        orders are free and stock is not, it is returned with integers beyond 1e15.
        """
        picked = np.arange(len(self.form)) if items is None else np.array(items, dtype=np.int64)
        if items is not None and not (picked[1:] > picked[:-1]).all():
            with Oracle(self.form.select(picked), self._threads, self.tables.doubling, self._count) as oracle:
                return oracle.choose(t, None, least, most, deadline)
        if len(picked) and not 0 <= picked[0] <= picked[-1] < len(self.form):
            raise IndexError("no such item")
        chosen = picked.astype(np.uint32)
        allowed, empty = self._allowed(picked, least, most)
        ks = np.ones(self.stages)
        try:
            terms = self.terms(chosen, t, ks, deadline, allowed)
        finally:
            if self._count is not None:
                self._count(sum(self._steps))
                self._steps.clear()
        value = terms[F] / t + terms[G] * t
        if self.form.safety is not None:
            value += terms[SAFETY]
        if self.form.floor[1] is not self.form.T.g:
            value += self.form.tree.per_item(np.minimum(self.form.q1.g, 0))[picked] * t
        value[empty] = np.inf
        k1, m1, k2, m2 = self.integers(chosen, t, ks)
        if items is None:
            return ItemChoices(value, k1, m1, k2, m2)
        _, components, materials = self.form.tree.select(picked)
        return ItemChoices(value, k1[picked], m1[components], k2[components], m2[materials])

    def terms(
        self, items: Indices, t: float, ks: Floats, deadline: Deadline | None, allowed: Floats = _ANY_K1
    ) -> Floats:
        """Return the rows of `choices.choose` for these rising items, and put their multiples into ``ks``.

        ``G`` is that of `SeparableForm.floor`.
        """
        out = np.empty((self._rows, len(items)))
        self._share(items, t, allowed, out, ks, deadline)
        return out

    def tighten_bounds(self, t: float, deadline: Deadline) -> None:
        """Find floors and windows for the items whose ``k1`` is large near ``t``."""
        large = self.tables.stages[BEST, : len(self.form)] > _LARGE_K1 * t
        if self.tables.splits.size and len(items := self.everything[large]):
            self._share(items, t, _ANY_K1, np.empty((0, 0)), np.empty(0), deadline)

    def integers(self, items: Indices, t: float, ks: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Return ``k1, m1, k2, m2`` for all parts; those of ``items`` go with ``ks`` at ``t``."""
        tree = self.form.tree
        ms = np.ones(tree.components + tree.materials)
        passes.splits(self.tables, items, ks, t, ms)
        k2 = ks[tree.items :] if self.tables.supplied else np.ones(tree.components)
        return ks[: tree.items], ms[: tree.components], k2, ms[tree.components :]

    def policy(self, t: float, ks: Floats | None = None) -> Policy:
        """Return the best integers at ``t``; with ``ks``, the best that have these multiples."""
        if ks is None:
            self.terms(self.everything, t, ks := np.empty(self.stages), None)
        integers = self.integers(self.everything, t, ks)
        if not all(values.max() <= LARGEST_INTEGER for values in integers):
            raise UnsupportedError(_TOO_EXTREME)
        return Policy(*integers)

    def _allowed(self, items: Ints, least: ArrayLike | None, most: ArrayLike | None) -> tuple[Floats, Any]:
        """Return the rows of the least and most ``k1``, and the places where none is allowed."""
        allowed = np.empty((2, len(items)))
        allowed[0] = 1.0 if least is None else np.maximum(np.ceil(least), 1.0)
        allowed[1] = np.inf if most is None else np.floor(most)
        if self.tables.doubling:
            fraction, exponent = np.frexp(allowed)
            below = np.where(np.isfinite(allowed) & (allowed > 0), np.ldexp(0.5, exponent), allowed)
            allowed[0], allowed[1] = below[0] * np.where(fraction[0] > 0.5, 2, 1), below[1]
        empty = np.flatnonzero(~(allowed[0] <= allowed[1]) | (allowed[0] == np.inf))
        allowed[:, empty] = 1.0
        if ((self.tables.stages[G, items] < 0) & (allowed[1] == np.inf)).any():
            raise UnsupportedError("an item's value falls for ever as its k1 grows")
        return allowed, empty

    def _share(
        self, items: Indices, t: float, allowed: Floats, out: Floats, ks: Floats, deadline: Deadline | None
    ) -> None:
        task = (self.tables, items, t, allowed, out, ks)
        materials = len(items) * self.form.tree.materials // len(self.form)
        threads = min(self._threads, materials // _MATERIALS_PER_THREAD)
        if self._pool is None or threads < 2:
            self._fill(task, 0, len(items), deadline)
            return
        size = -(-len(items) // (threads * WIDTH)) * WIDTH
        others = [
            self._pool.submit(self._fill, task, first, min(first + size, len(items)), deadline)
            for first in range(size, len(items), size)
        ]
        self._fill(task, 0, size, deadline)
        for other in others:
            other.result()

    def _fill(self, task: tuple[Any, ...], first: int, end: int, deadline: Deadline | None) -> None:
        work = np.empty(self._room)
        while first < end:
            if self._closed or (deadline is not None and deadline.passed):
                raise OutOfTime
            first = choices.choose(*task, first, end, work)
            if self._count is not None:
                self._steps.append(float(work[STEPS]))
            if first < 0:
                raise UnsupportedError(_TOO_EXTREME)


def cost_curve(instance: Instance, ts: Iterable[float], cost_model: str = "paper") -> Floats:
    """Return the cost of the best integers at each fixed ``t``, without any side limits."""
    if instance.extensions:
        raise UnsupportedError("the least cost at each t is not known for an instance with an extension")
    free = instance.without_limits() if instance.has_limits else instance
    check_well_posed(free, cost_model)
    with Oracle(cost_form(free, cost_model)) as oracle:
        cycles = (positive_number("t", t) for t in ts)
        return np.array([score(free, oracle.policy(t).with_cycle(t), cost_model).cost for t in cycles])
