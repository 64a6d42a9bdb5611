"""What a reader must know before trusting the numbers. The terminal and the page say the same."""

import pandas as pd

from sc3opt.bench.report.observations import PROBLEM
from sc3opt.bench.report.wording import amount, listed, shortened
from sc3opt.problem.result import OPTIMALITY_GAP
from sc3opt.text import counted


def alarms(runs: pd.DataFrame) -> list[str]:
    """Describe every contradiction among the `tidy` runs: a bound or a reference above a known cost."""
    lines = []
    for method, wrong in wrong_bounds(runs).groupby("method", sort=False):
        first = wrong.iloc[0]
        lines.append(
            f"WRONG BOUND: {method} claimed a lower bound above a known cost in {counted(len(wrong), 'run')}"
            f" (on {first['instance']}: bound {amount(first['lower_bound'])}, cost {amount(first['cost'])})."
        )
    below = runs[runs["gap"] < -OPTIMALITY_GAP]
    if len(below):
        first = below.iloc[0]
        lines.append(
            f"WRONG REFERENCE: the cost is below the reference in {counted(len(below), 'run')} "
            f"({first['method']} on {first['instance']}: reference {amount(first['reference'])}, "
            f"cost {amount(first['cost'])}). Do not trust the gaps on those instances."
        )
    return lines


def wrong_bounds(runs: pd.DataFrame) -> pd.DataFrame:
    """Select the runs whose bound is wrong. Their ``cost`` is the least one known for the instance."""
    least = runs.groupby(PROBLEM, sort=False)["cost"].transform("min")
    known = pd.concat([least, runs["best"]], axis=1).min(axis=1)
    return runs.assign(cost=known)[runs["bound_violation"]]


def unfinished(frame: pd.DataFrame) -> list[str]:
    """Say so if the results, as `load_results` returned them, are those of an incomplete study."""
    count = frame.attrs.get("unfinished")
    return (
        [f"INCOMPLETE: {counted(count, 'run')} still to be made. Run the same bench again."] if count else []
    )


def references(runs: pd.DataFrame) -> list[str]:
    """Say what the gaps of one cost model's runs are measured against."""
    kinds = runs.drop_duplicates("digest")["reference_kind"].value_counts()
    total = counted(kinds.sum(), "instance")
    lines = []
    if "optimum" in kinds:
        lines.append(f"For {kinds['optimum']:,} of {total} the reference is a proven optimum.")
    if "bound" in kinds:
        lines.append(
            f"For {kinds['bound']:,} of {total} the reference is only a lower bound. Those gaps stand in "
            'rows marked "bound", and may overstate the distance to the optimum.'
        )
    if "none" in kinds:
        lines.append(f"For {kinds['none']:,} of {total} there is no reference, and so no gap.")
    return lines


def failures(runs: pd.DataFrame) -> list[str]:
    """Count the failures among one cost model's runs, and the instances that a method was not run on."""
    lines, behind = [], []
    total = runs["digest"].nunique()
    for method, own in runs.groupby("method", sort=False):
        statuses = own.loc[own["failed"], "status"].value_counts()
        if len(statuses):
            causes = ", ".join(f"{count:,} {status}" for status, count in statuses.items())
            lines.append(
                f"{method} gave no policy in {statuses.sum():,} of {counted(len(own), 'run')}: {causes}."
            )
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
