"""A simulation beside the formula."""

from sc3opt.analysis.simulation.cross_check import Simulation
from sc3opt.analysis.simulation.stocks import STOCKS
from sc3opt.cli.show.plan import cycle_text, line, print_facts, print_title, shown
from sc3opt.cli.show.terminal import print_table
from sc3opt.text import counted
from sc3opt.views.numbers import column, number


def print_simulation(simulation: Simulation, origin: str, everything: bool) -> None:
    """Print both costs part by part, each item's stocks, and every shortage."""
    score, shortages = simulation.score, simulation.shortages()
    verdict = "the two agree" if simulation.agrees else "THE TWO DISAGREE"
    verdict += f": relative difference {simulation.difference:.1e}"
    short_items = counted(len({item for item, _, _ in shortages}), "item")
    print_title(score.instance, score.cost_model)
    print_facts(
        {
            "Policy": origin,
            "Cycle t": cycle_text(score.t),
            "Events": f"{simulation.events:,}, in one period of each item",
            "Simulated cost": number(simulation.cost),
            "Formula's cost": f"{number(score.cost)} ({verdict})",
            "Shortages": f"in {short_items}" if shortages else "none",
        }
    )
    _print_costs(simulation)
    _print_stocks(simulation, everything)
    if shortages:
        items, stocks, units = zip(*shortages[: shown(len(shortages), everything)], strict=True)
        names = [score.instance.item_names[item] for item in items]
        rows = zip(names, (STOCKS[stock].label for stock in stocks), column(units, 3), strict=True)
        line()
        print_table(["item", "stock that runs short", "by up to (units)"], rows, left=2)
        if len(items) < len(shortages):
            line(
                f"These are the {len(items)} largest of {len(shortages):,} shortages: --all prints them all."
            )


def _print_costs(simulation: Simulation) -> None:
    score = simulation.score
    parts = [
        (layer, kind.replace("_", " "), simulation.breakdown[layer][kind], amount)
        for layer, kinds in score.breakdown.items()
        for kind, amount in kinds.items()
    ]
    parts.append(("total", "", simulation.cost, score.cost))
    rows = [
        (layer, kind, *(number(cost, like=score.cost) for cost in costs)) for layer, kind, *costs in parts
    ]
    line()
    print_table(["layer", "cost", "simulated", "formula"], rows, left=2)


def _print_stocks(simulation: Simulation, everything: bool) -> None:
    names = simulation.score.instance.item_names
    rows = shown(len(names), everything)
    cells = []
    for stock in STOCKS:
        averages, peaks = (
            column(values[stock][:rows].tolist()) for values in (simulation.average, simulation.peak)
        )
        cells.append([f"{average} / {peak}" for average, peak in zip(averages, peaks, strict=True)])
    line()
    line("Average / highest stock, in units:")
    print_table(["item", *(stock.label for stock in STOCKS.values())], zip(names[:rows], *cells, strict=True))
    if rows < len(names):
        line(f"These are the first {rows} of {len(names):,} items: --all prints them all.")
