"""The report as one object, for the commands and for Python."""

from collections.abc import Sequence
from functools import cached_property
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING

from sc3opt.bench.report import caveats
from sc3opt.bench.report.analysis import analyse
from sc3opt.bench.report.observations import leading, tidy
from sc3opt.bench.report.tables import ReportTable
from sc3opt.bench.results import Results, load
from sc3opt.display.html import NO_FORMULAS
from sc3opt.errors import InputError
from sc3opt.text import printable

if TYPE_CHECKING:
    from sc3opt.bench.report.contents import Chapter
    from sc3opt.bench.report.figures import Picture


class Report:
    """The report on a folder of results. In a notebook it shows its findings and its summary.

    Parameters
    ----------
    results
        The folder that a study was run in.
    by
        Factors to group by, singly and crossed; by default those that vary.
    control
        A method, or a grid for its best setting, to test each of the others against.
    target
        The gap that runs are to reach: a fraction, or text such as ``"0.1%"``. By default 1%.

    Raises
    ------
    InputError
        The folder has no results, or no such factor or method.
    """

    def __init__(
        self,
        results: str | Path | Results,
        *,
        by: str | Sequence[str] = (),
        control: str | None = None,
        target: float | str | None = None,
    ) -> None:
        self._folder = None
        if isinstance(results, str | Path):
            self._folder, results = Path(results), load(results)
        elif not isinstance(results, Results):
            raise InputError("Report takes the folder that the study was run in; summarise takes a DataFrame")
        self._sessions, self._runs = results.sessions, leading(tidy(results.frame))
        self._parts = analyse(self._runs, results.traces, by, control, target)

    @cached_property
    def _chapters(self) -> "list[Chapter]":
        from sc3opt.bench.report.contents import chapters  # brings in Matplotlib

        return chapters(self._parts)

    @cached_property
    def tables(self) -> dict[str, ReportTable]:
        """Each table by the name of its files, with ``frame``, ``latex()`` and ``markdown()``."""
        return {
            chapter.stem(name): table
            for chapter in self._chapters
            for name, table in chapter.tables.items()
            if len(table.data)
        }

    @cached_property
    def figures(self) -> "dict[str, Picture]":
        """Each figure by the name of its files, with its ``caption`` and Matplotlib's ``figure``."""
        return {chapter.stem(p.name): p for chapter in self._chapters for p in chapter.pictures}

    @property
    def findings(self) -> list[str]:
        """What the results say, in sentences: any alarms first, and the caveats last."""
        lines = caveats.alarms(self._runs) + caveats.unfinished(self._runs)
        for chapter in self._chapters:
            prefix = f"[{chapter.cost_model}] " * (len(self._chapters) > 1)
            lines += [prefix + line for line in (*chapter.findings, *chapter.caveats)]
        return list(map(printable, lines))

    def write(self, folder: str | Path | None = None) -> Path:
        """Write ``report.html``, ``figures/`` and ``tables/``, by default beside the results.

        Files of an earlier report are replaced, and any others left alone. Returns the page's path.
        """
        from sc3opt.bench.report.output import write_chapters

        if (folder := folder or self._folder) is None:
            raise InputError("name a folder to write the report in")
        return write_chapters(Path(folder), self._runs, self._chapters, self._sessions)

    def __repr__(self) -> str:
        return "\n".join(self.findings) or "No run has finished yet."

    def _repr_html_(self) -> str:
        lines = "".join(f"<li>{escape(line)}</li>" for line in repr(self).splitlines())
        briefs = "".join(self.tables[chapter.stem("brief")]._repr_html_() for chapter in self._chapters)
        names = "".join(
            f"<br><b>.{kind}</b>: {', '.join(getattr(self, kind))}" for kind in ("tables", "figures")
        )
        return f'<div class="{NO_FORMULAS}"><ul>{lines}</ul>{briefs}<small>{names}</small></div>'


def build_report(
    folder: str | Path,
    *,
    by: str | Sequence[str] = (),
    control: str | None = None,
    target: float | str | None = None,
) -> Path:
    """Write ``report.html``, ``figures/`` and ``tables/`` in a folder of results; return the page's path.

    Files of an earlier report are replaced. Any others are left alone. The options are those of `Report`.
    """
    return Report(Path(folder), by=by, control=control, target=target).write()
