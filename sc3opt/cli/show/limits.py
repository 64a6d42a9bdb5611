"""How a plan stands to its side limits."""

from collections.abc import Sequence

from sc3opt.analysis.limits.savings import LimitCost
from sc3opt.cli.common import say
from sc3opt.cli.show.plan import line, shown
from sc3opt.cli.show.terminal import print_table
from sc3opt.errors import listing
from sc3opt.problem.limits import TOLERANCE
from sc3opt.problem.scorer import Score
from sc3opt.problem.usage import Usage, usage
from sc3opt.views.numbers import UNKNOWN, given, number, percent

_BINDS = {True: "yes", False: "no", None: "unknown"}
_NOTES = {
    "not proven": "not proven: the cost without the limit is only the best found; the saving may be more.",
    "ill-posed": "ill-posed: without the limit no policy is optimal, so it has no price.",
    "not computed": "not computed: a price needs a proven optimum, and time to solve without the limit.",
}


def print_limit_costs(rows: Sequence[LimitCost], cost: float) -> None:
    """Print which limits bind and what each costs."""
    cells = []
    for row in rows:
        reached = f"{row.reached:,} of {len(row.usages):,} reached" if row.usages else UNKNOWN
        share = None if row.saving is None or cost <= 0 else row.saving / cost
        cells.append(
            [
                row.name,
                *((UNKNOWN, reached) if row.single is None else _amounts(row.single)),
                _BINDS[row.binding],
                number(row.cost_without, like=cost),
                number(row.saving, like=cost),
                percent(share),
                row.status,
            ]
        )
    line()
    print_table(["limit", "allowed", "used", "binds", "cost without", "saving", "of cost", "status"], cells)
    if any(row.usages and not row.reached and row.saving for row in rows):
        line("A limit with room left still binds where it rules out better integers.")
    for status, note in _NOTES.items():
        if any(row.status == status for row in rows):
            line(note)


def _amounts(use: Usage) -> tuple[str, str]:
    return given(use.allowed), given(float(f"{use.used:.7g}"))


def print_usage(score: Score, everything: bool) -> None:
    """Print how much of each numeric limit a policy uses, the most pressed first."""
    uses = sorted(usage(score.instance, score.policy), key=lambda use: -use.excess)
    rows = [
        [use.name(score.instance), *_amounts(use), _standing(use)]
        for use in uses[: shown(len(uses), everything)]
    ]
    if rows:
        line()
        print_table(["limit", "allowed", "used", "standing"], rows)
    if len(rows) < len(uses):
        line(f"These are the {len(rows)} most pressed of {len(uses):,} limits: --all prints them all.")


def _standing(use: Usage) -> str:
    return "BROKEN" if use.excess > TOLERANCE else "reached" if use.binding else "room left"


def say_violations(score: Score) -> None:
    """Name on standard error the limits that a policy breaks."""
    if score.violations:
        say(f"error: the policy breaks its side limits: {listing(score.violations)}")
