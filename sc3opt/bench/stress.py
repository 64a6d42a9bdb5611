"""Searching for the instance on which a method is furthest from the proven optimum (docs/stress.md)."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sc3opt.bench.isolation.messages import Job
from sc3opt.bench.isolation.pool import Pool
from sc3opt.bench.plan import make_plan
from sc3opt.bench.study import Study
from sc3opt.bench.verdict import FAILURES, RunVerdict, judge
from sc3opt.errors import InputError, suggestion
from sc3opt.generate.blueprint import Blueprint, blueprint
from sc3opt.generate.distributions import rounded
from sc3opt.generate.tightness import tightened
from sc3opt.methods.registry import BUILT_IN, check_takes
from sc3opt.problem.arrays import Floats
from sc3opt.problem.fields import THREE_LAYER
from sc3opt.problem.instance import Instance
from sc3opt.problem.resources import Resource
from sc3opt.problem.result import OPTIMALITY_GAP
from sc3opt.settings import Deadline, positive_number, whole_number
from sc3opt.text import quoted

MOST_ITEMS = 1_000
_HOLDING, _FIXED, _SHARE = (0.5, 50.0), (10.0, 10_000.0), (0.05, 0.95)
RANGES = {
    "joint_order_cost": (1.0, 10_000.0),
    "demand": (1_000.0, 50_000.0),
    "r": _SHARE,
    "s": _SHARE,
    "retailer_holding_cost": _HOLDING,
    "manufacturer_holding_cost": _HOLDING,
    "component_holding_cost": _HOLDING,
    "material_holding_cost": _HOLDING,
    "manufacturer_setup_cost": _FIXED,
    "manufacturer_order_cost": _FIXED,
    "supplier_setup_cost": _FIXED,
    "supplier_order_cost": _FIXED,
}
"""The paper's model. ``r`` and ``s`` are the demand divided by the manufacturer's and the supplier's rate."""

# The other numbers, by how their names end, and the widest ranges of those searched on a linear scale.
_BY_ENDING = {
    "holding_cost": _HOLDING,
    "_cost": _FIXED,
    "variation": (0.005, 0.5),
    "service_level": (0.6, 0.999),
    "lead_time": (0.001, 0.2),
    "unit_size": _HOLDING,
    "unit_value": _HOLDING,
    "_tightness": (0.1, 0.9),
}
_LINEAR = {"service_level": (0.5, 0.9999), "_tightness": (0.0, 0.999)}
_STAND_INS = {"manufacturer_rate": "r", "supplier_rate": "s", "demand_sd": "variation"}
"""Fields that are searched as ratios to the demand."""


class Space:
    """A map from the unit cube to instances that are bounded under both cost models, and feasible.

    Parameters
    ----------
    **shape
        ``model``, ``components``, ``materials``, ``safety`` and ``limits``, as for a `Design`.
    """

    def __init__(
        self, items: int, ranges: Mapping[str, tuple[float, float]] | None = None, **shape: Any
    ) -> None:
        self.items = whole_number("items", items)
        components, materials = (whole_number(key, shape.get(key, 1)) for key in ("components", "materials"))
        if self.items * components * materials > MOST_ITEMS:
            what = "items" if components * materials == 1 else "items times components times materials"
            raise InputError(f"{what} must be at most {MOST_ITEMS:,} for this search")
        self._blueprint = blueprint({"items": items, **shape})
        self._components, self._materials = components, materials
        sizes = {"instance": 1, "item": items, "component": items * components}
        sizes["material"] = sizes["component"] * materials
        levels = _levels(self._blueprint)
        self.ranges = {name: _default(name) for name in levels} | dict(ranges or {})
        for name, (low, high) in self.ranges.items():
            if name not in levels:
                hint = suggestion(name, levels)
                raise InputError(f"there is no range {quoted(name)}{hint}: choose from {', '.join(levels)}")
            least, most = _linear(name) or (1e-9, 1e9)
            if not least <= low <= high <= most:
                raise InputError(
                    f"the range of {name} must run upwards within {least:g} to {most:g}, "
                    f"not from {low:g} to {high:g}"
                )
        self._ends = np.cumsum([sizes[level] for level in levels.values()])
        self.dimension = int(self._ends[-1])

    def instance(self, point: Floats, name: str) -> Instance:
        """Return the instance at a point. Its numbers are rounded, so a saved file holds them exactly."""
        plan = self._blueprint
        data: dict[str, Any] = {
            field: low + (high - low) * unit if _linear(field) else rounded(low * (high / low) ** unit)
            for (field, (low, high)), unit in zip(
                self.ranges.items(), np.split(point, self._ends[:-1]), strict=True
            )
        }
        data |= {field: rounded(values) for field, values in data.items() if field.endswith("service_level")}
        if plan.model == THREE_LAYER:
            self._set_rates(data)
        if "variation" in data:
            data["demand_sd"] = rounded(data["demand"] * data.pop("variation"))
        if self._components * self._materials > 1:
            data["component_item"] = np.repeat(np.arange(self.items), self._components)
            data["material_component"] = np.repeat(np.arange(self.items * self._components), self._materials)
        resources = {}
        for resource, keys in plan.resources.items():
            uses = {key: data.pop(f"{resource}.{key}") for key in keys}
            resources[resource] = Resource(math.inf, float(uses.pop("joint_order", [0])[0]), uses)
        tightness = {limit: float(data.pop(f"{limit}_tightness")[0]) for limit in plan.tightness}
        cost = float(data.pop("joint_order_cost")[0])
        free = Instance(name=name, model=plan.model, joint_order_cost=cost, resources=resources, **data)
        return tightened(free, tightness) if tightness else free

    def _set_rates(self, data: dict[str, Any]) -> None:
        each = self._components
        r, s, finished = data.pop("r"), data.pop("s"), data["manufacturer_holding_cost"]
        # Suppliers so slow that the sum of h (s - r) reaches this make the paper's cost unbounded.
        edge = np.minimum(finished * (1 - r), data["retailer_holding_cost"] + finished * r)
        room = np.repeat(edge, each) / data["component_holding_cost"] / each
        demand, r = np.repeat(data["demand"], each), np.repeat(r, each)
        rates = rounded(demand / np.array([r, np.minimum(s, r + 0.9 * room)]))
        r, s = demand / rates
        # Where there is little room, rounding the rates can take it all.
        data["supplier_rate"] = np.where(s - r < 0.93 * room, rates[1], rates[0])
        data["manufacturer_rate"] = rates[0][::each]


def _levels(plan: Blueprint) -> dict[str, str]:
    """Name the numbers to search, in the order of a point's coordinates, each with its level."""
    fields = {_STAND_INS.get(n, n): c.level for n, c in plan.fields.items() if not n.endswith("_usage")}
    names = [name for name in RANGES if name in fields] + sorted(fields.keys() - RANGES.keys())
    levels = {name: fields[name] for name in names}
    levels |= {f"{name}.{key}": c.level for name, uses in plan.resources.items() for key, c in uses.items()}
    return levels | {f"{name}_tightness": "instance" for name in plan.tightness}


def _default(name: str) -> tuple[float, float]:
    if "." in name:  # A resource's use has the range of the cost that it goes with.
        name = f"{name.partition('.')[2]}_cost"
    return RANGES.get(name) or next(ends for ending, ends in _BY_ENDING.items() if name.endswith(ending))


def _linear(name: str) -> tuple[float, float] | None:
    if name in ("r", "s"):
        return 0.001, 0.999
    return next((widest for ending, widest in _LINEAR.items() if name.endswith(ending)), None)


FAULTS = (*FAILURES, "late", "wrong-bound", "wrong-reference")
MOST_FAILURES_IN_A_ROW = 20

_POPULATION = 30
_NO_GAP = 1.0  # The search minimises minus the gap, so this ranks below every instance that has one.


@dataclass(frozen=True)
class Worst:
    """The largest gap met, and where."""

    instance: Instance
    cost: float
    optimum: float

    @property
    def gap(self) -> float:
        """The method's cost over the optimum, less 1."""
        return self.cost / self.optimum - 1


@dataclass(frozen=True)
class MethodFault:
    """The first instance on which the method failed in one way, and how often it did so."""

    instance: Instance
    message: str
    log: str
    count: int = 1


@dataclass
class Findings:
    """What a search has met so far.

    Attributes
    ----------
    faults
        By kind, one of `FAULTS`.
    skipped
        Instances left out because no optimum was proven for them.
    ended_by
        ``evaluations``, ``time``, ``failures``, ``interrupt``, or ``edit`` if the method's code changed.
    repeats
        Whether the method gave the same cost on the worst instance a second time; None if not tried.
    """

    worst: Worst | None = None
    faults: dict[str, MethodFault] = field(default_factory=dict)
    evaluations: int = 0
    skipped: int = 0
    ended_by: str = ""
    repeats: bool | None = None


class _Ended(Exception):
    """Leaves SciPy's loop in the middle of a generation."""


class _Objective:
    def __init__(
        self, study: Study, space: Space, pools: tuple[Pool, Pool], evaluations: int, seconds: float
    ) -> None:
        # A pool keeps the children of one program only, and the method alternates with the reference.
        self._proofs, self._runs = pools
        trial = space.instance(np.full(space.dimension, 0.5), "trial")
        if isinstance(name := study.methods[0].method, str) and name in BUILT_IN:
            check_takes(name, BUILT_IN[name].takes, trial)  # It would decline every instance.
        plan = make_plan(replace(study, instances=[trial]), self._proofs, jobs=2, threads=1)
        jobs = {run.reference: run.job for run in plan.runs}
        self._proof, self._method = jobs[True], jobs[False]
        self._space, self._evaluations = space, evaluations
        self._name = f"stress-n{space.items}-s{study.seed}"
        self._deadline = Deadline(seconds)
        self._in_a_row = 0
        self.findings = Findings()

    def __call__(self, point: Floats) -> float:
        found = self.findings
        if found.evaluations >= self._evaluations:
            raise _Ended("evaluations")
        if self._in_a_row >= MOST_FAILURES_IN_A_ROW:
            raise _Ended("failures")
        instance = self._space.instance(point, self._name)
        proof, _ = self._run(self._proofs, self._proof, instance)
        if proof.status != "optimal" or proof.cost is None:
            found.evaluations += 1
            found.skipped += 1
            return _NO_GAP
        verdict, log = self._run(self._runs, self._method, instance)
        found.evaluations += 1
        if verdict.lower_bound is not None and verdict.lower_bound > proof.cost * (1 + OPTIMALITY_GAP):
            message = f"it claims the lower bound {verdict.lower_bound!r}, but a policy costs {proof.cost!r}"
            self._note("wrong-bound", MethodFault(instance, message, log))
        elif verdict.trusted and "WRONG BOUND" in verdict.message:  # `solve` has dropped it.
            self._note("wrong-bound", MethodFault(instance, verdict.message, log))
        if verdict.late and verdict.status not in FAILURES:
            message = f"it took clearly longer than its limit of {self._method.time_limit:g} s"
            self._note("late", MethodFault(instance, message, log))
        if verdict.cost is None or verdict.status in FAILURES:
            self._note(verdict.status, MethodFault(instance, verdict.message, log))
            self._in_a_row += 1
            return _NO_GAP
        self._in_a_row = 0
        if verdict.cost < proof.cost * (1 - 2 * OPTIMALITY_GAP):
            message = f"its policy costs {verdict.cost!r}, less than the proven optimum of {proof.cost!r}"
            self._note("wrong-reference", MethodFault(instance, message, log))
            return _NO_GAP
        here = Worst(instance, verdict.cost, proof.cost)
        if found.worst is None or here.gap > found.worst.gap:
            found.worst = here
        return -here.gap

    def confirm(self) -> None:
        """Run the method on the worst instance again, outside the budgets."""
        if worst := self.findings.worst:
            again = judge(self._method, worst.instance, self._runs.run(self._method, worst.instance))
            self.findings.repeats = again.cost == worst.cost

    def _run(self, pool: Pool, job: Job, instance: Instance) -> tuple[RunVerdict, str]:
        try:
            reply = pool.run(job, instance, abandoned=lambda: self._deadline.passed)
        except InputError as error:  # SciPy would report any ValueError as a fault of its own.
            raise _Ended("edit") from error
        if self._deadline.passed:  # A run that the budget cut short says nothing about the method.
            raise _Ended("time")
        return judge(job, instance, reply), reply.log

    def _note(self, kind: str, fault: MethodFault) -> None:
        first = self.findings.faults.get(kind)
        self.findings.faults[kind] = fault if first is None else replace(first, count=first.count + 1)


def search(
    study: Study, space: Space, evaluations: int, seconds: float, watch: Callable[[Findings], None]
) -> Findings:
    """Maximise a method's gap by differential evolution, restarted whenever it has converged.

    Parameters
    ----------
    study
        The one method, with the cost model, seed and limits of its runs. Its instances are not used.
    evaluations, seconds
        The search ends at whichever comes first. Ctrl-C ends it too, and keeps what it has found.
    watch
        Called after every instance.
    """
    evaluations, seconds = whole_number("evaluations", evaluations), positive_number("time_budget", seconds)
    from scipy.optimize import differential_evolution

    rng = np.random.default_rng(study.seed)
    with Pool() as proofs, Pool() as runs:
        objective = _Objective(study, space, (proofs, runs), evaluations, seconds)

        def watched(point: Floats) -> float:
            value = objective(point)
            watch(objective.findings)
            return value

        try:
            while True:
                differential_evolution(
                    watched,
                    [(0, 1)] * space.dimension,
                    init=rng.random((_POPULATION, space.dimension)),
                    tol=1e-3,
                    polish=False,
                    seed=rng,
                )
        except _Ended as end:
            objective.findings.ended_by = str(end)
            with suppress(KeyboardInterrupt, InputError):
                objective.confirm()
        except KeyboardInterrupt:
            objective.findings.ended_by = "interrupt"
    return objective.findings
