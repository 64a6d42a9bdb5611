"""Instances, policies and scored plans: headings, tables, and the records that go into JSON."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from sc3opt.analysis.parts import part_columns, real_parts, shown_levels
from sc3opt.display.numbers import UNKNOWN, column, given, number, percent
from sc3opt.display.table import Facts, Note, Table, Title, View, cut, shown
from sc3opt.files.own_variables import own_variables
from sc3opt.files.plans import plan_tables
from sc3opt.problem.arrays import ratio
from sc3opt.problem.cost_models import constraints
from sc3opt.problem.fields import MODELS, THREE_LAYER
from sc3opt.problem.instance import Instance
from sc3opt.problem.limits import TOLERANCE
from sc3opt.problem.policy import INTEGER_LEVELS, INTEGERS, Policy
from sc3opt.problem.result import Result
from sc3opt.problem.scorer import Score
from sc3opt.problem.tree import LEVELS, Level
from sc3opt.problem.usage import Usage
from sc3opt.text import counted, quoted

if TYPE_CHECKING:
    from sc3opt.analysis.limits import LimitCost

_MOST_ENTRIES = 8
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
        named = [each.built_in for each in instance.extensions if each.built_in]
        others = len(instance.extensions) - len(named)
        words.append("with " + " and ".join(named + [counted(others, "extension")] * bool(others)))
    return Title(f"{instance.name or 'Instance'}: {', '.join(words)}")


def cycle_text(score: Score) -> str:
    """Describe the cycle ``t``."""
    events = "deliveries" if score.instance.model == THREE_LAYER else "joint orders"
    return f"{number(score.t, 6)} ({number(1 / score.t, 4)} {events} per unit of time)"


def _status_text(status: str) -> str:
    """Give a result's status with its meaning."""
    return f"{status} ({_MEANINGS[status]})"


def result_facts(result: Result, *, trusted: bool) -> Facts:
    """Give the method, status, cost, bound and cycle. Only a ``trusted`` method's bound is a proof."""
    facts = {
        "Method": f"{result.method} ({result.seconds:,.2f} s)",
        "Status": _status_text(result.status),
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
    if result.status == "feasible" and cost is not None and (0 < bound <= cost or bound <= cost < 0):
        gap = (cost - bound) / abs(bound)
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
        facts["Better t"] += ", with the best own variables" * bool(retuned.variables)
    return Facts(facts)


def instance_view(instance: Instance) -> View:
    """Show what the items share, then the fields and uses of each level's parts."""
    facts = {"joint order cost": given(instance.joint_order_cost)}
    facts |= {f"limit on {limit.name}": _value(limit.allowed, "none") for limit in constraints(instance)}
    if instance.limits.power_of_two:
        facts["power of two"] = "yes"
    if instance.retailer_demand:
        facts["retailers"] = f"{len(instance.retailer_demand):,}"
    facts |= {f"tag {name}": str(value) for name, value in instance.tags.items()}
    if instance.extensions:
        facts["extensions"] = ", ".join(each.name for each in instance.extensions)
    facts |= {
        f"data: {name}": _value(np.asarray(v).tolist(), "inf") for name, v in instance.data.of(None).items()
    }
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
    columns += [
        (f"data: {name}", level, v) for level in LEVELS for name, v in instance.data.of(level).items()
    ]
    yield title(instance, None)
    yield Facts(facts)
    for level in shown_levels(instance):
        rows = shown(instance.tree.size(level))
        own = [(header, values) for header, home, values in columns if instance.tree.flat or home == level]
        cells = {header: [_value(value, "inf") for value in values[:rows].tolist()] for header, values in own}
        yield part_table(instance, level, range(rows), cells)
        yield from cut(rows, instance.tree.size(level), f"{level}s")


def _value(value: float | list[float], infinite: str) -> str:
    if isinstance(value, list):
        more = [f"... ({len(value):,} in all)"] * (len(value) > _MOST_ENTRIES)
        return "; ".join([_value(entry, infinite) for entry in value[:_MOST_ENTRIES]] + more)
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
            yield Table.of_columns([(level, range(1, rows + 1)), *columns], left=0)
            yield from cut(rows, total, f"{level}s")
    yield from _named_values(policy.variables, "Own variables")


_MOST_RETAILER_COLUMNS = 8
_QUANTITIES = (
    *("cycle", "order_quantity", "delivery_cycle", "delivery"),
    *("manufacturer_lot", "component_order", "supplier_lot", "material_order"),
)
_KIND_ORDER = ("setup", "ordering", "delivery", "holding", "input_holding", "safety_stock")
_SAFETY = {
    f"{prefix}{key}": f"{whose}{words}"
    for prefix, whose in (
        ("", ""),
        ("retailer_", "retailers' "),
        ("manufacturer_", "manufacturer "),
        ("supplier_", "supplier "),
    )
    for key, words in (("safety_stock", "safety stock"), ("order_up_to", "order-up-to level"))
}
_READING = {
    THREE_LAYER: "Quantities are in units. A manufacturer lot covers k1 deliveries and takes m1 component "
    "orders; a supplier lot covers k2 manufacturer lots and takes m2 material orders.",
    "jrp": "Quantities are in units. An item is part of one in every k1 joint orders.",
    "jrd": "Quantities are in units. An item is part of one in every k1 joint orders, and each order leaves "
    "the warehouse in m1 deliveries.",
}


def part_table(
    instance: Instance, level: Level, parts: Iterable[int], columns: Mapping[str, Any], caption: str = ""
) -> Table:
    """Put the names of some parts, and of those above them, before their ``columns``."""
    names = part_columns(instance, level, parts)
    return Table.of_columns([*names, *columns.items()], caption, left=len(names), keys=len(names))


def plan_view(score: Score, everything: bool = False) -> View:
    """Show each part's integers and quantities, safety stocks, each retailer's share, and the cost."""
    instance, tables = score.instance, plan_tables(score)
    rows = {level: shown(len(real_parts(instance, level)), everything) for level in shown_levels(instance)}

    def level_tables(headers: Mapping[str, str], caption: str = "") -> View:
        for level, count in rows.items():
            own = {words: tables[f"{level}s"].get(key) for key, words in headers.items()}
            parts = real_parts(instance, level)[:count]
            cells = {words: _cells(values[parts]) for words, values in own.items() if values is not None}
            if cells and count:
                yield part_table(instance, level, parts, cells, caption)
                caption = ""

    yield from level_tables({key: key.replace("_", " ") for key in (*INTEGERS, *_QUANTITIES)})
    yield Note(_READING[instance.model])
    if "bought_in" in instance.columns():
        yield Note("A component without a supplier lot is bought in, and its k2 and m2 have no effect.")
    if score.safety_stock:
        yield from level_tables(_SAFETY, "Against random demand")
        yield Note(
            "Once a cycle, order enough to bring the stock on hand and on order, less what is owed, up to "
            "its level. The quantities above are then averages."
        )
    yield from _retailers(score, tables["items"], rows["item"], everything)
    yield from _variables(score, rows, everything)
    for level, count in rows.items():
        if count < (total := len(real_parts(instance, level))):
            text = f"These are the first {count} of {total:,} {level}s"
            yield Note(text, "--all prints, and --plan FILE saves, them all")
    yield _breakdown(score)


def _cells(values: Any) -> list[Any]:
    if values.dtype.kind == "i":
        return values.tolist()
    return column((None if value != value else value for value in values.tolist()), 5)


def _variables(score: Score, rows: Mapping[Level, int], everything: bool) -> View:
    """Show the extensions' own variables: by part where they are indexed so, and then the others."""
    own = own_variables(score.instance, score.variables)
    for level, count in rows.items():
        names, parts = list(own.columns[level]), real_parts(score.instance, level)[:count]
        if names and count:
            first = names[: shown(len(names), everything)]
            cells = {name.removesuffix("[*]"): _amounts(own.columns[level][name][parts]) for name in first}
            yield part_table(score.instance, level, parts, cells, f"Own variables by {level}")
            yield from cut(len(first), len(names), "variables")
    yield from _named_values(own.shared, "Own variables", everything)


def _named_values(values: Mapping[str, float], caption: str, everything: bool = False) -> View:
    if names := list(values)[: shown(len(values), everything)]:
        cells = [_amounts(np.array([values[name]]))[0] for name in names]
        yield Table.of_columns([("variable", names), ("value", cells)], caption)
        yield from cut(len(names), len(values), "variables")


def _amounts(values: Any) -> list[Any]:
    """Show whole numbers as such."""
    if not (np.isnan(values) | (values == np.rint(values))).all():
        return _cells(values)
    return [UNKNOWN if value != value else given(value + 0.0) for value in values.tolist()]


def _retailers(score: Score, plan: Mapping[str, Any], rows: int, everything: bool) -> View:
    instance = score.instance
    total, items = len(instance.retailer_demand), instance.item_names[:rows]
    names = list(instance.retailer_demand)[: shown(total, everything)]
    tables: dict[str, list[Any]] = {"delivery": [plan.get(f"delivery: {name}") for name in names]}
    if instance.retailer_demand_sd and "retailer_safety_stock" in plan:
        each = ratio(plan["retailer_safety_stock"], instance.demand_sd)
        tables["safety stock"] = held = [each * instance.retailer_demand_sd[name] for name in names]
        span = score.t + instance.retailer_lead_time
        tables["order-up-to level"] = [
            instance.retailer_demand[name] * span + own for name, own in zip(names, held, strict=True)
        ]
    for subject, amounts in tables.items():
        if not names or amounts[0] is None:
            continue
        grid = np.array(amounts)[:, :rows]
        if len(names) <= max(_MOST_RETAILER_COLUMNS, rows):
            columns = [("item", items), *zip(names, map(column, grid.tolist()), strict=True)]
        else:
            columns = [("retailer", names), *zip(items, map(column, grid.T.tolist()), strict=True)]
        yield Table.of_columns(columns, f"Each retailer's {subject}")
        yield from cut(len(names), total, "retailers")


def cost_kinds(score: Score, order: Iterable[str]) -> list[str]:
    """Return every kind of cost in the breakdown: first those in ``order``, then any others.

    An extension's cost has only a total, and is no kind.
    """
    kinds = [kind for kind in score.by_kind if kind != "extension"]
    return [kind for kind in dict.fromkeys([*order, *kinds]) if kind in kinds]


def _breakdown(score: Score) -> Table:
    kinds = cost_kinds(score, _KIND_ORDER)
    layers, totals = dict(score.breakdown), score.by_layer
    if len(layers) > 1:
        layers["total"], totals["total"] = score.by_kind, score.cost
    rows = [
        [
            layer,
            *(
                number(parts[kind], like=score.cost) if kind in parts and layer != "extension" else UNKNOWN
                for kind in kinds
            ),
            number(totals[layer], like=score.cost),
        ]
        for layer, parts in layers.items()
    ]
    return Table.of_rows(["cost", *(kind.replace("_", " ") for kind in kinds), "total"], rows)


_BINDS = {True: "yes", False: "no", None: "unknown"}
_NOTES = {
    "not proven": "not proven: a cost is only the best found, so the saving is at least as shown.",
    "ill-posed": "ill-posed: without the limit no policy is optimal, so it has no price.",
    "not computed": "not computed: pricing was skipped, or lacked the time or a proven bound.",
}


def savings_view(rows: Sequence["LimitCost"]) -> View:
    """Show which limits bind and what each costs."""
    if not rows:
        return
    cost = next((row.cost_without + (row.saving or 0) for row in rows if row.cost_without is not None), 0.0)
    columns = {
        "limit": [row.name for row in rows],
        "allowed": [UNKNOWN if row.single is None else given(row.single.allowed) for row in rows],
        "used": [_reached(row) if row.single is None else _used(row.single) for row in rows],
        "binds": [_BINDS[row.binding] for row in rows],
    }
    if cost:
        columns["cost without"] = [number(row.cost_without, like=cost) for row in rows]
        columns["saving"] = [number(row.saving, like=cost) for row in rows]
        columns["of cost"] = [percent(row.saving and row.saving / abs(cost)) for row in rows]
    statuses = {row.status for row in rows}
    if len(statuses) > 1:
        columns["status"] = [row.status for row in rows]
    yield Table.of_columns(list(columns.items()))
    if statuses == {"proven"}:
        yield Note("Each saving is proven, by solving again without the limit.")
    if any(row.usages and not row.reached and row.saving for row in rows):
        yield Note("A limit with room left still binds where it rules out better integers.")
    yield from (Note(note) for status, note in _NOTES.items() if status in statuses)


def _reached(row: "LimitCost") -> str:
    return f"{row.reached:,} reached" if row.usages else UNKNOWN


def _used(use: Usage) -> str:
    # A limit that is broken or reached shows as such, however narrowly.
    digits = 10 if abs(use.excess) < 1e-5 and (_broken(use) or len(f"{use.allowed:.10g}") > 8) else 7
    return given(float(f"{use.used:.{digits}g}"))


def _standing(use: Usage) -> str:
    """Say in a word or two how a policy stands to a limit."""
    if use.allowed == math.inf:
        return "no limit"
    return "broken" if _broken(use) else "reached" if use.binding else "room left"


def usage_view(instance: Instance, usages: Sequence[Usage], everything: bool = False) -> View:
    """Show how much of each limit is used: the shared ones, then the most pressed of the items' own."""
    if not usages:
        return
    uses = sorted(usages, key=lambda use: (use.item is not None and not _broken(use), -use.excess))
    rows = [
        [
            use.name(instance),
            given(use.allowed) if use.allowed < math.inf else UNKNOWN,
            _used(use),
            f"{use.used / use.allowed:.1%}" if use.used < 100 * use.allowed < math.inf else UNKNOWN,
            "BROKEN" if _broken(use) else _standing(use),
        ]
        for use in uses[: shown(len(uses), everything)]
    ]
    yield Table.of_rows(["limit", "allowed", "used", "share", "standing"], rows)
    yield from cut(len(rows), len(uses), "limits", "{} most pressed")


def _broken(use: Usage) -> bool:
    return use.excess > TOLERANCE


def plan_record(score: Score | None) -> dict[str, Any]:
    """Return safety stocks and order-up-to levels by layer, and the use of each resource."""
    if score is None:
        return dict.fromkeys(("safety_stock", "order_up_to", "resources"))
    resources = score.instance.resources
    return {
        "safety_stock": {layer: units.tolist() for layer, units in score.safety_stock.items()},
        "order_up_to": {layer: units.tolist() for layer, units in score.order_up_to.items()},
        "resources": {
            use.limit: use.used for use in (score.usage if resources else ()) if use.limit in resources
        },
    }


def usage_records(score: Score) -> list[dict[str, Any]]:
    """Return the use of each numeric limit and resource."""
    return [
        {
            "limit": use.name(score.instance),
            "allowed": use.allowed if use.allowed < math.inf else None,
            "used": use.used,
            "standing": _standing(use),
        }
        for use in score.usage
    ]


_WORST_FIRST = ("infeasible", "no-solution", "feasible", "optimal")


def total_record(results: Mapping[str, Result], column: str) -> dict[str, Any]:
    """Return the keys of `Result.to_dict` for all groups together. No one policy serves them all."""

    def total(key: str) -> float | None:
        values = [getattr(result, key) for result in results.values()]
        return None if None in values else math.fsum(values)

    first, cost, bound = next(iter(results.values())), total("cost"), total("lower_bound")
    status = min((result.status for result in results.values()), key=_WORST_FIRST.index)
    if status == "optimal" and cost is not None and bound is not None and cost - bound > 1e-6 * abs(cost):
        status = "feasible"  # Costs of opposite signs cancel, but their gaps add up.
    warnings = [
        f"{column} {quoted(group)}: {w}" for group, result in results.items() for w in result.warnings
    ]
    return {
        "method": first.method,
        "status": status,
        "cost": cost,
        "lower_bound": bound,
        "seconds": total("seconds"),
        "policy": None,
        "cost_model": first.cost_model,
        "breakdown": None,
        "warnings": warnings,
        "group_by": column,
    }


def groups_view(results: Mapping[str, Result], groups: Mapping[str, Instance], column: str) -> View:
    """Show the total, and a row for each group."""
    total = total_record(results, column)
    yield Title(f"In all: {counted(len(results), 'group')} by {column}")
    cost = {} if total["cost"] is None else {"Cost": f"{number(total['cost'])} per unit of time"}
    yield Facts({"Status": _status_text(total["status"])} | cost)
    rows = [
        [
            group,
            r.status,
            len(groups[group]),
            number(None if r.score is None else r.score.t, 6),
            number(r.cost, like=total["cost"]),
        ]
        for group, r in results.items()
    ]
    yield Table.of_rows([column, "status", "items", "cycle t", "cost"], rows, left=2)
