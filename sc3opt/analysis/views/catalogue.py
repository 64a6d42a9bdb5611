"""The view of each thing that a notebook can show."""

from functools import singledispatch

from sc3opt.analysis.comparison import Comparison, Independent
from sc3opt.analysis.guarded_solve import is_proving
from sc3opt.analysis.limits import LimitCosts
from sc3opt.analysis.sensitivities import Sensitivity
from sc3opt.analysis.simulation.cross_check import Simulation
from sc3opt.analysis.views.comparison import comparison_view, independent_view
from sc3opt.analysis.views.plan import (
    instance_view,
    plan_view,
    policy_view,
    result_facts,
    savings_view,
    score_facts,
    title,
    usage_view,
)
from sc3opt.analysis.views.sensitivity import sensitivity_view
from sc3opt.analysis.views.simulation import simulation_view
from sc3opt.display.html import to_html
from sc3opt.display.table import Note, View
from sc3opt.errors import MOST_LISTED
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import Policy
from sc3opt.problem.result import Result
from sc3opt.problem.scorer import Score


def html_of(thing: object) -> str:
    """Return what a notebook shows for an instance, a policy, or a result of any kind."""
    return to_html(_view(thing))


@singledispatch
def _view(thing: object) -> View:
    yield Note(repr(thing))


_view.register(Instance, instance_view)
_view.register(Policy, policy_view)
_view.register(Comparison, comparison_view)
_view.register(Independent, independent_view)
_view.register(Simulation, simulation_view)
_view.register(Sensitivity, sensitivity_view)


@_view.register
def _limit_costs(rows: LimitCosts) -> View:
    yield from savings_view(rows) if rows else [Note("The instance has no limits.")]


@_view.register
def _result(result: Result) -> View:
    if result.score is not None:
        yield title(result.score.instance, result.cost_model)
    yield result_facts(result, trusted=is_proving(result.method))
    yield from (Note(f"Note: {note}") for note in result.notes)
    if result.score is not None:
        yield from _plan(result.score)


@_view.register
def _score(score: Score) -> View:
    yield title(score.instance, score.cost_model)
    yield score_facts(score)
    yield from _plan(score)


def _plan(score: Score) -> View:
    yield from (Note(f"Broken: {text}.") for text in score.violations[:MOST_LISTED])
    yield from (Note(f"Warning: {text}.") for text in score.warnings)
    yield from plan_view(score)
    yield from usage_view(score.instance, score.usage)
