"""What the randomised searches share: a budget, an evaluator that keeps it, and the outcome."""

from collections.abc import Callable
from typing import Any

from sc3opt.errors import InputError
from sc3opt.evaluator import BudgetSpent, Evaluator
from sc3opt.evaluator.kernel import KERNELS
from sc3opt.methods import progress
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import Policy
from sc3opt.problem.result import Outcome
from sc3opt.settings import OUT_OF_TIME, whole_number

_EXTENDED_PARTS = 500_000  # Parts evaluated in all under extensions, by default.
_MOST_GENES = 250_000_000  # 2 GB
_INTERPRETED_SECONDS = 6e-6  # For one material of one policy.


def budget(instance: Instance, evaluations: int | None) -> int:
    """Return how many policies to evaluate: the fewer of the method's and the run's, or else the default."""
    given = [] if evaluations is None else [whole_number("evaluations", evaluations)]
    if (most := progress.max_evaluations()) is not None:
        given.append(most)
    if given:
        return min(given)
    if len(instance.extensions) > len(instance.black_boxes):
        from sc3opt.extension.scoring import needs_solver

        if instance.black_boxes or needs_solver(instance):  # An evaluation takes many scores, or a solver.
            return 1_000
    if instance.extensions:  # The best t takes a search, whose time grows with the parts.
        return min(max(_EXTENDED_PARTS // instance.tree.materials, 1_000), 5_000)
    return min(30_000, max(10**8 // instance.tree.materials, 1))


def check_population(instance: Instance, population: int, genes: int) -> None:
    """Raise `InputError` if so many chromosomes would not fit in memory."""
    if population * genes > _MOST_GENES:
        most = _MOST_GENES // genes
        raise InputError(f"population must be at most {most:,} for {len(instance):,} items, to fit in memory")


def run_search(
    what: str,
    search: Callable[[Evaluator, dict[str, Any]], None],
    instance: Instance,
    cost_model: str,
    time_limit: float | None,
    evaluations: int,
    hurried: bool = True,
) -> Outcome:
    """Run ``search(evaluator, details)`` until it returns or a budget is spent, and hand in its best.

    ``hurried`` says that it returns early only for lack of time.
    """

    def report(policy: Policy, cost: float, count: int) -> None:
        progress.report(policy, count, cost)

    KERNELS.expect(evaluations * instance.tree.materials * _INTERPRETED_SECONDS)
    evaluator = Evaluator(
        instance, cost_model, max_evaluations=evaluations, time_limit=time_limit, on_improvement=report
    )
    details: dict[str, Any] = {}
    late = False
    try:
        search(evaluator, details)
    except BudgetSpent:
        late = True
    used, best = evaluator.evaluations, evaluator.best
    progress.count(used)
    notes = (
        [] if used == evaluations or not (late or hurried) else [f"{OUT_OF_TIME} after {used:,} evaluations"]
    )
    if best is None:
        notes.append(f"{what} found no policy that meets every {'' if instance.extensions else 'side '}limit")
    # Under a black box, the search for t would take many more calls.
    policy = None if best is None else best.with_cycle(best.t if instance.black_boxes else None)
    return Outcome(policy, details={"evaluations": used} | details, notes=tuple(notes))
