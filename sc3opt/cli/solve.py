"""``sc3opt solve``."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sc3opt.cli import common, planning
from sc3opt.cli.common import PATH, say
from sc3opt.cli.show.stdout import closed_pipes_ignored, guarded_stdout
from sc3opt.cli.solve_request import choose_method, parse_box, parse_settings

if TYPE_CHECKING:
    from sc3opt.analysis.limits.savings import LimitCost
    from sc3opt.problem.instance import Instance
    from sc3opt.problem.result import Result


@click.command()
@click.option(
    "--method",
    metavar="M",
    help="exact, scip, highs, enumeration, iterative, rand, genetic, equal-cycle, or your own as "
    "file.py:function or module:function.  [default: the fastest that proves optimality]",
)
@common.cost_model_option
@common.time_limit_option
@planning.seed_option
@planning.threads_option
@click.option(
    "--set",
    "parameters",
    multiple=True,
    callback=parse_settings,
    metavar="NAME=VALUE",
    help="A parameter of the method; may be repeated.",
)
@click.option(
    "--formulation",
    type=click.Choice(["selection", "cycles"]),
    help="The model that scip solves and --export-model writes.  [default: selection]",
)
@click.option("--trace", is_flag=True, help="Run the paper's heuristic and show its iterations.")
@click.option(
    "--box",
    callback=parse_box,
    metavar="RANGES",
    help="Enumerate only these ranges, such as k1=5-7,m1=1-3,k2=1-2,m2=1-3.",
)
@click.option("--list", "listing", is_flag=True, help="Show every policy that is enumerated.")
@click.option("--certificate", type=PATH, metavar="FILE", help="Save the proof, for sc3opt verify.")
@click.option("--export-model", type=PATH, metavar="FILE", help="Save the Pyomo model as .nl.")
@planning.plan_option
@click.option("--no-limit-costs", is_flag=True, help="Do not solve again to price the side limits.")
@planning.all_option
@common.json_option
@common.force_option
@closed_pipes_ignored()
@common.instance_argument
def solve(
    instance: "Instance",
    method: str | None,
    cost_model: str,
    time_limit: float | None,
    seed: int,
    threads: int | None,
    parameters: dict[str, Any],
    formulation: str | None,
    trace: bool,
    box: dict[str, tuple[int, int]] | None,
    listing: bool,
    certificate: Path | None,
    export_model: Path | None,
    plan: Path | None,
    no_limit_costs: bool,
    everything: bool,
    as_json: bool,
    force: bool,
) -> None:
    """Find the best policy, and print it as a plan.

    FILE is an instance: JSON, TOML, CSV, TSV or xlsx. The exit code is 1 if no policy is found.
    """
    from sc3opt.analysis.comparison.guarded_solve import MethodError, attempt
    from sc3opt.methods.registry import BUILT_IN, default_method, resolve
    from sc3opt.problem.posedness import check_well_posed
    from sc3opt.problem.result import Result

    for_export_only = export_model is not None and method != "scip"
    options = {
        "--formulation": None if for_export_only else formulation,
        "--trace": trace,
        "--box": box,
        "--list": listing,
        "--certificate": certificate is not None,
    }
    method, parameters = choose_method(method, parameters, options)
    method = default_method(instance) if method is None else method
    outputs = [
        ("--plan", plan, planning.TABLE_SUFFIXES),
        ("--certificate", certificate, ()),
        ("--export-model", export_model, (".nl",)),
    ]
    planning.check_outputs(outputs, force)
    check_well_posed(instance, cost_model)
    if method == "scip" and instance.has_limits and len(instance) > 100 and time_limit is None:
        say(
            f"a proof for {len(instance):,} items under side limits may take very long; "
            "--time-limit S gives the best policy and bound after S seconds"
        )

    with guarded_stdout(users_code=method not in BUILT_IN):
        loaded = resolve(method)
        loaded.check_parameters(parameters)
        if export_model is not None:
            _export(instance, export_model, formulation or "selection", cost_model, force)
        started = time.perf_counter()
        try:
            result = attempt(
                instance, loaded, cost_model, parameters, time_limit=time_limit, seed=seed, threads=threads
            )
        except MethodError as error:
            seconds = time.perf_counter() - started
            result = Result(loaded.name, cost_model, "no-solution", None, None, seconds, notes=(str(error),))

    limits = _limit_costs(result, 0.0 if no_limit_costs else time_limit, threads)
    if as_json:
        _print_json(result, limits, loaded.built_in)
    else:
        _print_text(instance, result, limits, loaded.built_in, everything)
    if result.score is None:
        say(f"error: {'; '.join(result.notes) or 'no policy was found'}")
        raise click.exceptions.Exit(common.EXIT_NO_POLICY)
    _save(result, plan, certificate, force)


def _export(instance: "Instance", path: Path, formulation: str, cost_model: str, force: bool) -> None:
    from sc3opt.formulations import export

    export(instance, path, formulation=formulation, cost_model=cost_model, overwrite=force)
    say(f"wrote {path}")


def _limit_costs(result: "Result", time_limit: float | None, threads: int | None) -> "tuple[LimitCost, ...]":
    if result.score is None or not result.score.instance.has_limits:
        return ()
    from sc3opt.analysis.limits.savings import DEFAULT_SECONDS, limit_costs

    seconds = DEFAULT_SECONDS if time_limit is None else max(time_limit - result.seconds, 0.0)
    if seconds and result.status == "optimal" and result.seconds > 2:
        say("pricing the side limits (--no-limit-costs skips this) ...")
    return limit_costs(result, time_limit=seconds, threads=threads)


def _print_json(result: "Result", limits: "tuple[LimitCost, ...]", built_in: bool) -> None:
    from sc3opt.cli.show.plan import warn
    from sc3opt.cli.show.result import listing_records, trace_records

    data = result.to_dict() | {"limits": [row.to_dict() for row in limits]}
    if result.score is not None:
        for name, records in (("trace", trace_records), ("listing", listing_records)):
            if built_in and name in result.details:
                data[name] = records(result)
        warn(result.warnings)
    common.print_json(data)


def _print_text(
    instance: "Instance", result: "Result", limits: "tuple[LimitCost, ...]", built_in: bool, everything: bool
) -> None:
    from sc3opt.cli.show.plan import print_plan, print_title, warn
    from sc3opt.cli.show.result import print_listing, print_status, print_trace

    print_title(instance, result.cost_model)
    print_status(result, trusted=built_in)
    if result.score is None:
        return
    for name, table in (("trace", print_trace), ("listing", print_listing)):
        if built_in and name in result.details:
            table(result, everything)
    print_plan(result.score, everything)
    if limits:
        from sc3opt.cli.show.limits import print_limit_costs

        print_limit_costs(limits, result.score.cost)
    warn(result.warnings)


def _save(result: "Result", plan: Path | None, certificate: Path | None, force: bool) -> None:
    assert result.score is not None
    if plan is not None:
        from sc3opt.files import write_plan

        write_plan(result.score, plan, overwrite=force)
        say(f"wrote {plan}")
    if certificate is None:
        return
    if result.status != "optimal" or result.details.get("certificate") is None:
        say(f"warning: {certificate} was not written, since the policy is not proven optimal")
        return
    from sc3opt.certificate import write_certificate

    write_certificate(result.details["certificate"], certificate, overwrite=force)
    say(f"wrote {certificate}")
