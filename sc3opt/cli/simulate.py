"""``sc3opt simulate``."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from sc3opt.cli import common, planning
from sc3opt.cli.show.stdout import closed_pipes_ignored

if TYPE_CHECKING:
    from sc3opt.problem.instance import Instance


@click.command()
@planning.saved_cost_model_option
@common.time_limit_option
@click.option(
    "--schedule",
    "--out",
    "out",
    type=common.PATH,
    metavar="FILE",
    help="Save the events as .csv, .tsv or .xlsx.",
)
@click.option(
    "--horizon",
    type=float,
    metavar="T",
    help="Let the schedule run up to this time.  [default: one period of each item]",
)
@planning.all_option
@common.json_option
@common.force_option
@closed_pipes_ignored()
@common.instance_argument
@click.argument("policy", type=common.PATH, required=False)
def simulate(
    instance: "Instance",
    policy: Path | None,
    cost_model: str | None,
    time_limit: float | None,
    out: Path | None,
    horizon: float | None,
    everything: bool,
    as_json: bool,
    force: bool,
) -> None:
    """Check a policy's cost and shortages, event by event.

    POLICY is a policy object or a saved solve result; without one, the instance is solved first. The
    exit code is 1 if the policy breaks a side limit.
    """
    from sc3opt.analysis.simulation.cross_check import simulate as carry_out
    from sc3opt.analysis.simulation.schedule import schedule
    from sc3opt.cli.show.limits import say_violations
    from sc3opt.cli.show.plan import warn
    from sc3opt.cli.show.simulation import print_simulation
    from sc3opt.errors import Sc3optError
    from sc3opt.files import write_table
    from sc3opt.settings import positive_number

    if horizon is not None:
        if out is None:
            raise click.UsageError("--horizon needs --schedule FILE")
        positive_number("--horizon", horizon)
    planning.check_outputs([("--schedule", out, planning.TABLE_SUFFIXES)], force)
    score, origin = planning.given_or_optimal(instance, policy, cost_model, time_limit)
    columns = {} if out is None else schedule(instance, score.policy, score.cost_model, horizon=horizon)
    simulation = carry_out(instance, score.policy, score.cost_model)
    if as_json:
        common.print_json(simulation.to_dict())
    else:
        print_simulation(simulation, origin, everything)
    warn(score.warnings)
    if out is not None:
        rows = zip(*(values.tolist() for values in columns.values()), strict=True)
        write_table(out, list(columns), rows, overwrite=force)
        common.say(f"wrote {out}")
    if not simulation.agrees:
        raise Sc3optError("the simulated cost differs from the formula's: please report this as a fault")
    if not score.feasible:
        say_violations(score)
        raise click.exceptions.Exit(common.EXIT_NO_POLICY)
