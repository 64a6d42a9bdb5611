"""``sc3opt evaluate``."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from sc3opt.cli import common, planning
from sc3opt.cli.common import say_violations, warn
from sc3opt.cli.stdout import guarded_stdout

if TYPE_CHECKING:
    from sc3opt.problem.instance import Instance
    from sc3opt.problem.scorer import Score


@click.command()
@planning.saved_cost_model_option
@planning.plan_option
@planning.all_option
@common.json_option
@common.force_option
@common.instance_argument
@click.argument("policy", type=common.PATH)
def evaluate(
    instance: "Instance",
    policy: Path,
    cost_model: str | None,
    plan: Path | None,
    everything: bool,
    as_json: bool,
    force: bool,
) -> None:
    """Cost a given policy, and check it against the limits.

    POLICY is a JSON file with the lists k1, m1, k2, m2 and optionally t, the saved output of solve --json,
    or a plan saved by --plan. The exit code is 1 if the policy breaks a limit.
    """
    from sc3opt.analysis.best_cycle import retuned
    from sc3opt.analysis.views.plan import plan_record, usage_records

    planning.check_outputs([("--plan", plan, planning.TABLE_SUFFIXES)], force)
    with guarded_stdout(users_code=bool(instance.extensions)):
        score = planning.score_file(instance, policy, cost_model)
        better = None if as_json else retuned(instance, score.policy, score.cost_model)
    if as_json:
        common.print_json(
            {
                "status": "feasible" if score.feasible else "infeasible",
                "cost": score.cost,
                "policy": score.policy.to_dict(),
                "cost_model": score.cost_model,
                "breakdown": score.breakdown,
                "violations": list(score.violations),
                "warnings": list(score.warnings),
                "limits": usage_records(score),
                **plan_record(score),
            }
        )
    else:
        _print_text(score, better, everything)
    warn(score.warnings)
    if not score.feasible:
        say_violations(score)
        if plan is not None:
            common.say(f"{plan} was not written")
        raise click.exceptions.Exit(common.EXIT_NO_POLICY)
    if plan is not None:
        from sc3opt.files import write_plan

        write_plan(score, plan, overwrite=force)
        common.say(f"wrote {plan}")


def _print_text(score: "Score", better: "Score | None", everything: bool) -> None:
    from sc3opt.analysis.views.plan import plan_view, score_facts, title, usage_view
    from sc3opt.display.terminal import print_view

    print_view([title(score.instance, score.cost_model), score_facts(score, better)])
    print_view(plan_view(score, everything))
    print_view(usage_view(score.instance, score.usage, everything))
