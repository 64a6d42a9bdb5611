"""Several methods, and the paper's other policies, on one instance.

In independent ordering (the paper's section 5.1) each item has its own ``t``, and pays ``A_R`` alone.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from sc3opt.analysis.guarded_solve import MethodError, attempt
from sc3opt.errors import IllPosedError, InputError, UnsupportedError
from sc3opt.methods import solve
from sc3opt.methods.registry import BUILT_IN, Method, resolve
from sc3opt.notebook import Shown
from sc3opt.problem.cost_models import constraints
from sc3opt.problem.instance import Instance
from sc3opt.problem.posedness import check_well_posed
from sc3opt.problem.result import OPTIMALITY_GAP, Result, Status
from sc3opt.settings import Deadline, clock, positive_number
from sc3opt.text import printable


@dataclass(frozen=True)
class Independent(Shown):
    """Every item solved alone.

    This is another class of policy, and may cost less than the joint optimum: compare the two by
    their difference, never as an optimality gap.

    Attributes
    ----------
    status
        ``optimal`` if every item is proven, within this class of policy.
    results
        One per item; fewer if the time ran out, or an item has no policy.
    """

    status: Status
    results: tuple[Result, ...] = field(repr=False)
    seconds: float
    notes: tuple[str, ...] = ()

    @property
    def cost(self) -> float | None:
        """The sum of the items' costs."""
        if self.status not in ("optimal", "feasible"):
            return None
        return sum(result.score.cost for result in self.results if result.score is not None)


def independent_ordering(
    instance: Instance,
    method: str | None = None,
    *,
    cost_model: str = "paper",
    time_limit: float | None = None,
) -> Independent:
    """Solve each item as an instance of its own.

    Parameters
    ----------
    method
        By default, the fastest that proves optimality. The paper's Table 5 uses ``iterative``.
    time_limit
        Seconds for all the items together.

    Raises
    ------
    IllPosedError
        An item has no optimum on its own, which can happen although the items together have one.
    UnsupportedError
        The items share a delivery capacity, a lot budget, a resource or an extension.
    """
    shared = [printable(limit.name) for limit in constraints(instance) if limit.allowed < math.inf]
    shared += ["an extension"] if instance.extensions else []
    if shared and len(instance) > 1:
        raise UnsupportedError(f"{' and '.join(shared)} cannot be split among items that are ordered alone")
    started = clock()
    deadline = Deadline(None if time_limit is None else positive_number("time_limit", time_limit))
    results: list[Result] = []

    def answer(status: Status, *notes: str) -> Independent:
        return Independent(status, tuple(results), clock() - started, notes)

    for item, name in enumerate(instance.item_names):
        if (seconds := deadline.remaining) == 0:
            return answer("no-solution", f"the time ran out after {item:,} of {len(instance):,} items")
        alone = instance.select([item]).replace(name=name)
        try:
            result = solve(alone, method, cost_model=cost_model, time_limit=seconds, threads=1)
        except IllPosedError as error:
            raise IllPosedError(_about(instance, item, alone, str(error))) from error
        if result.score is None:
            notes = result.notes or ("no policy was found",)
            return answer(result.status, *(_about(instance, item, alone, note) for note in notes))
        results.append(result)
    return answer("optimal" if all(result.status == "optimal" for result in results) else "feasible")


def _about(instance: Instance, item: int, alone: Instance, message: str) -> str:
    """Give the item its place in the whole instance: alone, it is always item 1."""
    message = (
        message.replace(f"{alone.label(0)}: ", "")
        .replace(f"{alone.label(0)}, ", "")
        .replace(alone.label(0), "the item")
    )
    return f"{instance.label(item)}, ordered alone: {message}"


_DEFAULT_SECONDS = 10.0
_INDEPENDENT = "independent"

_ReferenceKind = Literal["optimum", "bound"]


@dataclass(frozen=True)
class ComparisonRow:
    """One method's answer, or its reason for having none.

    Attributes
    ----------
    status
        That of a `Result`, or ``unsupported`` (it refused), ``ill-posed`` or ``error`` (it failed).
    proves
        Whether the bound is a proof, not a claim.
    """

    method: str
    status: str
    seconds: float
    cost: float | None = None
    lower_bound: float | None = None
    proves: bool = False
    notes: tuple[str, ...] = ()
    result: Result | None = field(default=None, repr=False)


@dataclass(frozen=True)
class Comparison(Shown):
    """The rows of one instance, and what their gaps are measured against.

    Attributes
    ----------
    independent
        Independent ordering. Being another class of policy, it has a `difference` and no `gap`.
    reference, reference_kind
        The proven ``optimum``, or else the highest proven ``bound``. None if there is neither.
    disagreements
        A sentence for each claim that another method's policy refutes. Any one of them is a fault.
    """

    cost_model: str
    rows: tuple[ComparisonRow, ...]
    independent: ComparisonRow
    reference: float | None
    reference_kind: _ReferenceKind | None
    disagreements: tuple[str, ...]
    instance: Instance | None = field(default=None, repr=False)

    @property
    def best(self) -> ComparisonRow | None:
        """The row with the cheapest joint policy."""
        return _cheapest(self.rows)

    def gap(self, row: ComparisonRow) -> float | None:
        """Return ``(cost - reference) / |reference|``. Against a bound, the true gap is at most this."""
        if row is self.independent or row.cost is None or not self.reference:
            return None
        if self.reference_kind == "bound" and self.reference < 0 <= row.cost:
            return None  # The optimum may be 0.
        return math.copysign(1.0, self.reference) * (row.cost / self.reference - 1) + 0.0

    @property
    def difference(self) -> float | None:
        """How much more independent ordering costs than the best joint policy; negative if less."""
        if self.independent.cost is None or self.best is None or self.best.cost is None:
            return None
        return self.independent.cost - self.best.cost

    def to_dict(self) -> dict[str, Any]:
        """Return the comparison as ``sc3opt compare --json`` prints it."""

        def common(row: ComparisonRow) -> dict[str, Any]:
            return {"status": row.status, "cost": row.cost, "seconds": row.seconds, "notes": list(row.notes)}

        def joint(row: ComparisonRow) -> dict[str, Any]:
            policy = None if row.result is None else row.result.policy
            extra = {"lower_bound": row.lower_bound, "gap": self.gap(row)}
            return {"method": row.method} | common(row) | extra | {"policy": policy and policy.to_dict()}

        return {
            "cost_model": self.cost_model,
            "reference": self.reference,
            "reference_kind": self.reference_kind,
            "methods": [joint(row) for row in self.rows],
            "independent_ordering": common(self.independent) | {"difference": self.difference},
            "disagreements": list(self.disagreements),
        }


def compare(
    instance: Instance,
    methods: Sequence[str | Callable[..., Any]] | None = None,
    *,
    cost_model: str = "paper",
    time_limit: float = _DEFAULT_SECONDS,
    seed: int = 0,
    threads: int | None = None,
    progress: Callable[[str], None] = lambda name: None,
) -> Comparison:
    """Run each method and independent ordering. A method that refuses or fails is a row like any other.

    Parameters
    ----------
    methods
        By default, every built-in one. Independent ordering is always run.
    time_limit
        Seconds for each method.
    progress
        Called with each name before it runs.
    """
    check_well_posed(instance, cost_model)
    if isinstance(methods, str) or (methods is not None and not methods):
        raise InputError("methods must be a list with at least one method")
    loaded = [resolve(method) for method in dict.fromkeys(methods or BUILT_IN) if method != _INDEPENDENT]
    for method in loaded:
        method.check_parameters({})
    rows = []
    for method in loaded:
        progress(method.name)
        rows.append(_run(instance, method, cost_model, time_limit=time_limit, seed=seed, threads=threads))
    progress(_INDEPENDENT)
    independent = _run_independent(instance, cost_model, time_limit)
    refuted = dict(_refuted(rows))
    reference, kind = _reference(instance, cost_model, rows, [row for row in rows if row.method in refuted])
    return Comparison(cost_model, tuple(rows), independent, reference, kind, (*refuted.values(),), instance)


def _run(instance: Instance, method: Method, cost_model: str, **settings: Any) -> ComparisonRow:
    started = clock()
    try:
        result = attempt(instance, method, cost_model, **settings)
    except (UnsupportedError, MethodError) as error:
        status = "error" if isinstance(error, MethodError) else "unsupported"
        return ComparisonRow(method.name, status, clock() - started, notes=(str(error),))
    return ComparisonRow(
        method.name,
        result.status,
        result.seconds,
        result.cost,
        result.lower_bound,
        method.proves,
        result.notes,
        result,
    )


def _run_independent(instance: Instance, cost_model: str, time_limit: float) -> ComparisonRow:
    started = clock()
    try:
        found = independent_ordering(instance, cost_model=cost_model, time_limit=time_limit)
    except (UnsupportedError, IllPosedError) as error:
        status = "ill-posed" if isinstance(error, IllPosedError) else "unsupported"
        return ComparisonRow(_INDEPENDENT, status, clock() - started, notes=(str(error),))
    return ComparisonRow(_INDEPENDENT, found.status, found.seconds, found.cost, notes=found.notes)


def _cheapest(rows: Sequence[ComparisonRow]) -> ComparisonRow | None:
    return min((row for row in rows if row.cost is not None), key=lambda row: row.cost or 0.0, default=None)


def _refuted(rows: Sequence[ComparisonRow]) -> Iterator[tuple[str, str]]:
    """Yield each method whose claim the cheapest policy contradicts, with a sentence that says how."""
    best = _cheapest(rows)
    if best is None or best.cost is None:
        return
    evidence = f"but {best.method} found a policy that costs {best.cost!r}"
    cutoff = best.cost + OPTIMALITY_GAP * abs(best.cost)
    for row in rows:
        if row.status == "infeasible":
            yield row.method, f"{row.method} calls the instance infeasible, {evidence}"
        elif (
            row.status == "optimal"
            and row.cost is not None
            and row.cost - OPTIMALITY_GAP * abs(row.cost) > best.cost
        ):
            yield row.method, f"{row.method} calls {row.cost!r} optimal, {evidence}"
        elif row.lower_bound is not None and row.lower_bound > cutoff:
            yield row.method, f"{row.method} claims the lower bound {row.lower_bound!r}, {evidence}"


def _reference(
    instance: Instance, cost_model: str, rows: Sequence[ComparisonRow], refuted: Sequence[ComparisonRow]
) -> tuple[float | None, _ReferenceKind | None]:
    best = _cheapest(rows)
    # Once one proof has failed, no other is taken on trust.
    if best is None or any(row.proves for row in refuted):
        return None, None
    if any(row.status == "optimal" for row in rows):
        return best.cost, "optimum"
    bounds = [row.lower_bound for row in rows if row.proves and row.lower_bound is not None]
    bounds += _convex_bound(instance, cost_model)
    return (max(bounds), "bound") if bounds else (None, None)


def _convex_bound(instance: Instance, cost_model: str) -> list[float]:
    from sc3opt.bounds.relaxation import convex_bound
    from sc3opt.extension.binding import only_constrains

    if not only_constrains(instance):  # An extension's cost may be a saving.
        return []
    try:  # Limits and constraints can only add to the cost.
        return [convex_bound(instance.without_limits().replace(extensions=()), cost_model)]
    except (IllPosedError, UnsupportedError):
        return []
