"""``sc3opt sensitivity``."""

import math
from pathlib import Path
from typing import TYPE_CHECKING

import click

from sc3opt.cli import common, planning
from sc3opt.cli.common import warn
from sc3opt.cli.stdout import guarded_stdout
from sc3opt.text import quoted

if TYPE_CHECKING:
    from sc3opt.problem.instance import Instance

_DEFAULT_STEPS, _MOST_STEPS = 11, 1_000


def _numbers(context: click.Context, option: click.Parameter, text: str | None) -> list[float] | None:
    """Read ``A,B,C``, or evenly spaced numbers as ``FROM:TO`` or ``FROM:TO:COUNT``."""
    if text is None:
        return None
    try:
        numbers = [float(part) for part in text.split(":" if ":" in text else ",")]
    except ValueError:
        numbers = [math.nan]
    if not all(map(math.isfinite, numbers)) or text.count(":") > 2:
        raise click.BadParameter(f"{quoted(text)} is neither finite numbers A,B,C nor FROM:TO:COUNT")
    if ":" not in text:
        return numbers
    first, last, steps = [*numbers, _DEFAULT_STEPS][:3]
    if steps not in range(2, _MOST_STEPS + 1):
        raise click.BadParameter(f"COUNT must be a whole number from 2 to {_MOST_STEPS:,}, not {steps:g}")
    return [float(f"{first + (last - first) * step / (steps - 1):.15g}") for step in range(int(steps))]


@click.command()
@click.option(
    "--vary",
    "--parameter",
    "parameter",
    required=True,
    metavar="NAME",
    help="A field, or a symbol such as A_R or h_S; a limit: delivery_capacity, lot_budget or a resource; "
    "or own data, as data.NAME.",
)
@click.option("--item", metavar="ITEM", help="Vary only this item, by name or number.  [default: all]")
@click.option("--part", metavar="NAME", help="Vary only the components or materials of this name.")
@click.option(
    "--factors",
    callback=_numbers,
    metavar="LIST",
    help="Multiples of today's value, as A,B,C or FROM:TO:COUNT.  [default: from 0.5 to 2]",
)
@click.option("--values", callback=_numbers, metavar="LIST", help="The values themselves, in the same forms.")
@click.option("--policy", type=common.PATH, metavar="FILE", help="Today's policy.  [default: the optimum]")
@planning.saved_cost_model_option
@planning.bounded_time_option(30.0, "Seconds allowed for each solve.")
@planning.threads_option
@click.option("--no-refine", is_flag=True, help="Do not search between the points for the nearest changes.")
@click.option("--out", type=common.PATH, metavar="FILE", help="Save the table as .csv, .tsv or .xlsx.")
@click.option("--plot", type=common.PATH, metavar="FILE", help="Save a figure as .png, .pdf or .svg.")
@common.json_option
@common.force_option
@common.instance_argument
def sensitivity(
    instance: "Instance",
    parameter: str,
    item: str | None,
    part: str | None,
    factors: list[float] | None,
    values: list[float] | None,
    policy: Path | None,
    cost_model: str | None,
    time_limit: float,
    threads: int | None,
    no_refine: bool,
    out: Path | None,
    plot: Path | None,
    as_json: bool,
    force: bool,
) -> None:
    """Vary a parameter, and solve again at each setting.

    Shows the cost, where the policy changes, and the regret of keeping today's policy. Varying a limit
    gives the frontier of cost against that limit.
    """
    from sc3opt.analysis.sensitivities import sensitivity as vary
    from sc3opt.analysis.views.sensitivity import sensitivity_view
    from sc3opt.display.terminal import print_view
    from sc3opt.errors import Sc3optError
    from sc3opt.files import write_table

    planning.check_outputs(
        [("--out", out, planning.TABLE_SUFFIXES), ("--plot", plot, planning.PLOT_SUFFIXES)], force
    )
    with guarded_stdout(users_code=bool(instance.extensions)):
        today = None if policy is None else planning.score_file(instance, policy, cost_model)
        sweep = vary(
            instance,
            parameter,
            item=item,
            part=part,
            factors=factors,
            values=values,
            policy=None if today is None else today.policy,
            cost_model=(cost_model or "paper") if today is None else today.cost_model,
            time_limit=time_limit,
            threads=threads,
            refine=not no_refine,
            progress=lambda setting: planning.progress(f"solving at {setting:g}"),
        )
    if as_json:
        common.print_json(sweep.to_dict())
    else:
        print_view(sensitivity_view(sweep))
    if sweep.today is not None:
        warn(f"under today's policy, {warning}" for warning in sweep.today.warnings)
    if out is not None:
        records = sweep.records()
        write_table(out, list(records[0]), [list(record.values()) for record in records], overwrite=force)
        common.say(f"wrote {out}")
    if all(point.policy is None for point in sweep.points):
        raise Sc3optError("no setting has a policy")
    if plot is not None:
        from sc3opt.analysis.plots import save_plot, sensitivity_plot

        save_plot(sensitivity_plot(sweep), plot, overwrite=force)
        common.say(f"wrote {plot}")
