"""Stock over time, like the paper's Figures 2 to 4."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sc3opt.analysis.parts import parts_of
from sc3opt.analysis.plots import drawing as d
from sc3opt.analysis.simulation.chains import CHAINS
from sc3opt.analysis.simulation.events import StockCurve, build_events, check_size, stock_curve
from sc3opt.display.numbers import number
from sc3opt.display.style import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, legend, plain
from sc3opt.errors import UnsupportedError
from sc3opt.problem.arrays import Floats
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import INTEGER_LEVELS
from sc3opt.problem.scorer import Score
from sc3opt.problem.tree import LEVELS, Level
from sc3opt.variants import RESHAPING_STOCK

_PERIODS = 2
_MOST_POINTS = 20_000
_MOST_REPEATS = 200
# Red is kept for shortages.
_COLOURS = (BLUE, ORANGE, GREEN, PURPLE)


class _Line(NamedTuple):
    """One part's stock: its number within a curve, its safety stock, and what it is called."""

    part: int
    floor: float
    label: str


def stock_plot(score: Score, items: Sequence[str | int] | None = None) -> Figure:
    """Draw the stocks of some items over two periods of each, at the mean demand, with shortages in red.

    A bill of materials shows each item's first four components and materials.

    Parameters
    ----------
    items
        Names, or positions from 0. By default, the first three.
    """
    instance, stocks = score.instance, CHAINS[score.instance.model].stocks
    if names := [each.name for each in instance.extensions if each.built_in in RESHAPING_STOCK]:
        raise UnsupportedError(f"its curves would leave out the variant {names[0]}")
    chosen = d.chosen_items(instance, items)
    for item in chosen:
        check_size(instance, score.policy, slice(item, item + 1))
    held = ", safety stock dashed" if score.safety_stock else ""
    subject = f"stock in units at t = {score.t:.4g}, average dotted{held}{d.of_items(instance, chosen)}"
    names = [instance.item_names[item] for item in chosen]
    for item in chosen if not instance.tree.flat else ():
        names += [name for level in LEVELS[1:] for _, name in _parts(instance, item, level)]
    height = 1.2 + len(stocks) * (1.26 if instance.tree.flat else 1.6) + 0.5 * (len(stocks) < 3)
    with d.drawing(instance, score.cost_model, subject, height, names) as (figure, labels):
        figure.set_figwidth(max(figure.get_figwidth(), 3.2 * len(chosen)))
        grid = figure.subplots(len(stocks), len(chosen), sharex="col", squeeze=False)
        for item, column in zip(chosen, grid.T, strict=True):
            _draw_item(column, score, item, labels)
        for axes, stock in zip(grid[:, 0], stocks.values(), strict=True):
            axes.set_ylabel(stock.label.replace(" ", "\n"))
        figure.align_ylabels()
    return figure


def _parts(instance: Instance, item: int, level: Level) -> list[tuple[int, str]]:
    """Return the positions and names of the parts that are drawn."""
    places = parts_of(instance, slice(item, item + 1))[level]
    names = getattr(instance, f"{level}_names")
    found = [(part, names[part]) for part in range(places.start, places.stop)[: len(_COLOURS)]]
    if level == "material" and len({name for _, name in found}) < len(found):
        owners = instance.tree.material_component
        return [(part, f"{instance.component_names[owners[part]]}: {name}") for part, name in found]
    return found


def _draw_item(column: Sequence[Axes], score: Score, item: int, labels: Mapping[str, str]) -> None:
    instance, chain = score.instance, CHAINS[score.instance.model]
    events = build_events(instance, score.policy, score.cost_model, slice(item, item + 1))
    period, parts = float(events["sales"].period[0]), parts_of(instance, slice(item, item + 1))
    window = min(float(flows.start.min()) for flows in events.values()) - 0.03 * period, _PERIODS * period
    floors = {chain.reviews[layer].stock: units for layer, units in score.safety_stock.items()}
    for axes, (name, stock) in zip(column, chain.stocks.items(), strict=True):
        curve, named = stock_curve(events, stock), stock.level != "item" and not instance.tree.flat
        lines = [
            _Line(own, float(floors[name][part]) if name in floors else 0.0, labels[text] if named else "")
            for own, (part, text) in enumerate(_parts(instance, item, stock.level))
        ]
        _draw_panel(axes, curve, lines, window)
        if named:
            _name_lines(axes, lines, len(curve.period))
    integers = []
    for name, level in zip(instance.integers, INTEGER_LEVELS, strict=False):
        values = getattr(score.policy, name)[parts[level]].tolist()
        more = "..." if len(values) > len(_COLOURS) else ""
        integers.append(f"{name} = {' '.join(map(str, values[: len(_COLOURS)]))}{more}")
    text = ", ".join(integers)
    if len(integers) > 2 and (len(text) > 40 or not instance.tree.flat):
        text = f"{', '.join(integers[:2])},\n{', '.join(integers[2:])}"
    column[0].set_title(f"{labels[instance.item_names[item]]}\n{text}")
    column[-1].set_xlim(*window)
    plain(column[-1].xaxis, 5)
    column[-1].set_xlabel(f"time from the first {'order' if 'warehouse' in chain.stocks else 'delivery'}")


def _draw_panel(axes: Axes, curve: StockCurve, lines: list[_Line], window: tuple[float, float]) -> None:
    top = max(float(curve.peak[line.part]) + line.floor for line in lines)
    shortfall = float(curve.shortfall[: len(lines)].max())
    if not top and not shortfall:
        axes.set_yticks([])
        axes.text(0.5, 0.5, "never any stock", color=GREY, ha="center", va="center", transform=axes.transAxes)
        return
    plain(axes.yaxis, 4)
    for line, colour in zip(lines, _COLOURS, strict=False):
        _draw_line(axes, curve, line, window, colour, alone=len(lines) == 1)
    if shortfall > 0:
        text = f"short by up to {number(shortfall, 3)} units"
        axes.set_title(text, loc="right", color=RED, fontsize="medium", pad=2)
    # A legend needs room above the curves.
    bottom = min(0.0, *(line.floor - 1.15 * float(curve.shortfall[line.part]) for line in lines))
    room = 0.05 + (0.2 * math.ceil(len(lines) / _legend_columns(lines)) if lines[0].label else 0.0)
    axes.set_ylim(bottom, top + room * (top - bottom))


def _draw_line(
    axes: Axes, curve: StockCurve, line: _Line, window: tuple[float, float], colour: str, *, alone: bool
) -> None:
    own, period, (start, end) = curve.part == line.part, float(curve.period[line.part]), window
    corners, before, after = curve.time[own], curve.before[own], curve.after[own]
    # Upstream stocks run ahead of the deliveries, so the window also shows the periods that follow.
    repeats = np.ceil((end - start) / period)
    if repeats > _MOST_REPEATS:  # Its periods are too short to be told apart.
        low, high = line.floor - curve.shortfall[line.part], line.floor + curve.peak[line.part]
        axes.axhspan(low, high, color=colour, alpha=0.3, lw=0)
    else:
        times, levels = _thinned(np.repeat(corners, 2), np.column_stack([before, after]).ravel())
        times = np.append(start, times + period * np.arange(repeats)[:, None])
        levels = np.append(0.0, np.tile(levels, int(repeats))) + line.floor
        fill = partial(axes.fill_between, times, levels, line.floor, interpolate=True, lw=0)
        if alone:
            fill(where=(levels >= line.floor).tolist(), color=colour, alpha=0.2)
        if curve.shortfall[line.part]:
            fill(where=(levels <= line.floor).tolist(), color=RED)
        # Many teeth need a finer line, or they merge into a block.
        jumps = corners[np.abs(after - before) >= curve.peak[line.part] / 2]
        teeth = end / _PERIODS / (float(np.median(np.diff(jumps))) if len(jumps) > 1 else period)
        axes.plot(times, levels, color=colour, lw=np.clip(30 / teeth, 0.1, 1))
    average = float(curve.average[line.part]) + line.floor
    axes.axhline(average, color="black" if alone else colour, ls=":", lw=1)
    if line.floor:
        axes.axhline(line.floor, color=GREY if alone else colour, ls="--", lw=0.8)


def _legend_columns(lines: list[_Line]) -> int:
    return 2 if max(len(line.label.encode()) for line in lines) <= 23 else 1


def _name_lines(axes: Axes, lines: list[_Line], total: int) -> None:
    handles = [Line2D([], [], color=colour) for colour in _COLOURS[: len(lines)]]
    names = [line.label for line in lines]
    options = {"fontsize": "x-small", "borderaxespad": 0, "handlelength": 1, "labelspacing": 0.2}
    legend(axes, handles, names, loc="upper left", ncols=_legend_columns(lines), columnspacing=1, **options)
    if total > len(lines):
        axes.set_title(f"{len(lines)} of {total:,}", fontsize="x-small", color=GREY, pad=2)


def _thinned(times: Floats, levels: Floats) -> tuple[Floats, Floats]:
    """Of more corners than can be seen, keep the lowest and highest in each stretch."""
    if len(times) <= _MOST_POINTS:
        return times, levels
    stretches = np.array_split(np.arange(len(times)), 1_000)
    extremes = [part[pick(levels[part])] for part in stretches for pick in (np.argmin, np.argmax)]
    kept = np.unique([0, *extremes, len(times) - 1])
    return times[kept], levels[kept]
