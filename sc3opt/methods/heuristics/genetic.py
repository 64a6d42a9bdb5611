"""The genetic algorithm that the paper proposes as future work, on pymoo.

A chromosome holds the genes of `Encoding`, so parents with different ``t`` can be crossed.
The search sees only each policy's total cost. It starts from random cycles around each stage's own
economic order interval, is given no other method's answer, and starts afresh whenever it stalls.
"""

import time
from typing import Any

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

from sc3opt.evaluator import Evaluation, Evaluator
from sc3opt.methods.heuristics.encoding import Encoding
from sc3opt.methods.heuristics.searching import budget, check_population, run_search
from sc3opt.problem.arrays import Floats, Ints
from sc3opt.problem.instance import Instance
from sc3opt.problem.result import Outcome
from sc3opt.settings import Deadline, clock, whole_number

# Without its compiled modules, none of which is used here, pymoo prints advice on standard output.
Config.warnings["not_compiled"] = False

_BATCH_ITEMS = 50_000  # Items decoded between two looks at the clock: some milliseconds' work.


class _Tournament(Selection):
    def _do(
        self, problem: Any, pop: Any, n_select: int, n_parents: int, *, random_state: Any, **_: Any
    ) -> Ints:
        # Survival leaves the population in order, best first.
        return random_state.integers(len(pop), size=(2, n_select, n_parents)).min(axis=0)


class _ItemCrossover(Crossover):
    """Takes each item whole from either parent or, less often, a point on the line through the two."""

    def __init__(self, encoding: Encoding) -> None:
        super().__init__(n_parents=2, n_offsprings=1, prob=1.0)
        self._encoding = encoding

    def _do(self, problem: Any, X: Floats, *, random_state: Any, **_: Any) -> Floats:
        (first, second), count = X, X.shape[1]
        swapped = random_state.random((count, self._encoding.tree.items)) < 0.5
        swapped = swapped[:, self._encoding.owners]
        mixed = np.where(np.hstack([np.zeros((count, 1), dtype=bool), swapped]), second, first)
        blended = first + (second - first) * random_state.uniform(-0.25, 0.75, (count, 1))
        return np.where(random_state.random((count, 1)) < 0.3, blended, mixed)[None]


class _CycleMutation(Mutation):
    """Moves a few items' cycles by at least one multiple, and sometimes ``t``."""

    def __init__(self, encoding: Encoding) -> None:
        super().__init__()
        self._encoding = encoding

    def _do(self, problem: Any, X: Floats, *, random_state: Any, **_: Any) -> Floats:
        rng, genes, tree = random_state, X.copy(), self._encoding.tree
        t, T, U, q1, q2 = self._encoding.split(genes)
        jumps = rng.random(t.shape) < 0.2
        rate = min(1.5 / T.shape[1], 0.7) * np.where(jumps, 0.3, 1.0)
        for orders, above in ((q1, tree.to_components(T)), (q2, tree.to_materials(U) if q2.size else U)):
            if orders.size:
                hit = np.nonzero(rng.random(orders.shape) < min(0.5 / orders.shape[1], 0.3))
                orders[hit] += _steps(above[hit] - orders[hit], rng)
        rows, items = hit = np.nonzero(rng.random(T.shape) < rate * (0.5 if q1.size else 1.0))
        if U.size:
            chosen = items if tree.flat else rng.integers(*tree.first_component[[items, items + 1]])
            by_k1, by_k2 = _steps(np.array([T[hit] - t[rows, 0], U[rows, chosen] - T[hit]]), rng)
            # The four moves: one k2 alone; k1 alone; k1, keeping U; one k2, keeping U.
            move, carried = rng.integers(4, size=len(by_k1)), np.zeros(T.shape)
            T[hit] += np.choose(move, [0, by_k1, by_k1, by_k2])
            carried[hit] = by_k1 * (move == 1)
            U += tree.to_components(carried)
            U[rows, chosen] += by_k2 * (move == 0)
        else:
            T[hit] += _steps(T[hit] - t[rows, 0], rng)
        t += jumps * rng.normal(size=t.shape) * 0.6 * 0.03 ** rng.random(t.shape)
        return genes


def _steps(logarithms: Floats, rng: Any) -> Floats:
    """Return steps up or down that change the multiples with these logarithms by at least 1."""
    sizes = np.maximum(np.log1p(1 / np.exp(logarithms)), 0.01 ** rng.random(logarithms.shape))
    return sizes * rng.choice([-1, 1], logarithms.shape)


class _BestDistinct(Survival):
    """Keeps the best policies, feasible ones first. Equal costs are taken for copies, and dropped."""

    def __init__(self) -> None:
        super().__init__(filter_infeasible=False)

    def _do(self, problem: Any, pop: Any, *, n_survive: int, **_: Any) -> Any:
        keys = {(member.CV[0], member.F[0]): place for place, member in enumerate(pop)}
        return pop[[keys[key] for key in sorted(keys)[:n_survive]]]


def _algorithm(encoding: Encoding, population: int, rng: np.random.Generator) -> GeneticAlgorithm:
    algorithm = GeneticAlgorithm(
        pop_size=population,
        selection=_Tournament(),
        crossover=_ItemCrossover(encoding),
        mutation=_CycleMutation(encoding),
        survival=_BestDistinct(),
        eliminate_duplicates=False,
        advance_after_initial_infill=True,
    )
    problem = Problem(n_var=len(encoding.centre))
    return algorithm.setup(problem, termination=NoTermination(), seed=int(rng.integers(2**63)))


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
        How many policies to evaluate: by default 30,000, and fewer on large instances (docs/methods.md).
        Unless the time limit comes first, a seed always gives the same answer.
    population
        How many policies survive each generation.
    """
    evaluations, population = budget(instance, evaluations), whole_number("population", population, least=2)
    deadline = Deadline(time_limit)
    encoding, rng = Encoding(instance, cost_model), np.random.default_rng(seed)
    check_population(instance, min(population, evaluations), len(encoding.centre))
    batch = min(population, 200, max(_BATCH_ITEMS // instance.tree.materials, 1))
    patience = (10 + 3 * instance.tree.components) * max(population, 20)

    def search(evaluator: Evaluator, details: dict[str, Any]) -> None:
        details["starts"], improved = 0, -patience
        while (used := evaluator.evaluations) < evaluations:
            began = clock()
            if used - improved >= patience:
                algorithm = _algorithm(encoding, population, rng)
                details["starts"] += 1
                started, improved, record = used, used, (np.inf, np.inf)
            algorithm.n_offsprings = count = min(batch, evaluations - used)
            if used - started < population:
                brood = Population.new(X=encoding.sample(count, rng))
            else:
                brood = algorithm.ask()
            integers = encoding.decode(brood.get("X"))
            found = evaluator.evaluate(*integers)
            # The policy's own cycles go back into the genes, so that a mutation of one step changes it.
            _tell(algorithm, brood, encoding.encode(integers, found.t), found)
            if (top := min(zip(found.violation, found.cost, strict=True))) < record:
                record, improved = top, evaluator.evaluations
            if deadline.remaining < clock() - began:
                break

    return run_search("the genetic algorithm", search, instance, cost_model, time_limit, evaluations)


def _tell(algorithm: GeneticAlgorithm, brood: Population, genes: Floats, found: Evaluation) -> None:
    for member, own, cost, violation in zip(brood, genes, found.cost, found.violation, strict=True):
        member.X, member.F, member.CV = own.copy(), np.array([cost]), np.array([violation])
    if not algorithm.is_initialized:
        algorithm.n_iter, algorithm.start_time = 1, time.time()
    algorithm.tell(infills=brood)
