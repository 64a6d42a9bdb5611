"""``sc3opt simulate``."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from sc3opt.cli import common, planning
from sc3opt.cli.common import say_violations, warn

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
@click.option("--seed", type=click.IntRange(min=0), default=0, metavar="N", help="For drawing random demand.")
@click.option(
    "--cycles",
    type=click.IntRange(min=1),
    metavar="N",
    help="Cycles to draw of each stock under random demand.  [default: 100,000; fewer for many parts]",
)
@planning.all_option
@common.json_option
@common.force_option
@common.instance_argument
@click.argument("policy", type=common.PATH, required=False)
def simulate(
    instance: "Instance",
    policy: Path | None,
    cost_model: str | None,
    time_limit: float | None,
    out: Path | None,
    horizon: float | None,
    seed: int,
    cycles: int | None,
    everything: bool,
    as_json: bool,
    force: bool,
) -> None:
    """Check a policy's cost and shortages, event by event.

    POLICY is a policy object, a saved solve result or a saved plan; without one, the instance is solved
    first. Random demand is drawn, to measure each layer's service level. The exit code is 1 if the policy
    breaks a limit.
    """
    from sc3opt.analysis.simulation.cross_check import refuse_extension
    from sc3opt.analysis.simulation.cross_check import simulate as carry_out
    from sc3opt.analysis.simulation.schedule import schedule
    from sc3opt.analysis.views.simulation import simulation_view
    from sc3opt.display.terminal import print_view
    from sc3opt.errors import Sc3optError
    from sc3opt.files import write_table
    from sc3opt.settings import positive_number

    refuse_extension(instance)
    if cycles is not None and "demand_sd" not in instance.columns():
        raise click.UsageError("--cycles needs random demand, but the instance has no demand_sd")
    if horizon is not None:
        if out is None:
            raise click.UsageError("--horizon needs --schedule FILE")
        positive_number("--horizon", horizon)
    planning.check_outputs([("--schedule", out, planning.TABLE_SUFFIXES)], force)
    score, origin = planning.given_or_optimal(instance, policy, cost_model, time_limit)
    columns = {} if out is None else schedule(instance, score.policy, score.cost_model, horizon=horizon)
    simulation = carry_out(instance, score.policy, score.cost_model, seed=seed, cycles=cycles)
    if as_json:
        common.print_json(simulation.to_dict())
    else:
        print_view(simulation_view(simulation, origin, everything))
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
