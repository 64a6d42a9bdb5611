"""A variant's optimum over ranges from its whole cost: for savings, whole objectives and own variables."""

import math
from functools import cached_property

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.results import SolutionStatus

from sc3opt.bounds.ranges import Extent
from sc3opt.extension.expression import total
from sc3opt.extension.tape import Tape
from sc3opt.formulations.common import Model, objective_of, policy_of
from sc3opt.formulations.cycles.variant import usual_values
from sc3opt.formulations.whole_cost.convexity import without_independent
from sc3opt.formulations.whole_cost.model import extent_of, policy_near, rule_out, whole_model
from sc3opt.formulations.whole_cost.pieces import WholeCost
from sc3opt.formulations.whole_cost.ranges import Derived, RangeSearch
from sc3opt.formulations.whole_cost.terms import Terms
from sc3opt.methods.mip.scip_link import bound_of, check_ending, noise_of, solve_variant
from sc3opt.methods.mip.state import MOST_REJECTED, OPEN, SearchState, Unfinished
from sc3opt.methods.mip.variants.descent import descend
from sc3opt.methods.mip.variants.probes import conflict, impossible
from sc3opt.problem.forms import cost_form
from sc3opt.problem.limits import cycle_limits
from sc3opt.problem.result import OPTIMALITY_GAP
from sc3opt.problem.scorer import score
from sc3opt.solvers.scip import minimise

# The integers hold most of the gap here, and tightening ranges by LPs takes longer than it saves.
_OPTIONS = {"constraints/nonlinear/branching/mixfractional": 1e19, "propagating/obbt/freq": -1}
FEW_ITEMS = 5
"""For so few, the bilinear form finds the best policy sooner than a local search."""

_FACTOR_GAP = 1e-5  # Of an objective in which a factor's greatest coefficient is 1e4.
_FIRST_STEP, _GROWTH, _HOPELESS = 0.05, 3.0, 100.0  # In parts of the cost's size.


class NoRange(Unfinished):
    """No range follows from the cost; the message names the variable that needs a bound."""


class WholeSearch:
    """Raises the cutoff, and solves the bilinear form over the ranges that it gives."""

    def __init__(self, state: SearchState) -> None:
        self._state, instance = state, state.instance
        self._form = form = cost_form(instance, state.cost_model)
        self._limits = cycle_limits(instance, state.cost_model)
        loose = self._limits.loosened()
        self._whole = WholeCost(state.variant, form, loose)
        F, G = form.totals(*map(np.ones, form.tree.sizes))
        unit = math.sqrt(F / abs(G)) if F and G else 1.0
        self._ranges = RangeSearch(self._whole, form.tree, loose, unit, state.check_time)

    def prove(self) -> None:
        """Close the gap, or raise `Unfinished` or `Infeasible`."""
        state = self._state
        if not (every := self._ranges.below(math.inf)).spans:
            raise conflict(state.instance)
        state.bound = max(state.bound, every.bound)
        start = self._extent(every).start
        if len(state.instance) > FEW_ITEMS:
            descend(state, start, state.share(0.15))
        else:
            state.offer(start)
        if state.best is None and impossible(state, self._extent(every)):
            raise conflict(state.instance)
        if every.bound == -math.inf:
            every = self._ranges.below(state.cost, every.spans)
            self._check_bounded(every)
            state.bound = max(state.bound, min(every.bound, state.cost))
        size = self._size(self._extent(every), state.bound)
        lowest, step = state.bound, _FIRST_STEP * size
        while not state.closed:
            if state.best is None and step > _HOPELESS * size:
                raise Unfinished(state.nothing_found())
            cutoff = state.cutoff if state.cutoff <= lowest + 2 * step else lowest + step
            state.details["levels"] += 1
            self._settle(self._ranges.below(cutoff, every.spans), cutoff)
            if cutoff >= state.cutoff:
                return
            step *= _GROWTH

    def _settle(self, found: Derived, cutoff: float) -> None:
        """Raise the bound to the cutoff, or to the best policy below it."""
        state = self._state
        state.bound = max(state.bound, min(found.bound, cutoff))
        if not found.spans:
            return
        self._check_bounded(found)
        extent = self._extent(found)
        model = whole_model(
            self._whole, self._terms, state.variant, extent, found.spans, self._size(extent, cutoff)
        )
        for _ in range(MOST_REJECTED):
            if self._solve(model, min(cutoff, state.cutoff)):
                return
        raise Unfinished(OPEN)

    def _solve(self, model: Model, cutoff: float) -> bool:
        """Say whether the model is settled. Integers that are not as good as SCIP thinks are cut off."""
        state = self._state
        results = solve_variant(state, model, objective_of(model, cutoff), _OPTIONS)
        scored = (
            None
            if results.incumbent_objective is None
            else state.offer(policy_of(model).with_cycle(pyo.value(model.t)))
        )
        state.check_bound(bound := bound_of(model, results, cutoff))
        state.bound = max(state.bound, min(bound, state.cutoff))
        if not check_ending(state, results):
            return False
        cutoff = min(cutoff, state.cutoff)
        if scored is None or bound >= cutoff - state.gap * abs(cutoff) - 20 * noise_of(model, cutoff):
            return True
        # The scorer's best t is about to settle these integers, so it must be no worse than SCIP's.
        at_scip = score(state.instance, policy_of(model).with_cycle(pyo.value(model.t)), state.cost_model)
        if at_scip.feasible and at_scip.cost < cutoff - OPTIMALITY_GAP / 2 * abs(cutoff):
            state.best = at_scip
            raise Unfinished("the scorer's best t for a policy is not as good as SCIP's")
        if rule_out(model, scored.policy):
            return False
        state.bound = max(state.bound, cutoff)
        return True

    @cached_property
    def _terms(self) -> Terms:
        def least(model: Model) -> float:
            results = minimise(
                model, self._state.deadline, {"limits/absgap": _FACTOR_GAP, "limits/nodes": 2_000}
            )
            reached = results.solution_status == SolutionStatus.optimal
            return results.objective_bound - _FACTOR_GAP if reached else -math.inf

        return without_independent(self._whole, self._state.variant, least)

    def _check_bounded(self, found: Derived) -> None:
        if found.spans and (advice := self._ranges.unbounded(found)):
            raise NoRange(
                f"no range could be derived that must hold the optimum, if there is one. Give {advice}"
            )

    def _extent(self, found: Derived) -> Extent:
        state = self._state
        start = state.best.policy if state.best else policy_near(self._whole, self._form, found.point)
        return extent_of(self._whole, self._form, self._limits, found.spans, start, state.check_time)

    def _size(self, extent: Extent, cost: float) -> float:
        """Return the size of the cost's terms at the start. Those with own variables do not count."""
        variant, start, usual = self._state.variant, extent.start, usual_values(extent)
        further = total([(1.0, node) for _, node in variant.costs])
        weights, terms = (further.data[0], further.args) if further.op == "sum" else ([1.0], [further])
        tape = Tape(list(terms))
        inputs = np.array([np.nan if node.op == "own" else usual(node) for node in tape.inputs])
        sizes = np.abs(weights * tape.at(inputs.reshape(-1, 1))[:, 0]) if terms else np.zeros(0)
        curve = self._form.curve(*start.integers)
        base = 0.0 if variant.objective else curve._replace(G=abs(curve.G)).at(start.t or 1.0)
        return max(abs(cost), base + float(sizes[np.isfinite(sizes)].sum())) or 1.0
