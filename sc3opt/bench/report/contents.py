"""Everything that the report says, worked out once for all its formats."""

from dataclasses import dataclass

import pandas as pd

from sc3opt.bench.report import caveats, tables
from sc3opt.bench.report.comparisons import compare_observations
from sc3opt.bench.report.figures import Picture, pictures
from sc3opt.bench.report.findings import findings
from sc3opt.bench.report.observations import observe
from sc3opt.bench.report.summary import summarise_observations
from sc3opt.bench.report.tables import Table
from sc3opt.style import Look

_GROUPINGS = (["family"], ["items"], ["family", "items"])
_MOST_TESTS = 10_000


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
    tables: dict[str, Table]
    pictures: list[Picture]

    def stem(self, name: str) -> str:
        """Name a file, in a way that does not change when runs under another cost model are added."""
        return name if self.cost_model == "paper" else f"{name}-{self.cost_model}"


def chapters(runs: pd.DataFrame) -> list[Chapter]:
    """Analyse `tidy` runs. Costs under different models have nothing to do with each other."""
    look = Look(runs["method"].unique().tolist(), runs["family"].unique())
    return [_chapter(str(model), own, look) for model, own in runs.groupby("cost_model", sort=False)]


def _chapter(cost_model: str, runs: pd.DataFrame, look: Look) -> Chapter:
    observations = observe(runs)
    summary, tests = summarise_observations(observations, []), compare_observations(observations, [])
    notes = caveats.notes(runs)
    summaries, tested = [tables.summary(summary, [])], [tables.tests(tests, [])]
    for by in _GROUPINGS:
        summaries.append(tables.summary(summarise_observations(observations, by), by))
    for by in _GROUPINGS[:2]:
        count = len(tests) * observations[by[0]].nunique()
        if count > _MOST_TESTS:
            notes.append(
                f"The {count:,} paired tests by {by[0]} are too many to list; compare_methods gives them."
            )
        tested.append(
            tables.tests(tests[:0] if count > _MOST_TESTS else compare_observations(observations, by), by)
        )
    listings = [tables.worst(runs), tables.failures(runs), tables.wrong_bounds(caveats.wrong_bounds(runs))]
    return Chapter(
        cost_model,
        findings(observations, summary, tests),
        notes,
        {table.name: table for table in (tables.brief(summaries[0]), *summaries, *tested, *listings)},
        pictures(runs, observations, look),
    )
