"""Which figures a report has, and what each says of itself."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from matplotlib.figure import Figure

from sc3opt.bench.report import curves, factors, figures, heatmaps
from sc3opt.bench.report.analysis import Analysis
from sc3opt.bench.report.grids import varied
from sc3opt.bench.report.rank_diagram import critical_difference
from sc3opt.bench.report.statistics import SIGNIFICANCE
from sc3opt.bench.report.study_tables import PRIMAL_GAP, left_out
from sc3opt.bench.report.wording import goal
from sc3opt.display.style import Look, render

_Drawn = tuple[str, str, str, Figure | None]
_LONGEST_WORD = 32  # Room for any field's name as a factor.
_STAR = "A star marks a cell that leaves out failed or late runs."
_CONVERGENCE = (
    f"Lower is better. {PRIMAL_GAP} The mean is over all runs, with instances weighing the same; a run that "
    "has ended keeps its last cost."
)


@dataclass(frozen=True)
class Picture:
    """A figure of the report, which shows itself in a notebook.

    Attributes
    ----------
    figure
        The Matplotlib figure.
    """

    name: str
    title: str
    caption: str
    figure: Figure = field(repr=False)
    look: Look = field(repr=False)

    @cached_property
    def files(self) -> dict[str, bytes]:
        """The contents of its ``png`` and its ``pdf``."""
        with self.look.applied():
            return render(self.figure)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        return self.files["png"], {"width": 760}


def look_of(parts: Sequence[Analysis]) -> Look:
    """Give the methods their looks, and all of the users' words that a figure may show their labels."""
    methods: list[str] = []
    words: list[str] = []
    aliases = {}
    for part in parts:
        methods += part.runs["method"].unique().tolist()
        for column in part.factors:
            words += [factors.header(column), *map(factors.level, part.grouped([column])[column].unique())]
        for grid, own in part.settings.groupby("grid"):
            values = varied(own["parameters"].tolist())
            words += [str(grid), *values, *set(values.to_numpy().flat)]
            if len(parts) == 1 and own["method"].isin(methods).tolist() == [True] + [False] * (len(own) - 1):
                aliases[own["method"].iloc[0]] = f"{grid} (tuned)" if len(own) > 1 else str(grid)
    aliases = {method: alias for method, alias in aliases.items() if alias not in methods}
    return Look(list(dict.fromkeys(methods)), dict.fromkeys(words), aliases, _LONGEST_WORD)


def pictures(part: Analysis, look: Look) -> list[Picture]:
    """Draw every figure for which these runs have something to show."""
    with look.applied():
        drawn = [*_final(part, look), *_progress(part, look), *_choices(part, look)]
    return [Picture(name, title, caption, figure, look) for name, title, caption, figure in drawn if figure]


def _final(part: Analysis, look: Look) -> Iterator[_Drawn]:
    for name, (draw, title, caption) in figures.FIGURES.items():
        yield name, title, caption, draw(part.runs, part.observations, look)
        for by in part.groupings if name == "gaps" else ():
            # Sizes have the figure of times, unless they were asked for or belong to a design.
            if by != ["items"] or part.designed:
                stem = "families" if by == ["family"] else f"gaps{factors.suffix(by)}"
                figure = heatmaps.by_factors(part.grouped(by), by, look)
                yield stem, f"Gaps{factors.title(by)}", _STAR, figure


def _progress(part: Analysis, look: Look) -> Iterator[_Drawn]:
    courses, main = part.courses, part.main_course
    if main is None:
        return
    absent = "".join(map(left_out, courses))
    yield "convergence", "Convergence", _CONVERGENCE + absent, curves.overall(courses, look, shares=False)
    for by in part.groupings if part.designed else ():
        figure = curves.by_factors(main, part.runs, by, look)
        caption = _CONVERGENCE + left_out(main)
        yield f"convergence{factors.suffix(by)}", f"Convergence{factors.title(by)}", caption, figure
    caption = (
        f"Higher is better. The share of all runs that have a policy {goal(main.target)}, with "
        f"instances weighing the same. A failed or late run never has.{absent}"
    )
    yield "targets", "Reaching the target", caption, curves.overall(courses, look, shares=True)
    for by in part.groupings if part.by else ():
        figure = curves.by_factors(main, part.runs, by, look, shares=True)
        yield f"targets{factors.suffix(by)}", f"Reaching the target{factors.title(by)}", caption, figure


def _choices(part: Analysis, look: Look) -> Iterator[_Drawn]:
    caption = (
        "Further left is better. A bar joins methods that Friedman's test, followed by Nemenyi's, does not "
        f"tell apart at {SIGNIFICANCE:.0%}. The ruler above is the critical difference."
    )
    yield "ranks", "Critical differences", caption, critical_difference(part.ranks, look)
    caption = f"The frame marks the chosen setting, whose gap here flatters it. {_STAR}"
    yield "tuning", "Settings of the grids", caption, heatmaps.grid_settings(part.settings, look)
