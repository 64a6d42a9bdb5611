"""What a reader must know before trusting the numbers. The terminal and the page say the same."""

import json

import pandas as pd

from sc3opt.bench.gaps import ZERO
from sc3opt.bench.report import grids
from sc3opt.bench.report.observations import PROBLEM
from sc3opt.bench.report.wording import listed
from sc3opt.display.labels import shortened
from sc3opt.display.numbers import amount, duration
from sc3opt.problem.result import OPTIMALITY_GAP
from sc3opt.text import counted

_SLOWER, _NOTICED_SECONDS = 2.0, 0.005  # From here on, a first call stands out from the clock's noise.
_NEAR_ZERO = 1e-3  # Of the median cost on the instance.
_GIVEN = "(references)"


def alarms(runs: pd.DataFrame) -> list[str]:
    """Describe every contradiction among the `tidy` runs: a bound or a reference above a known cost."""
    lines = []
    for method, wrong in wrong_bounds(runs).groupby("method", sort=False):
        first = wrong.iloc[0]
        example = (
            f"(on {first['instance']}: bound {amount(first['lower_bound'])}, cost {amount(first['cost'])})"
        )
        if method == _GIVEN:
            where = counted(len(wrong), "instance")
            lines.append(
                f"WRONG BOUND: a policy refutes the supplied bound on {where} {example}. It is not used."
            )
        else:
            where = counted(len(wrong), "run")
            lines.append(
                f"WRONG BOUND: {method} claimed a lower bound above a known cost in {where} {example}."
            )
    bounded = runs["gap_to_bound"] < -OPTIMALITY_GAP
    below = runs[bounded | (runs["gap"] < -OPTIMALITY_GAP)]
    below = below.assign(reference=below["best_bound"].where(bounded[below.index], below["reference"]))
    if len(below):
        first = below.iloc[0]
        lines.append(
            f"WRONG REFERENCE: the cost is below the reference in {counted(len(below), 'run')} "
            f"({first['method']} on {first['instance']}: reference {amount(first['reference'])}, "
            f"cost {amount(first['cost'])}). Do not trust the gaps on those instances."
        )
    return lines


def wrong_bounds(runs: pd.DataFrame) -> pd.DataFrame:
    """Select the runs whose bound is wrong, and add the supplied ones. ``cost`` is the least one known."""
    least = runs.groupby(PROBLEM, sort=False)["cost"].transform("min")
    known = pd.concat([least, runs["best"]], axis=1).min(axis=1)
    runs = runs.assign(cost=known)
    wrong, given = runs[runs["bound_violation"]], runs[runs["refuted_bound"].notna()].drop_duplicates(PROBLEM)
    if given.empty:
        return wrong
    return pd.concat([wrong, given.assign(method=_GIVEN, lower_bound=given["refuted_bound"])])


def unfinished(runs: pd.DataFrame) -> list[str]:
    """Say so if the runs are those of an incomplete study."""
    if lacking := runs.attrs.get("lacking"):
        return [f"INCOMPLETE: {lacking}. Merge all the shards for the study's results."]
    count = runs.attrs.get("unfinished")
    return (
        [f"INCOMPLETE: {counted(count, 'run')} still to be made. Run the same bench again."] if count else []
    )


def notes(runs: pd.DataFrame) -> list[str]:
    """Return every caveat on one cost model's `tidy` runs."""
    shown, parts = grids.reported(runs), (_references, _failures, _lateness, _first_calls, _budgets)
    lines = (
        grids.notes(runs)
        + _outside_scoring(runs)
        + _crowding(runs)
        + [line for part in parts for line in part(shown)]
    )
    tuning = runs.drop(shown.index)
    if missed := (tuning["failed"] | tuning["late"]).sum():
        lines.append(f"In tuning, {missed:,} of {counted(len(tuning), 'run')} failed or came late.")
    return lines


def _references(runs: pd.DataFrame) -> list[str]:
    """Say what the gaps of one cost model's runs are measured against."""
    instances = runs.drop_duplicates("digest")
    kinds = instances["reference_kind"].value_counts()
    total = counted(kinds.sum(), "instance")
    lines = []
    if "optimum" in kinds:
        lines.append(f"For {kinds['optimum']:,} of {total} the reference is a proven optimum.")
    if "best-known" in kinds:
        own = instances[instances["reference_kind"] == "best-known"]
        lines.append(
            f"For {len(own):,} of {total} no optimum is proven, and the reference is the best known cost. "
            "Those gaps (gap_to_best_known in results.csv) may understate the distance to the optimum."
        )
        if bounded := own["best_bound"].count():
            lines[-1] += ' The gap "to bound" may overstate it.'
            lines[-1] += f" It leaves out {len(own) - bounded:,} without a usable bound." * bool(
                bounded < len(own)
            )
        if supplied := own["supplied"].sum():
            lines.append(
                f"For {counted(supplied, 'instance')} the bound was supplied, and is not proven here (*)."
            )
    if "supplied-bound" in kinds:
        lines.append(
            f"For {kinds['supplied-bound']:,} of {total} the reference is a supplied bound, which is not "
            'proven here. Those gaps stand in rows marked "supplied-bound".'
        )
    if "bound" in kinds:
        lines.append(
            f"For {kinds['bound']:,} of {total} the reference is only a lower bound. Those gaps stand in "
            'rows marked "bound", and may overstate the distance to the optimum.'
        )
    if "none" in kinds:
        lines.append(f"For {kinds['none']:,} of {total} there is no reference, and so no gap.")
    return lines + _near_zero(runs)


def _near_zero(runs: pd.DataFrame) -> list[str]:
    """Name the instances whose reference is too small for a relative gap to mean what it does elsewhere."""
    size, usual = runs["reference"].abs(), runs["cost"].abs().groupby(runs["problem"]).transform("median")
    remarks = {
        "The reference is 0 on {}. A gap there is the plain difference in cost, with 1 shown as 100%.": (
            size <= ZERO
        ),
        "The reference is near 0 beside the runs' costs on {}. The large gaps there outweigh the others in a "
        "mean: read the medians and the tests.": (size > ZERO) & (size < _NEAR_ZERO * usual),
    }
    return [
        remark.format(f"{counted(own['digest'].nunique(), 'instance')}, such as {own['instance'].iloc[0]}")
        for remark, rows in remarks.items()
        if len(own := runs[rows])
    ]


def _failures(runs: pd.DataFrame) -> list[str]:
    """Count the failures among one cost model's runs, and the instances that a method was not run on."""
    lines, behind = [], []
    total = runs["digest"].nunique()
    for method, own in runs.groupby("method", sort=False):
        statuses = own.loc[own["failed"], "status"].value_counts()
        if len(statuses):
            causes = ", ".join(f"{count:,} {status}" for status, count in statuses.items())
            verb = "failed" if own["salvaged"].any() else "gave no policy"
            lines.append(f"{method} {verb} in {statuses.sum():,} of {counted(len(own), 'run')}: {causes}.")
            if len(explained := own[own["failed"] & (own["message"] != "")]):
                first = explained.iloc[0]
                lines[-1] += f" On {shortened(first['instance'], 60)}: {shortened(first['message'], 160)}"
        if (tried := own["digest"].nunique()) < total:
            behind.append(f"{method} ({tried:,})")
    if lines:
        lines.append("A failed run has no gap, so the gaps leave it out; it counts as not optimal.")
    if behind:
        lines.append(f"Not run on all {total:,} instances, so not comparable by means: {listed(behind)}.")
    return lines


def _lateness(runs: pd.DataFrame) -> list[str]:
    """Count the runs that broke a limit: those without a policy in time, and those that had one."""
    lines = []
    for method, own in runs.groupby("method", sort=False):
        total = counted(len(own), "run")
        if len(late := own[own["late"]]):
            lines.append(
                f"{method} was late in {len(late):,} of {total}, taking up to "
                f"{duration(late['seconds'].max())}. A late run has no gap and wins nothing."
            )
        for cause, limit in (("overrun", "time"), ("memory", "memory")):
            if count := (own["stopped"] == cause).sum():
                lines.append(
                    f"{method} broke its {limit} limit in {count:,} of {total}; the best policy from before "
                    "that counts."
                )
    return lines


def _first_calls(runs: pd.DataFrame) -> list[str]:
    """Name the methods whose times are those of starting up, or cannot be told from them."""
    lines = []
    timed = runs[runs["seconds"].notna()]
    for method, own in timed[timed["method"].isin(timed.loc[timed["first_call"], "method"])].groupby(
        "method", sort=False
    ):
        first, later = own[own["first_call"]], own[~own["first_call"]]
        usual = first["items"].map(later.groupby("items")["seconds"].median())
        usual = usual.fillna(later["seconds"].median())
        slow = first[first["seconds"] > _SLOWER * usual.fillna(0) + _NOTICED_SECONDS]
        if len(slow):
            worst = slow["seconds"].idxmax()
            others = f"against {duration(usual[worst])} later" if len(later) else "and it made no other kind"
            lines.append(
                f"The first call of {method} in a process took {duration(slow['seconds'][worst])}, {others}: "
                "its time may include importing or compiling, which --warm-up leaves out."
            )
    return lines


def _outside_scoring(runs: pd.DataFrame) -> list[str]:
    """Name the methods that scored policies outside the evaluator that they were given."""
    lines = []
    for method, own in runs[runs["counting"] == "partial"].groupby("method", sort=False):
        fate = (
            "The budget of evaluations did not hold it, so it has no gaps here, and is in no test or ranking."
            if own["unbudgeted"].any()
            else "It is left out of every comparison by evaluations."
        )
        lines.append(
            f"{method} scored policies outside its evaluator in {counted(len(own), 'run')}, through "
            f"sc3opt.score, sc3opt.solve or an Evaluator of its own, and those are not counted. {fate}"
        )
    return lines


def _crowding(runs: pd.DataFrame) -> list[str]:
    """Say where a second was not worth the same in every run, because of the runs beside it."""
    if "session" not in runs or not (known := json.loads(runs.attrs.get("jobs", "{}"))):
        return []
    methods: dict[tuple[int, int], dict[str, None]] = {}
    made = runs.loc[runs["time_limit"].notna() | runs["memory_limit"].notna(), ["session", "method"]]
    for session, method in made.drop_duplicates().itertuples(index=False):
        if load := known.get(str(session)):
            methods.setdefault((load[0], load[1]), {})[method] = None
    lines = [
        f"{listed(list(names))} ran with {jobs} jobs on {counted(cores, 'core')}, so runs waited for one "
        f"another: times are too long, and a time limit allowed less work. Use --rerun with --jobs {cores}."
        for (jobs, cores), names in methods.items()
        if jobs > cores > 0
    ]
    if len({jobs for jobs, _ in methods}) > 1:
        ways = "; ".join(
            f"{f'--jobs {jobs}' if jobs else 'a cluster'}: {listed(list(names))}"
            for (jobs, _), names in sorted(methods.items())
        )
        lines.append(
            f"The runs were made at different numbers of jobs ({ways}), so their times, and what they found "
            "within a time limit, are not comparable."
        )
    return lines


def _budgets(runs: pd.DataFrame) -> list[str]:
    """Name the methods that a budget of evaluations did not bind as it bound the others."""
    limited = runs[runs["max_evaluations"].notna() & ~runs["failed"]]
    causes = {
        "": "Not held to the budget of evaluations, since they count none",
        "policies": "Only the policies that these handed in count as evaluations, not their own scoring",
    }
    allowed = runs["max_evaluations"].fillna(-1).groupby(runs["problem"])
    unequal = (allowed.min() != allowed.max()).any()
    return ["The runs on an instance had unequal budgets of evaluations."] * bool(unequal) + [
        f"{cause}: {listed(list(methods))}."
        for counting, cause in causes.items()
        if len(methods := limited.loc[limited["counting"] == counting, "method"].unique())
    ]
