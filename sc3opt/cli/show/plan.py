"""A scored policy as a plan to act on."""

import click
import numpy as np

from sc3opt.cli.common import say
from sc3opt.cli.show.terminal import print_table
from sc3opt.files import plan_columns
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import INTEGERS
from sc3opt.problem.scorer import Score
from sc3opt.text import counted, printable
from sc3opt.views.numbers import UNKNOWN, column, number

MOST_ROWS = 40
"""A longer table is cut to its first `FIRST_ROWS`, so that what stands above it stays on the screen."""
FIRST_ROWS = 20
_MOST_RETAILER_COLUMNS = 8
_QUANTITIES = ("delivery", "manufacturer_lot", "component_order", "supplier_lot", "material_order")


def line(text: str = "") -> None:
    """Print a line that may hold users' text."""
    click.echo(printable(text))


def warn(warnings: tuple[str, ...]) -> None:
    """Print warnings on standard error."""
    for warning in warnings:
        say(f"warning: {warning}")


def shown(total: int, everything: bool = False) -> int:
    """Return how many of a table's rows to print."""
    return total if everything or total <= MOST_ROWS else FIRST_ROWS


def print_title(instance: Instance, cost_model: str) -> None:
    """Say what the output is about."""
    line(f"{instance.name or 'Instance'}: {counted(len(instance), 'item')}, cost model {cost_model}")


def print_facts(facts: dict[str, str]) -> None:
    """Print labelled values, aligned."""
    width = max(map(len, facts))
    for label, value in facts.items():
        line(f"{label:<{width}}  {value}")


def cycle_text(t: float) -> str:
    """Describe the delivery cycle."""
    return f"{number(t, 6)} ({number(1 / t, 4)} deliveries per unit of time)"


def print_plan(score: Score, everything: bool) -> None:
    """Print each item's integers and quantities, each retailer's delivery, and the cost by layer."""
    total = len(score.instance)
    rows = shown(total, everything)
    _print_items(score, rows)
    if score.instance.retailer_demand:
        _print_retailers(score, rows, everything)
    if rows < total:
        line(f"These are the first {rows} of {total:,} items: --all prints, and --plan FILE saves, them all.")
    _print_breakdown(score)


def _print_items(score: Score, rows: int) -> None:
    plan = plan_columns(score)
    cells = [plan[name][:rows].tolist() for name in ("name", *INTEGERS)]
    cells += [column(plan[name][:rows].tolist(), 5) for name in _QUANTITIES]
    headers = ["item", *INTEGERS, *(name.replace("_", " ") for name in _QUANTITIES)]
    line()
    print_table(headers, zip(*cells, strict=True))
    line("Quantities are in units. A manufacturer lot covers k1 deliveries and takes m1 component orders;")
    line("a supplier lot covers k2 manufacturer lots and takes m2 material orders.")


def _print_retailers(score: Score, rows: int, everything: bool) -> None:
    demands, items = score.instance.retailer_demand, score.instance.item_names[:rows]
    names = list(demands)[: shown(len(demands), everything)]
    amounts = np.array([demands[name][:rows] for name in names]) * score.t
    line()
    line("Each retailer's delivery:")
    if len(names) <= max(_MOST_RETAILER_COLUMNS, rows):
        print_table(["item", *names], zip(items, *map(column, amounts.tolist()), strict=True))
    else:
        print_table(["retailer", *items], zip(names, *map(column, amounts.T.tolist()), strict=True))
    if len(names) < len(demands):
        line(f"These are the first {len(names)} of {len(demands):,} retailers: --all prints them all.")


def _print_breakdown(score: Score) -> None:
    kinds = list(score.by_kind)
    layers = {**score.breakdown, "total": score.by_kind}
    totals = score.by_layer | {"total": score.cost}
    rows = [
        [
            layer,
            *(number(parts[kind], like=score.cost) if kind in parts else UNKNOWN for kind in kinds),
            number(totals[layer], like=score.cost),
        ]
        for layer, parts in layers.items()
    ]
    line()
    print_table(["cost", *(kind.replace("_", " ") for kind in kinds), "total"], rows)
