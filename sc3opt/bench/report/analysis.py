"""The numbers on one cost model, worked out when first needed, for the terminal and the files alike."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from sc3opt.bench.report import factors, grids
from sc3opt.bench.report.anytime import TARGET, AnytimeCurve, check_target, curves
from sc3opt.bench.report.comparisons import Superiority, compare_observations, rank_observations, superiority
from sc3opt.bench.report.observations import observe, to_bounds

_MOST_TAGS = 6


@dataclass(frozen=True)
class Analysis:
    """One cost model's runs, and what the user asked of them.

    Attributes
    ----------
    all_runs
        Its `tidy` runs, those for tuning included.
    by
        The columns of the factors that were asked for.
    target
        None if none was asked for.
    """

    cost_model: str
    all_runs: pd.DataFrame
    traces: pd.DataFrame | None
    by: list[str]
    control: str | None
    target: float | None

    @cached_property
    def runs(self) -> pd.DataFrame:
        """The runs to report on: the held-out ones, if there are any."""
        return grids.reported(self.all_runs)

    @property
    def tuning_runs(self) -> pd.DataFrame:
        """The runs that `runs` leaves out."""
        return self.all_runs.drop(self.runs.index)

    @cached_property
    def observations(self) -> pd.DataFrame:
        """A row per instance and method."""
        return observe(self.runs)

    @cached_property
    def bounded(self) -> pd.DataFrame:
        """The observations of the instances that are reported by best known costs, against their bounds."""
        runs = to_bounds(self.runs)
        return observe(runs) if len(runs) else self.observations[:0]

    @cached_property
    def levels(self) -> dict[str, int]:
        """The number of levels of each factor."""
        return factors.level_counts(self.runs)

    @cached_property
    def factors(self) -> list[str]:
        """The factors that were asked for, or else those that vary over a few levels."""
        varying = [name for name, count in self.levels.items() if 1 < count <= factors.MOST_LEVELS]
        tags = [name for name in varying if name not in factors.FIXED]
        return self.by or [name for name in varying if name not in tags[_MOST_TAGS:]]

    @property
    def designed(self) -> bool:
        """Whether factors were asked for, or tags vary: what earns the figures and ranks by factor."""
        return bool(self.by) or any(name not in factors.FIXED for name in self.factors)

    @property
    def groupings(self) -> list[list[str]]:
        """Each factor, and then all of them crossed, if they were asked for or a design has few cells."""
        few = math.prod(self.levels[name] for name in self.factors) <= factors.MOST_LEVELS
        crossed = len(self.factors) > 1 and (bool(self.by) or (self.designed and few))
        return [[name] for name in self.factors] + [self.factors] * crossed

    @cached_property
    def settings(self) -> pd.DataFrame:
        """The ranks of the grids' settings."""
        return grids.settings(self.all_runs)

    @cached_property
    def ranks(self) -> pd.DataFrame:
        """The methods' mean ranks, with Friedman's test."""
        return rank_observations(self.observations, [])

    @cached_property
    def curves(self) -> list[AnytimeCurve]:
        """The axes that have something to show. Unless asked, none has where methods only gave answers."""
        runs, traces = self.runs, self.traces
        traced = traces is not None and len(traces) > runs["cost"].count() and _improves(traces, runs)
        if self.target is None and not traced and runs["max_evaluations"].isna().all():
            return []
        found = curves(runs, traces, TARGET if self.target is None else self.target)
        return [curve for curve in found.values() if len(curve.run)]

    @property
    def main_curve(self) -> AnytimeCurve | None:
        """The axis to show where there is room for one: evaluations under a budget of them, or else time."""
        budgeted = self.runs["max_evaluations"].notna().any()
        return self.curves[0 if budgeted else -1] if self.curves else None

    @cached_property
    def _superiority(self) -> Superiority:
        return superiority(self.runs)

    def grouped(self, by: Sequence[str]) -> pd.DataFrame:
        """Return the observations, with a column for each of these factors."""
        return factors.with_tags(self.observations, self.runs, by)

    def tests(self, by: Sequence[str], control: str | None = None) -> pd.DataFrame:
        """Compare every pair of methods, or each with a control."""
        return compare_observations(self.grouped(by), self._superiority, by, control)


def _improves(traces: pd.DataFrame, runs: pd.DataFrame) -> bool:
    """Whether any of these runs has a second point."""
    keys, costs = np.asarray(traces["run"], dtype=object), traces["cost"].to_numpy()
    return bool(runs["run"].isin(set(keys[1:][(keys[1:] == keys[:-1]) & (costs[1:] < costs[:-1])])).any())


def analyse(
    runs: pd.DataFrame,
    traces: pd.DataFrame | None = None,
    by: str | Sequence[str] = (),
    control: str | None = None,
    target: float | str | None = None,
) -> list[Analysis]:
    """Check what is asked of `tidy` runs, and part them by cost model, since those costs are unrelated."""
    columns, gap = factors.grouping(runs, by), None if target is None else check_target(target)
    if control is not None:
        grids.control_of(runs, control)
    parts = []
    for model, own in runs.groupby("cost_model", sort=False):
        known = control is not None and grids.reported(own)[["method", "grid"]].eq(control).any(axis=None)
        chosen = grids.control_of(own, str(control)) if known else None
        parts.append(Analysis(str(model), own, traces, columns, chosen, gap))
    return parts
