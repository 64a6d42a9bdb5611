"""An instance, or a policy on its own, as tables."""

import math

from sc3opt.analysis.parts import shown_levels
from sc3opt.analysis.views.blocks import Facts, Table, Title, View, cut, shown
from sc3opt.analysis.views.heading import title
from sc3opt.analysis.views.numbers import UNKNOWN, given, number
from sc3opt.analysis.views.plan import part_table
from sc3opt.problem.fields import MODELS
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import INTEGER_LEVELS, INTEGERS, Policy
from sc3opt.problem.tree import LEVELS
from sc3opt.problem.unit_costs import constraints
from sc3opt.text import counted


def instance_view(instance: Instance) -> View:
    """Show what the items share, then the fields and uses of each level's parts."""
    facts = {"joint order cost": given(instance.joint_order_cost)}
    facts |= {f"limit on {limit.name}": _value(limit.allowed, "none") for limit in constraints(instance)}
    if instance.limits.power_of_two:
        facts["power of two"] = "yes"
    if instance.retailer_demand:
        facts["retailers"] = f"{len(instance.retailer_demand):,}"
    facts |= {f"tag {name}": str(value) for name, value in instance.tags.items()}
    model = MODELS[instance.model]
    columns = [
        (name.replace("_", " "), model.fields[name].level, v) for name, v in instance.columns().items()
    ]
    for name, resource in instance.resources.items():
        if resource.joint_order:
            facts[f"{name}: joint order"] = given(resource.joint_order)
        columns += [
            (f"{name}: {key.replace('_', ' ')}", model.uses[key], v) for key, v in resource.uses.items()
        ]
    yield title(instance, None)
    yield Facts(facts)
    for level in shown_levels(instance):
        rows = shown(instance.tree.size(level))
        own = [(header, values) for header, home, values in columns if instance.tree.flat or home == level]
        cells = {header: [_value(value, "inf") for value in values[:rows].tolist()] for header, values in own}
        yield part_table(instance, level, range(rows), cells)
        yield from cut(rows, instance.tree.size(level), f"{level}s")


def _value(value: float, infinite: str) -> str:
    return UNKNOWN if math.isnan(value) else infinite if value == math.inf else given(value)


def policy_view(policy: Policy) -> View:
    """Show the integers that were given, by position: a policy does not know its instance's names."""
    cycle = "t left to the scorer" if policy.t is None else f"t = {number(policy.t, 6)}"
    yield Title(f"Policy for {counted(len(policy), 'item')}, {cycle}")
    flat = len(policy.m2) == len(policy)
    for level in LEVELS[:1] if flat else LEVELS:
        levels = zip(INTEGERS, INTEGER_LEVELS, strict=True)
        if names := [name for name, own in levels if (flat or own == level) and name not in policy.omitted]:
            total = len(getattr(policy, names[0]))
            rows = shown(total)
            columns = [(name, getattr(policy, name)[:rows].tolist()) for name in names]
            yield Table([(level, range(1, rows + 1)), *columns], left=0)
            yield from cut(rows, total, f"{level}s")
