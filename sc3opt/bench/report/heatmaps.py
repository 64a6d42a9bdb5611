"""Mean gaps as shaded tables: by method and factor, and over a grid's parameters."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Normalize, SymLogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from sc3opt.bench.report.factors import MOST_LEVELS, header, level
from sc3opt.bench.report.grids import varied
from sc3opt.bench.report.wording import REFERENCE_WORDS, percent
from sc3opt.display.style import Look, canvas

_ROOM = 70
"""Characters that fit side by side under the cells."""


def by_factors(observations: pd.DataFrame, by: Sequence[str], look: Look) -> Figure | None:
    """Draw each method's mean gap at each level, with a panel for each kind of reference."""
    known = observations[observations["reference_kind"] != "none"]
    groups = known.groupby(list(by), observed=True)
    if not 1 < groups.ngroups <= MOST_LEVELS:
        return None
    keys = groups.size().index.to_frame().itertuples(index=False)
    names = [", ".join(look.labels[level(value)] for value in key) for key in keys]
    panels = {}
    for kind, own in known.assign(cell=groups.ngroup()).groupby("reference_kind"):
        cells = own.groupby(["method", "cell"]).agg(gap=("gap", "mean"), missed=("missed", "sum")).unstack()
        cells = cells.reindex([method for method in look.methods if method in cells.index])
        panels[str(kind)] = [cells[name].reindex(columns=range(len(names))) for name in ("gap", "missed")]
    heights = [len(panels[kind][0]) for kind in REFERENCE_WORDS if kind in panels]
    figure = canvas(0.26 * sum(heights) + 0.3 * len(panels) + 0.45 + _slant(names))
    grid = figure.subplots(len(panels), squeeze=False, sharex=True, height_ratios=heights)[:, 0]
    norm = SymLogNorm(1e-4, vmin=0, vmax=np.fmax(known["gap"].max(), 1e-3))
    for axes, kind in zip(grid, (kind for kind in REFERENCE_WORDS if kind in panels), strict=True):
        gaps, missed = panels[kind]
        _shade(axes, gaps, missed, [look.labels[method] for method in gaps.index], names, norm)
        axes.set_title(f"Mean gap to {REFERENCE_WORDS[kind]}, in percent")
    grid[-1].set_xlabel(", ".join(look.labels[header(column)] for column in by))
    return figure


def grid_settings(settings: pd.DataFrame, look: Look) -> Figure | None:
    """Draw the mean gap of each setting, with a panel for each grid. Its last parameter runs across."""
    panels = []
    for grid, own in settings.groupby("grid", sort=False):
        values = varied(own["parameters"].tolist()).set_axis(own.index).map(look.labels.__getitem__)
        if len(own) < 2 or values.empty:
            continue
        values = values.loc[values.sort_values(list(values), key=_numerically).index]
        *down, across = values
        rows = values[down].agg(", ".join, axis=1) if down else pd.Series("", values.index)
        columns = values[across].drop_duplicates().sort_values(key=_numerically).tolist()
        cells = own.assign(row=rows, column=values[across]).drop_duplicates(["row", "column"])
        if max(rows.nunique(), len(columns)) <= MOST_LEVELS:
            panels.append((str(grid), cells, rows.unique().tolist(), columns, down, across))
    if not panels:
        return None
    heights = [len(panel[2]) + 0.5 for panel in panels]
    figure = canvas(0.28 * sum(heights) + sum(0.7 + _slant(panel[3]) for panel in panels))
    stack = figure.subplots(len(panels), squeeze=False, height_ratios=heights)[:, 0]
    for axes, (grid, cells, labels, columns, down, across) in zip(stack, panels, strict=True):
        table = cells.set_index(["row", "column"])
        gaps, missed = (
            table[name].unstack().reindex(labels, columns=columns) for name in ("mean_gap", "missed")
        )
        least = np.nan_to_num(cells["mean_gap"].min())
        norm = SymLogNorm(1e-4, vmin=least, vmax=np.fmax(cells["mean_gap"].max(), least + 1e-5))
        _shade(axes, gaps, missed, labels, columns, norm)
        best = cells.loc[cells["rank"].idxmin()]
        corner = columns.index(best["column"]), labels.index(best["row"])
        axes.add_patch(Rectangle(corner, 1, 1, fill=False, color="#D55E00", linewidth=2, clip_on=False))
        axes.set(title=f"{look.labels[grid]}: mean gap in tuning, in percent", xlabel=look.labels[across])
        axes.set_ylabel(",\n".join(look.labels[name] for name in down), rotation=0, ha="right", va="center")
    return figure


def _numerically(labels: pd.Series) -> pd.Series:
    numbers = pd.to_numeric(labels.str.replace(",", ""), errors="coerce")
    return numbers if numbers.notna().all() else labels


def _slant(names: Sequence[str]) -> float:
    """Return the inches that these labels need for being slanted; none if they fit upright."""
    longest = max(map(len, names))
    return 0.04 * longest if (longest + 1) * len(names) > _ROOM else 0


def _shade(
    axes: Axes, gaps: pd.DataFrame, missed: pd.DataFrame, rows: list[str], columns: list[str], norm: Normalize
) -> None:
    values, stars = gaps.to_numpy(dtype=np.float64).clip(min=0), missed.to_numpy(dtype=np.float64) > 0
    axes.grid(False)
    axes.pcolormesh(values, cmap="Blues", norm=norm, edgecolors="white", linewidth=1)
    size = min(8, 75 / len(columns))
    for (row, column), mean in np.ndenumerate(values):
        digits = f"{100 * mean:.3g}" if mean >= 0.1 else percent(mean).removesuffix("%")
        colour = "white" if np.isfinite(mean) and norm(mean) > 0.6 else "black"
        text = digits + ("*" if stars[row, column] else "")
        axes.text(
            column + 0.5, row + 0.5, text, ha="center", va="center", color=colour, size=size, in_layout=False
        )
    axes.set_xticks(np.arange(len(columns)) + 0.5, columns)
    for label in axes.get_xticklabels() if _slant(columns) else ():
        label.set(rotation=30, ha="right", rotation_mode="anchor")
    axes.set_yticks(np.arange(len(rows)) + 0.5, rows)
    axes.set(ylim=(len(rows), 0), frame_on=False)
    axes.tick_params(length=0)
