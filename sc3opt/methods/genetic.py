"""The genetic algorithm that the paper proposes as future work, on pymoo.

A chromosome holds the logarithms of cycles: ``t``, every item's ``T = k1 t``, every item's ``U = k2 T``.
Cycles keep their meaning when ``t`` changes, which ``k1`` does not, so parents with different ``t`` can
be crossed. Decoding rounds their ratios to ``k1`` and ``k2``, takes the best ``m1`` and ``m2`` for the
resulting cycles (equations 9 and 11) and then the best ``t`` (equation 7).

The search sees only each policy's total cost. It starts from random cycles around each stage's own
economic order interval, is given no other method's answer, and starts afresh whenever it stalls.
"""

import time
from typing import Any, NamedTuple

import numpy as np
from pymoo.algorithms.base.genetic import GeneticAlgorithm
from pymoo.config import Config
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.selection import Selection
from pymoo.core.survival import Survival
from pymoo.core.termination import NoTermination

from sc3opt.errors import InputError
from sc3opt.problem.arrays import Floats, Ints, best_multiple, best_power_of_two, ratio
from sc3opt.problem.coefficients import coefficients
from sc3opt.problem.feasibility import SLACK, least_k1
from sc3opt.problem.instance import Instance
from sc3opt.problem.limits import cycle_limits
from sc3opt.problem.policy import LARGEST_INTEGER, Policy
from sc3opt.problem.result import Outcome
from sc3opt.settings import OUT_OF_TIME, Deadline, whole_number

# Without its compiled modules, none of which is used here, pymoo prints advice on standard output.
Config.warnings["not_compiled"] = False

_BATCH_ITEMS = 50_000  # Items decoded between two looks at the clock: some milliseconds' work.
_MOST_GENES = 250_000_000  # 2 GB


class _Decoded(NamedTuple):
    """A row per policy. ``violation`` is 0 if some ``t`` meets the side limits."""

    genes: Floats
    integers: tuple[Floats, ...]
    cost: Floats
    violation: Floats


def _split(genes: Floats) -> tuple[Floats, Floats, Floats]:
    """Return views of the genes for ``t``, ``T`` and ``U``."""
    items = genes.shape[-1] // 2
    return genes[..., :1], genes[..., 1 : items + 1], genes[..., items + 1 :]


class _Encoding:
    def __init__(self, instance: Instance, cost_model: str) -> None:
        self.c = c = coefficients(instance, cost_model)
        self.limits = limits = cycle_limits(instance)
        self.limited = instance.has_limits
        self.longest_t = min(limits.longest_t, float(limits.caps.min()))
        t = min(float(np.sqrt(ratio(c.A_R, c.base, np.inf))), self.longest_t)
        # Where a longer lot saves holding cost, only its limit ends it.
        T = np.where(c.lot < 0, limits.caps, np.sqrt(ratio(c.A_M + c.a_M, c.lot + c.component)))
        T = np.clip(np.where(np.isfinite(T), T, t), np.maximum(t, limits.shortest), limits.caps)
        U = np.maximum(T, np.sqrt(ratio(c.A_S + c.a_S, c.run + c.material)))
        self.centre = np.log(np.concatenate([[t], T, U]))

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        genes = self.centre + rng.uniform(-1, 1, (count, len(self.centre)))
        if self.limits.shortest.any():  # Narrow ranges for the lots may fit together only at a short t.
            genes[:, 0] -= rng.exponential(1, count)
        return genes

    def decode(self, genes: Floats) -> _Decoded:
        c, limits = self.c, self.limits
        nearest = best_power_of_two if limits.power_of_two else best_multiple
        t, T, U = _split(np.exp(np.clip(genes, self.centre - 15, self.centre + 15)))
        if self.limited:
            t = np.minimum(t, self.longest_t)
            k1 = self._repaired(t, T, nearest)
        else:
            k1 = nearest(T / t)
        k1 = np.minimum(k1, 2.0**49)
        low, high = limits.window(k1) if self.limited else (np.zeros(len(k1)), np.full(len(k1), np.inf))
        T = k1 * np.clip(t[:, 0], low, high)[:, None]
        k2 = np.minimum(nearest(U / T), 2.0**49)
        m1 = np.minimum(best_multiple(T * c.m1_rate), LARGEST_INTEGER)
        m2 = np.minimum(best_multiple(T * k2 * c.m2_rate), LARGEST_INTEGER)
        F, G = c.totals(k1, m1, k2, m2)
        best_t = np.clip(np.sqrt(ratio(F, G, np.inf)), low, high)
        violation = np.where(low <= high * (1 + SLACK), 0.0, low / high - 1)
        t = best_t[:, None]
        # The policy's own cycles go back into the genes, so that a mutation of one step changes it.
        genes = np.log(np.hstack([t, k1 * t, k1 * k2 * t]))
        return _Decoded(genes, (k1, m1, k2, m2), F / best_t + G * best_t, violation)

    def _repaired(self, t: Floats, T: Floats, nearest: Any) -> Floats:
        """Return ``k1`` for cycles moved into their own limits, and shrunk in step to fit the budget."""
        limits = self.limits
        spare = np.clip(T, limits.shortest, limits.longest) - limits.shortest
        room = max(limits.budget - float((limits.weight * limits.shortest).sum()), 0.0)
        share = np.minimum(ratio(room, (limits.weight * spare).sum(axis=1, keepdims=True), 1.0), 1.0)
        k1 = nearest((limits.shortest + spare * np.where(limits.weight > 0, share, 1.0)) / t)
        least, most = least_k1(limits, t), np.maximum(np.floor(limits.longest / t * (1 + SLACK)), 1.0)
        if limits.power_of_two:
            most = np.exp2(np.floor(np.log2(most)))
        # Where no k1 fits this t, the nearest one may still fit a t close by.
        return np.where(least <= most, np.clip(k1, least, most), k1)


class _Tournament(Selection):
    def _do(
        self, problem: Any, pop: Any, n_select: int, n_parents: int, *, random_state: Any, **_: Any
    ) -> Ints:
        # Survival leaves the population in order, best first.
        return random_state.integers(len(pop), size=(2, n_select, n_parents)).min(axis=0)


class _ItemCrossover(Crossover):
    """Takes each item whole from either parent or, less often, a point on the line through the two."""

    def __init__(self) -> None:
        super().__init__(n_parents=2, n_offsprings=1, prob=1.0)

    def _do(self, problem: Any, X: Floats, *, random_state: Any, **_: Any) -> Floats:
        (first, second), count = X, X.shape[1]
        swapped = random_state.random((count, X.shape[2] // 2)) < 0.5
        mixed = np.where(np.hstack([np.zeros((count, 1), dtype=bool), swapped, swapped]), second, first)
        blended = first + (second - first) * random_state.uniform(-0.25, 0.75, (count, 1))
        return np.where(random_state.random((count, 1)) < 0.3, blended, mixed)[None]


class _CycleMutation(Mutation):
    """Moves a few items' cycles by at least one multiple, and sometimes ``t``."""

    def _do(self, problem: Any, X: Floats, *, random_state: Any, **_: Any) -> Floats:
        rng, genes = random_state, X.copy()
        t, T, U = _split(genes)
        jumps = rng.random(t.shape) < 0.2
        rate = min(1.5 / T.shape[1], 0.7) * np.where(jumps, 0.3, 1.0)
        hit = np.nonzero(rng.random(T.shape) < rate)
        multiples = np.exp([T[hit] - t[hit[0], 0], U[hit] - T[hit]])
        sizes = np.maximum(np.log1p(1 / multiples), 0.01 ** rng.random(multiples.shape))
        by_k1, by_k2 = sizes * rng.choice([-1, 1], multiples.shape)
        # The four moves: k2 alone; k1 alone; k1, keeping U; k2, keeping U.
        move = rng.integers(4, size=len(by_k1))
        T[hit] += np.choose(move, [0, by_k1, by_k1, by_k2])
        U[hit] += np.choose(move, [by_k2, by_k1, 0, 0])
        t += jumps * rng.normal(size=t.shape) * 0.6 * 0.03 ** rng.random(t.shape)
        return genes


class _BestDistinct(Survival):
    """Keeps the best policies, feasible ones first. Equal costs are taken for copies, and dropped."""

    def __init__(self) -> None:
        super().__init__(filter_infeasible=False)

    def _do(self, problem: Any, pop: Any, *, n_survive: int, **_: Any) -> Any:
        keys = {(member.CV[0], member.F[0]): place for place, member in enumerate(pop)}
        return pop[[keys[key] for key in sorted(keys)[:n_survive]]]


def _algorithm(genes: int, population: int, rng: np.random.Generator) -> GeneticAlgorithm:
    algorithm = GeneticAlgorithm(
        pop_size=population,
        selection=_Tournament(),
        crossover=_ItemCrossover(),
        mutation=_CycleMutation(),
        survival=_BestDistinct(),
        eliminate_duplicates=False,
        advance_after_initial_infill=True,
    )
    return algorithm.setup(Problem(n_var=genes), termination=NoTermination(), seed=int(rng.integers(2**63)))


def genetic(
    instance: Instance,
    *,
    cost_model: str = "paper",
    time_limit: float | None = None,
    seed: int = 0,
    evaluations: int | None = None,
    population: int = 20,
) -> Outcome:
    """Evolve policies until the evaluations or the time are used up. No bound is claimed.

    Parameters
    ----------
    evaluations
        How many policies to price: by default 30,000, and beyond 3,333 items 1e8 divided by their number.
        Unless the time limit comes first, a seed always gives the same answer.
    population
        How many policies survive each generation.
    """
    if evaluations is None:
        evaluations = min(30_000, max(10**8 // len(instance), 1))
    evaluations = whole_number("evaluations", evaluations)
    population = whole_number("population", population, least=2)
    if min(population, evaluations) * (2 * len(instance) + 1) > _MOST_GENES:
        most = _MOST_GENES // (2 * len(instance) + 1)
        raise InputError(f"population must be at most {most:,} for {len(instance):,} items, to fit in memory")
    deadline = Deadline(time_limit)
    encoding, rng = _Encoding(instance, cost_model), np.random.default_rng(seed)
    batch = min(population, 200, max(_BATCH_ITEMS // len(instance), 1))
    patience = (10 + 3 * len(instance)) * max(population, 20)

    best, integers = np.inf, None
    used = starts = 0
    improved = -patience
    while used < evaluations:
        began = time.perf_counter()
        if used - improved >= patience:
            algorithm = _algorithm(len(encoding.centre), population, rng)
            starts, started, improved, record = starts + 1, used, used, (np.inf, np.inf)
        algorithm.n_offsprings = count = min(batch, evaluations - used)
        if used - started < population:
            brood = Population.new(X=encoding.sample(count, rng))
        else:
            brood = algorithm.ask()
        found = encoding.decode(brood.get("X"))
        _tell(algorithm, brood, found)
        used += count
        top = np.lexsort([found.cost, found.violation])[0]
        if (found.violation[top], found.cost[top]) < record:
            record, improved = (found.violation[top], found.cost[top]), used
            if record[0] == 0 and record[1] < best:
                best, integers = record[1], [values[top] for values in found.integers]
        if deadline.remaining < time.perf_counter() - began:
            break

    notes = [] if used == evaluations else [f"{OUT_OF_TIME} after {used:,} evaluations"]
    if integers is None:
        notes.append("the genetic algorithm found no policy that meets every side limit")
    policy = None if integers is None else Policy(*integers)
    return Outcome(policy, details={"evaluations": used, "starts": starts}, notes=tuple(notes))


def _tell(algorithm: GeneticAlgorithm, brood: Population, found: _Decoded) -> None:
    for member, genes, cost, violation in zip(brood, found.genes, found.cost, found.violation, strict=True):
        member.X, member.F, member.CV = genes.copy(), np.array([cost]), np.array([violation])
    if not algorithm.is_initialized:
        algorithm.n_iter, algorithm.start_time = 1, time.time()
    algorithm.tell(infills=brood)
