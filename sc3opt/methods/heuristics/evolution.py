"""Differential evolution, by SciPy, on the genes of `Encoding`."""

import itertools
from typing import Any

import numpy as np
from scipy.optimize import differential_evolution

from sc3opt.errors import InputError
from sc3opt.evaluator import Evaluator
from sc3opt.methods.heuristics.encoding import Encoding
from sc3opt.methods.heuristics.searching import budget, check_population, run_search
from sc3opt.problem.arrays import Floats
from sc3opt.problem.instance import Instance
from sc3opt.problem.result import Outcome
from sc3opt.settings import positive_number, whole_number

_REACH = 4.0  # How far a gene may stray from the centre: a factor of 55.
_INFEASIBLE = 1e120  # Above every cost, so feasible policies come first, and the others by their violation.


class _Carried(BaseException):
    """Takes an `InputError` through SciPy, which would report any ValueError as a fault of its own."""


def evolution(
    instance: Instance,
    *,
    cost_model: str = "paper",
    time_limit: float | None = None,
    seed: int = 0,
    evaluations: int | None = None,
    population: int = 20,
    crossover: float = 0.2,
) -> Outcome:
    """Evolve policies until the evaluations or the time are used up, starting afresh on convergence.

    Parameters
    ----------
    evaluations
        How many policies to evaluate, as for `genetic`.
    population
        How many policies there are in each generation; at least 5.
    crossover
        The chance that a gene comes from the mutant, from 0 to 1.
    """
    evaluations, population = budget(instance, evaluations), whole_number("population", population, least=5)
    if positive_number("crossover", crossover) > 1:
        raise InputError(f"crossover must be at most 1, not {crossover:g}")
    encoding, rng = Encoding(instance, cost_model), np.random.default_rng(seed)
    check_population(instance, population, len(encoding.centre))
    bounds = np.transpose([encoding.centre - _REACH, encoding.centre + _REACH])

    def search(evaluator: Evaluator, details: dict[str, Any]) -> None:
        def ranks(genes: Floats) -> Floats:
            try:
                cost, violation, _ = evaluator.evaluate(*encoding.decode(genes.T))
            except InputError as error:
                raise _Carried(error) from None
            return np.where(violation > 0, _INFEASIBLE * (1 + np.minimum(violation, 1e20)), cost)

        for start in itertools.count(1):
            details["starts"] = start
            differential_evolution(
                ranks,
                bounds,
                strategy="randtobest1bin",
                maxiter=evaluations,
                init=encoding.sample(population, rng),
                mutation=(0.5, 1.0),
                recombination=crossover,
                tol=1e-8,
                polish=False,
                vectorized=True,
                updating="deferred",
                seed=rng,
            )

    try:
        return run_search("differential evolution", search, instance, cost_model, time_limit, evaluations)
    except _Carried as carried:
        raise carried.args[0] from None
