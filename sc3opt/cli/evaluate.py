"""``sc3opt evaluate``."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from sc3opt.cli import common, planning
from sc3opt.cli.show.stdout import closed_pipes_ignored

if TYPE_CHECKING:
    from sc3opt.problem.instance import Instance
    from sc3opt.problem.scorer import Score


@click.command()
@planning.saved_cost_model_option
@planning.plan_option
@planning.all_option
@common.json_option
@common.force_option
@closed_pipes_ignored()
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
    """Cost a given policy, and check it against the side limits.

    POLICY is a JSON file with the lists k1, m1, k2, m2 and optionally t, or the saved output of
    solve --json. The exit code is 1 if the policy breaks a side limit.
    """
    from sc3opt.cli.show.limits import say_violations
    from sc3opt.cli.show.plan import warn

    planning.check_outputs([("--plan", plan, planning.TABLE_SUFFIXES)], force)
    score = planning.score_file(instance, policy, cost_model)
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
            }
        )
    else:
        _print_text(score, everything)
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


def _print_text(score: "Score", everything: bool) -> None:
    from sc3opt.analysis.sensitivities.best_cycle import retuned
    from sc3opt.cli.show.limits import print_usage
    from sc3opt.cli.show.plan import cycle_text, print_facts, print_plan, print_title
    from sc3opt.text import counted
    from sc3opt.views.numbers import number

    broken = counted(len(score.violations), "side limit")
    facts = {
        "Status": "feasible" if score.feasible else f"infeasible (the policy breaks {broken})",
        "Cost": f"{number(score.cost)} per unit of time",
        "Cycle t": cycle_text(score.t),
    }
    best = retuned(score.instance, score.policy, score.cost_model)
    if best is not None and (not score.feasible or number(best.cost) != number(score.cost)):
        facts["Better t"] = f"{number(best.t, 6)}, at which the same integers cost {number(best.cost)}"
    print_title(score.instance, score.cost_model)
    print_facts(facts)
    print_plan(score, everything)
    print_usage(score, everything)
