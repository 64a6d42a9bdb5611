"""Everything that the report says, worked out once for all its formats."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from sc3opt.bench.report import caveats, factors, tables
from sc3opt.bench.report.analysis import Analysis
from sc3opt.bench.report.anytime import summarise_curve
from sc3opt.bench.report.comparisons import rank_observations
from sc3opt.bench.report.figures import Picture, look_of, pictures
from sc3opt.bench.report.findings import findings
from sc3opt.bench.report.observations import observe, repeats_of, summarise_observations
from sc3opt.bench.report.tables import ReportTable
from sc3opt.display.style import Look

_ALWAYS = (["family"], ["items"], ["family", "items"])
_MOST_ROWS = 10_000
_HELD_OUT = "Held-out instances only. "


@dataclass(frozen=True)
class Chapter:
    """The report on one cost model.

    Attributes
    ----------
    tables
        By name, in the order of reading. Some may have no rows.
    """

    cost_model: str
    findings: list[str]
    caveats: list[str]
    tables: dict[str, ReportTable]
    pictures: list[Picture]

    def stem(self, name: str) -> str:
        """Name a file, in a way that does not change when runs under another cost model are added."""
        return name if self.cost_model == "paper" else f"{name}-{self.cost_model}"


def chapters(parts: Sequence[Analysis]) -> list[Chapter]:
    """Write up each cost model."""
    look = look_of(parts)
    return [_chapter(part, look) for part in parts]


def _chapter(part: Analysis, look: Look) -> Chapter:
    notes = caveats.notes(part.all_runs)
    if not part.by and (
        others := [n for n, count in part.levels.items() if count > 1 and n not in part.factors]
    ):
        notes += [
            f"For tables by {factors.header(name)}, use --by." for name in others if name not in factors.FIXED
        ]
    groupings = dict.fromkeys(map(tuple, ([], *_ALWAYS, *part.groupings)))
    summaries = {by: summarise_observations(part.grouped(by), by) for by in groupings}
    tests = part.tests([])
    laid_out = [tables.summary(data, by) for by, data in summaries.items()]
    main = [
        tables.brief(laid_out[0]),
        *laid_out,
        *([tables.bounds(summarise_observations(part.bounded, []))] if len(part.bounded) else []),
        *_repeats(part, summaries, notes),
        *_progress(part),
        *_tests(part, tests, notes),
        tables.worst(part.runs),
    ]
    drawn, rest = pictures(part, look), [tables.tuning(part.settings)]
    if len(part.tuning_runs):
        main = [replace(table, caption=_HELD_OUT + table.caption) for table in main]
        drawn = [p if p.name == "tuning" else replace(p, caption=_HELD_OUT + p.caption) for p in drawn]
        table = tables.summary(summarise_observations(observe(part.tuning_runs), []), [])
        caption = f"These gaps flatter a setting that was chosen for them. {table.caption}"
        rest.append(replace(table, name="tuning-summary", title="Gaps and times in tuning", caption=caption))
    rest += [tables.failures(part.all_runs), tables.wrong_bounds(caveats.wrong_bounds(part.all_runs))]
    said = findings(part, summaries[()], tests)
    return Chapter(part.cost_model, said, notes, {table.name: table for table in (*main, *rest)}, drawn)


def _repeats(
    part: Analysis, summaries: dict[tuple[str, ...], pd.DataFrame], notes: list[str]
) -> Iterator[ReportTable]:
    if part.observations["sd_cost"].isna().all():
        return
    for by in ([], *part.groupings):
        yield tables.repeats(summaries[tuple(by)], by)
    if len(part.observations) > _MOST_ROWS:
        notes.append("The repeats on each instance are too many to list; summarise_repeats gives them.")
    else:
        yield tables.instances(repeats_of(part.observations))


def _progress(part: Analysis) -> Iterator[ReportTable]:
    for curve in part.curves:
        for by in ([], *part.groupings):
            yield tables.anytime(summarise_curve(curve, part.runs, by), by, curve)


def _tests(part: Analysis, tests: pd.DataFrame, notes: list[str]) -> Iterator[ReportTable]:
    single = [[column] for column in part.factors]
    for by in ([], *single) if part.control is not None else ():
        yield tables.paired(part.tests(by, part.control), by, control=True)
    yield tables.paired(tests, [])
    for column in dict.fromkeys(["family", "items", *part.factors]):
        count = len(tests) * part.levels[column]
        if count > _MOST_ROWS:
            name = factors.header(column)
            notes.append(
                f"The {count:,} paired tests by {name} are too many to list; compare_methods gives them."
            )
        yield tables.paired(tests[:0] if count > _MOST_ROWS else part.tests([column]), [column])
    if len(part.ranks) and not part.ranks["untested"].iloc[0]:
        yield tables.ranks(part.ranks, [])
        for by in single if part.designed else ():
            yield tables.ranks(rank_observations(part.grouped(by), by), by)
