"""A simulation beside the formula."""

import math
from typing import Any

import numpy as np

from sc3opt.analysis.parts import shown_levels
from sc3opt.analysis.simulation.chains import CHAINS
from sc3opt.analysis.simulation.cross_check import Simulation
from sc3opt.analysis.simulation.service import Estimate, Levels, Service
from sc3opt.analysis.views.plan import cycle_text, part_table, title
from sc3opt.display.numbers import column, number
from sc3opt.display.table import Facts, Note, Table, View, cut, shown
from sc3opt.problem.instance import Instance
from sc3opt.text import counted

_SERVICE_HEADERS = ("target", "if always supplied", "with shortages passed down", "orders filled")
_ASSUMPTION = (
    " The plan assumes that all of a layer's orders are filled. A stock-out above cuts an order only if it "
    "has begun when that order is shipped."
)


def simulation_view(simulation: Simulation, origin: str = "", everything: bool = False) -> View:
    """Show both costs term by term, each part's stocks, every shortage, and the service levels."""
    score, shortages = simulation.score, simulation.shortages()
    verdict = "the two agree" if simulation.agrees else "THE TWO DISAGREE"
    verdict += f": relative difference {simulation.difference:.1e}"
    noun = "item" if score.instance.tree.flat else "component"
    short = f"in {counted(len({part for part, _, _ in shortages}), noun)}" if shortages else "none"
    yield title(score.instance, score.cost_model)
    yield Facts(
        ({"Policy": origin} if origin else {})
        | {
            "Cycle t": cycle_text(score),
            "Events": f"{simulation.events:,}, in one period of each item",
            "Simulated cost": number(simulation.cost),
            "Formula's cost": f"{number(score.cost)} ({verdict})",
            "Shortages": short + (" at the mean demand" if simulation.service else ""),
        }
    )
    yield from _costs(simulation)
    yield from _stocks(simulation, everything)
    if shortages:
        parts, stocks, units = zip(*shortages[: shown(len(shortages), everything)], strict=True)
        labels = [CHAINS[score.instance.model].stocks[stock].label for stock in stocks]
        columns = {"stock that runs short": labels, "by up to (units)": column(units, 3)}
        yield part_table(score.instance, "component", parts, columns)
        yield from cut(len(parts), len(shortages), "shortages", "{} largest")
    if simulation.service is not None:
        yield from _service(score.instance, simulation.service, everything)
        if shortages:
            yield Note("The service levels leave out the shortages at the mean demand, listed above.")


def _costs(simulation: Simulation) -> View:
    score = simulation.score
    terms = [
        (layer, kind.replace("_", " "), simulation.breakdown[layer][kind], amount)
        for layer, kinds in score.breakdown.items()
        for kind, amount in kinds.items()
    ]
    terms.append(("total", "", simulation.cost, score.cost))
    rows = [(layer, kind, *(number(cost, like=score.cost) for cost in both)) for layer, kind, *both in terms]
    yield Table.of_rows(["layer", "cost", "simulated", "formula"], rows, left=2, keys=2)
    if uses := [(name, *map(number, both)) for name, both in simulation.resources.items()]:
        yield Table.of_rows(["resource", "simulated", "formula"], uses)


def _stocks(simulation: Simulation, everything: bool) -> View:
    instance = simulation.score.instance
    held = ", safety stock included" if "safety" in instance.features else ""
    caption = f"Average / highest stock, in units{held}"
    for level in shown_levels(instance):
        rows, cells = shown(instance.tree.size(level), everything), {}
        for name, stock in CHAINS[instance.model].stocks.items():
            if instance.tree.flat or stock.level == level:
                both = (column(kind[name][:rows].tolist()) for kind in (simulation.average, simulation.peak))
                cells[stock.label] = [f"{average} / {peak}" for average, peak in zip(*both, strict=True)]
        yield part_table(instance, level, range(rows), cells, caption)
        yield from cut(rows, instance.tree.size(level), f"{level}s")
        caption = ""


def _service(instance: Instance, service: Service, everything: bool) -> View:
    chained = len(service.layers) > 1
    headers = _SERVICE_HEADERS if chained else ("target", "drawn")

    def cells(levels: Levels, index: Any = ()) -> list[str]:
        target = np.asarray(levels.target)[index]
        drawn = (levels.assumed, levels.passed_down, levels.supplied)
        *both, supplied = (Estimate(*(np.asarray(values)[index] for values in own)) for own in drawn)
        whole = f"{math.floor(1e4 * supplied.level) / 100:.2f}%"
        return [f"{100 * target:.{4 if target < 0.999 else 10}g}%", *map(_interval, both), whole][
            : len(headers)
        ]

    caption = (
        f"Service level, the share of cycles without a stock-out, with its {service.confidence:.0%} interval"
    )
    rows = [[layer, *cells(levels)] for layer, levels in service.layers.items()]
    yield Table.of_rows(["layer", *headers], rows, caption=caption)
    yield Note(
        f"Each stock had {service.cycles:,} independent cycles drawn, from seed {service.seed}."
        + (_ASSUMPTION if chained else "")
    )
    if any((levels.target == 0.5).any() for levels in service.parts.values()):
        yield Note("A stock with no service level holds no safety stock, which amounts to a target of 50%.")
    layer, levels = next(iter(service.parts.items()))
    if (total := len(levels.target)) > 1:
        order = np.argsort(levels.passed_down.level - levels.target, kind="stable")[
            : shown(total, everything)
        ]
        columns = dict(
            zip(headers, zip(*(cells(levels, index) for index in order), strict=True), strict=True)
        )
        caption = f"By item at the {layer}, the furthest below its target first"
        yield part_table(instance, "item", service.positions[layer][order], columns, caption)
        yield from cut(len(order), total, "items")


def _interval(estimate: Estimate) -> str:
    """Round the ends outwards, to as many decimals as the interval's width calls for."""
    level, low, high = (100 * float(share) for share in estimate)
    decimals = 1 if high - low > 1 else 2 if high - low > 0.02 else 3
    low, high = math.floor(low * 10**decimals) / 10**decimals, math.ceil(high * 10**decimals) / 10**decimals
    return f"{level:.{decimals}f}% ({low:.{decimals}f}-{high:.{decimals}f})"
