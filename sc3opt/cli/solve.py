"""``sc3opt solve``."""

import math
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

# Pricing the limits may take twice as long as the solve did, and always this many seconds.
_PRICING_MULTIPLE, _PRICING_SECONDS = 2.0, 3.0
# Of a time limit it keeps this share, up to those seconds, so that an unfinished proof is priced too.
_PRICING_SHARE = 0.1


@click.command()
@click.option(
    "--method",
    metavar="M",
    help="exact, scip, highs, enumeration, iterative, silver, rand, genetic, evolution, annealing, "
    "equal-cycle, or your own as file.py:function or module:function.  "
    "[default: exact; with an extension, scip]",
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
@click.option("--no-limit-costs", is_flag=True, help="Do not solve again to price the limits.")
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
    from sc3opt.cli.show.views import warn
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
    usual = 20 if instance.extensions else 100 if instance.has_limits else math.inf
    if method == "scip" and time_limit is None and len(instance) > usual:
        say(
            f"a proof by scip for these {len(instance):,} items may take very long; "
            "--time-limit S gives the best policy and bound after S seconds"
        )

    with guarded_stdout(users_code=method not in BUILT_IN or bool(instance.extensions)):
        loaded = resolve(method)
        loaded.check_parameters(parameters)
        if export_model is not None:
            _export(instance, export_model, formulation or "selection", cost_model, force)
        seconds = time_limit
        if time_limit is not None and instance.has_limits and loaded.proves and not no_limit_costs:
            seconds = time_limit - min(_PRICING_SHARE * time_limit, _PRICING_SECONDS)
        started = time.perf_counter()
        try:
            result = attempt(
                instance, loaded, cost_model, parameters, time_limit=seconds, seed=seed, threads=threads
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
    warn(result.warnings)
    _save(result, plan, certificate, force)


def _export(instance: "Instance", path: Path, formulation: str, cost_model: str, force: bool) -> None:
    from sc3opt.formulations import export

    export(instance, path, formulation=formulation, cost_model=cost_model, overwrite=force)
    say(f"wrote {path}")


def _limit_costs(result: "Result", time_limit: float | None, threads: int | None) -> "tuple[LimitCost, ...]":
    if result.score is None or not result.score.instance.has_limits:
        return ()
    from sc3opt.analysis.limits.savings import limit_costs

    seconds = max(_PRICING_SECONDS, _PRICING_MULTIPLE * result.seconds)
    if time_limit is not None:
        seconds = min(seconds, max(time_limit - result.seconds, 0.0))
    if seconds > 10 and result.lower_bound is not None:
        say(f"pricing the limits, for at most {seconds:,.0f} s (--no-limit-costs skips this) ...")
    return limit_costs(result, time_limit=seconds, threads=threads)


def _print_json(result: "Result", limits: "tuple[LimitCost, ...]", built_in: bool) -> None:
    from sc3opt.analysis.views.records import plan_record
    from sc3opt.analysis.views.search import listing_records, trace_records

    data = result.to_dict() | {"limits": [row.to_dict() for row in limits]} | plan_record(result.score)
    for name, records in (("trace", trace_records), ("listing", listing_records)):
        if built_in and result.score is not None and name in result.details:
            data[name] = records(result)
    common.print_json(data)


def _print_text(
    instance: "Instance", result: "Result", limits: "tuple[LimitCost, ...]", built_in: bool, everything: bool
) -> None:
    from sc3opt.analysis.views.heading import result_facts, title
    from sc3opt.analysis.views.limits import savings_view, usage_view
    from sc3opt.analysis.views.plan import plan_view
    from sc3opt.analysis.views.search import listing_view, trace_view
    from sc3opt.cli.show.views import print_view

    print_view([title(instance, result.cost_model), result_facts(result, trusted=built_in)])
    if result.score is None:
        return
    for name, view in (("trace", trace_view), ("listing", listing_view)):
        if built_in and name in result.details:
            print_view(view(result, everything))
    print_view(plan_view(result.score, everything))
    print_view(savings_view(limits))
    if instance.resources:
        print_view(usage_view(instance, [use for use in result.score.usage if use.allowed == math.inf]))


def _save(result: "Result", plan: Path | None, certificate: Path | None, force: bool) -> None:
    assert result.score is not None
    if plan is not None:
        from sc3opt.files import write_plan

        write_plan(result.score, plan, overwrite=force)
        say(f"wrote {plan}")
    if certificate is None:
        return
    if result.details.get("certificate") is None:
        cause = "the method made none" if result.status == "optimal" else "the policy is not proven optimal"
        say(f"warning: {certificate} was not written, since {cause}")
        return
    from sc3opt.certificate import write_certificate

    write_certificate(result.details["certificate"], certificate, overwrite=force)
    partly = result.score.instance.has_limits or result.status != "optimal"
    say(f"wrote {certificate}" + ("; sc3opt verify states the gap that it proves" if partly else ""))
