"""The first lines of a view: what the instance is, and how a result or a score stands."""

from sc3opt.analysis.parts import real_parts
from sc3opt.analysis.views.blocks import Facts, Title
from sc3opt.analysis.views.numbers import number, percent
from sc3opt.problem.fields import THREE_LAYER
from sc3opt.problem.instance import Instance
from sc3opt.problem.result import Result
from sc3opt.problem.scorer import Score
from sc3opt.text import counted

_MEANINGS = {
    "optimal": "proven within a relative 1e-6",
    "feasible": "not proven optimal",
    "infeasible": "no policy meets the limits",
    "no-solution": "no policy was found",
}


def model_text(instance: Instance, cost_model: str | None) -> str:
    """Name the model. Only the three-layer one has more than one cost model."""
    if instance.model == THREE_LAYER and cost_model is not None:
        return f"cost model {cost_model}"
    return f"model {instance.model}"


def title(instance: Instance, cost_model: str | None) -> Title:
    """Say what the view is about."""
    tree = instance.tree
    words = [counted(tree.items, "item")]
    if not tree.flat:
        materials = len(real_parts(instance, "material"))
        words += [counted(tree.components, "component"), counted(materials, "material")]
    words.append(model_text(instance, cost_model))
    if instance.extensions:
        words.append(f"with {counted(len(instance.extensions), 'extension')}")
    return Title(f"{instance.name or 'Instance'}: {', '.join(words)}")


def cycle_text(score: Score) -> str:
    """Describe the cycle ``t``."""
    events = "deliveries" if score.instance.model == THREE_LAYER else "joint orders"
    return f"{number(score.t, 6)} ({number(1 / score.t, 4)} {events} per unit of time)"


def status_text(status: str) -> str:
    """Give a result's status with its meaning."""
    return f"{status} ({_MEANINGS[status]})"


def result_facts(result: Result, *, trusted: bool) -> Facts:
    """Give the method, status, cost, bound and cycle. Only a ``trusted`` method's bound is a proof."""
    facts = {
        "Method": f"{result.method} ({result.seconds:,.2f} s)",
        "Status": status_text(result.status),
    }
    if result.cost is not None:
        facts["Cost"] = f"{number(result.cost)} per unit of time"
    if result.status != "infeasible":
        facts["Lower bound"] = _bound_text(result, trusted)
    if result.score is not None:
        facts["Cycle t"] = cycle_text(result.score)
    return Facts(facts)


def _bound_text(result: Result, trusted: bool) -> str:
    bound, cost = result.lower_bound, result.cost
    if bound is None:
        return "none"
    if not trusted:
        return f"{number(bound)} (the method's claim, not checked)"
    if result.status == "feasible" and cost is not None and 0 < bound <= cost:
        gap = cost / bound - 1
        distance = percent(gap) if gap >= 1e-4 else f"{gap:.5%}"
        return f"{number(bound)} (the cost is at most {distance} above the optimum)"
    return number(bound)


def score_facts(score: Score, retuned: Score | None = None) -> Facts:
    """Give a policy's feasibility, cost and cycle, and the ``retuned`` cycle if that is better."""
    broken = counted(len(score.violations), "limit")
    facts = {
        "Status": "feasible" if score.feasible else f"infeasible (the policy breaks {broken})",
        "Cost": f"{number(score.cost)} per unit of time",
        "Cycle t": cycle_text(score),
    }
    if retuned is not None and (not score.feasible or number(retuned.cost) != number(score.cost)):
        facts["Better t"] = f"{number(retuned.t, 6)}, at which the same integers cost {number(retuned.cost)}"
    return Facts(facts)
