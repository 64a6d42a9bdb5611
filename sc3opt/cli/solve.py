"""``sc3opt solve``."""

import json
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sc3opt.cli import common, planning
from sc3opt.cli.common import PATH, say, warn
from sc3opt.cli.stdout import guarded_stdout
from sc3opt.settings import clock
from sc3opt.text import quoted

_RANGE = re.compile(r"(k1|m1|k2|m2)=(\d{1,15})(?:(?:-|:|\.\.)(\d{1,15}))?")
# An option that belongs to one method: that method, and the parameter that the option sets.
_OWNERS = {
    "--formulation": ("scip", "formulation"),
    "--trace": ("iterative", "trace"),
    "--box": ("enumeration", "box"),
    "--list": ("enumeration", "listing"),
    "--certificate": ("exact", "certificate"),
}


def _parse_settings(context: click.Context, option: click.Parameter, texts: Sequence[str]) -> dict[str, Any]:
    """Read each ``NAME=VALUE``. A value is JSON where it can be, and text otherwise."""
    parameters: dict[str, Any] = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not equals or not name.isidentifier():
            raise click.BadParameter(f"{quoted(text)} is not of the form NAME=VALUE")
        if name in parameters:
            raise click.BadParameter(f"{name} is given twice")
        parameters[name] = _value(value)
    return parameters


def _value(text: str) -> Any:
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    for read in (json.loads, int, float):
        try:
            return read(text)
        except (ValueError, RecursionError):
            continue
    return text


def _parse_box(
    context: click.Context, option: click.Parameter, text: str | None
) -> dict[str, tuple[int, int]] | None:
    """Read ranges such as ``k1=5-7,m1=1-3,k2=1,m2=1-3``."""
    if text is None:
        return None
    box: dict[str, tuple[int, int]] = {}
    for part in "".join(text.split()).split(","):
        if (match := _RANGE.fullmatch(part)) is None:
            raise click.BadParameter(f"{quoted(part)} is not a range of k1, m1, k2 or m2, such as k1=5-7")
        low, high = int(match[2]), int(match[3] or match[2])
        if match[1] in box:
            raise click.BadParameter(f"{match[1]} is given twice")
        if not 1 <= low <= high:
            raise click.BadParameter(f"{part} must run upwards from at least 1")
        box[match[1]] = (low, high)
    return box


def _choose_method(
    method: str | None, parameters: dict[str, Any], options: dict[str, Any]
) -> tuple[str | None, dict[str, Any]]:
    """Merge the options that belong to one method into its parameters; they also select that method."""
    chosen_by, parameters = f"--method is {method}", dict(parameters)
    for option, value in options.items():
        if not value:
            continue
        owner, name = _OWNERS[option]
        if method is None:
            method, chosen_by = owner, f"{option} needs {owner}"
        if method != owner:
            raise click.UsageError(f"{option} needs the method {owner}, but {chosen_by}")
        if name in parameters:
            raise click.UsageError(f"{option} and --set {name} say the same thing: give one of them")
        parameters[name] = value
    return method, parameters


if TYPE_CHECKING:
    from sc3opt.analysis.limits import LimitCost
    from sc3opt.methods.registry import Method
    from sc3opt.problem.instance import Instance
    from sc3opt.problem.result import Result

# Finding what the limits cost may take twice as long as the solve did, and always this many seconds.
_LIMIT_COST_MULTIPLE, _LIMIT_COST_SECONDS = 2.0, 3.0
# Of a time limit it keeps this share, up to those seconds, so that it follows an unfinished proof too.
_LIMIT_COST_SHARE = 0.1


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
    callback=_parse_settings,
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
    callback=_parse_box,
    metavar="RANGES",
    help="Enumerate only these ranges, such as k1=5-7,m1=1-3,k2=1-2,m2=1-3.",
)
@click.option("--list", "listing", is_flag=True, help="Show every policy that is enumerated.")
@click.option("--certificate", type=PATH, metavar="FILE", help="Save the proof, for sc3opt verify.")
@click.option("--export-model", type=PATH, metavar="FILE", help="Save the Pyomo model as .nl.")
@click.option(
    "--group-by", metavar="COLUMN", help="Plan a joint order for each value in this column of a table."
)
@planning.plan_option
@click.option("--no-limit-costs", is_flag=True, help="Do not solve again to price the limits.")
@planning.all_option
@common.json_option
@common.force_option
@common.instance_argument
def solve(
    instance: "Instance | dict[str, Instance]",
    group_by: str | None,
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
    from sc3opt.methods.registry import BUILT_IN, default_method, resolve
    from sc3opt.methods.run import with_second_try
    from sc3opt.problem.posedness import check_well_posed

    if group_by is not None and (certificate or export_model):
        option = "--certificate" if certificate else "--export-model"
        raise click.UsageError(f"{option} describes one instance, but --group-by makes one for each group")
    groups = instance if isinstance(instance, dict) else {"": instance}
    subjects = {group: None if group_by is None else f"{group_by} {quoted(group)}" for group in groups}
    first = max(groups.values(), key=len)
    for_export_only = export_model is not None and method != "scip"
    options = {
        "--formulation": None if for_export_only else formulation,
        "--trace": trace,
        "--box": box,
        "--list": listing,
        "--certificate": certificate is not None,
    }
    method, parameters = _choose_method(method, parameters, options)
    by_default, method = method is None, default_method(first) if method is None else method
    outputs = [
        ("--plan", plan, planning.TABLE_SUFFIXES),
        ("--certificate", certificate, ()),
        ("--export-model", export_model, (".nl",)),
    ]
    planning.check_outputs(outputs, force)
    for group, one in groups.items():
        with common.naming(subjects[group]):
            check_well_posed(one, cost_model)
    usual = 20 if first.extensions else 100 if first.has_limits else math.inf
    if method == "scip" and time_limit is None and len(first) > usual:
        say(
            f"a proof by scip for these {len(first):,} items may take very long; "
            "--time-limit S gives the best policy and bound after S seconds"
        )

    with guarded_stdout(users_code=method not in BUILT_IN or bool(first.extensions)):
        loaded = resolve(method)
        loaded.check_parameters(parameters)
        if export_model is not None:
            _export(first, export_model, formulation or "selection", cost_model, force)
        answers: dict[str, tuple[Result, tuple[LimitCost, ...]]] = {}
        left = time_limit
        # The small groups come first, and leave the time that they do not need to the large ones.
        for group in sorted(groups, key=lambda group: len(groups[group])):
            share = None if left is None else max(left / (len(groups) - len(answers)), 1e-9)
            with common.naming(subjects[group]):
                result = _attempt(
                    groups[group], loaded, cost_model, parameters, share, seed, threads, no_limit_costs
                )
                result = with_second_try(groups[group], result, share) if by_default else result
                started = clock()
                answers[group] = result, _limit_costs(result, 0.0 if no_limit_costs else share, threads)
            if left is not None:
                left -= result.seconds + clock() - started

    if group_by is not None:
        _report_groups(
            {group: answers[group] for group in groups},
            groups,
            group_by,
            loaded.built_in,
            as_json,
            everything,
        )
        if plan is not None:
            from sc3opt.files.plans import write_group_plans

            scores = {group: score for group in groups if (score := answers[group][0].score) is not None}
            write_group_plans(scores, group_by, plan, overwrite=force)
            say(f"wrote {plan}")
        return
    result, limits = answers[""]
    if as_json:
        common.print_json(_record(result, limits, loaded.built_in))
    else:
        _print_text(first, result, limits, loaded.built_in, everything)
    if result.score is None:
        say(f"error: {'; '.join(result.notes) or 'no policy was found'}")
        raise click.exceptions.Exit(common.EXIT_NO_POLICY)
    warn(result.warnings)
    _save(result, plan, certificate, force)


def _attempt(
    instance: "Instance",
    method: "Method",
    cost_model: str,
    parameters: dict[str, Any],
    seconds: float | None,
    seed: int,
    threads: int | None,
    no_limit_costs: bool,
) -> "Result":
    from sc3opt.analysis.guarded_solve import MethodError, attempt
    from sc3opt.problem.result import Result

    if seconds is not None and instance.has_limits and method.proves and not no_limit_costs:
        seconds -= min(_LIMIT_COST_SHARE * seconds, _LIMIT_COST_SECONDS)
    started = clock()
    try:
        return attempt(
            instance, method, cost_model, parameters, time_limit=seconds, seed=seed, threads=threads
        )
    except MethodError as error:
        seconds = clock() - started
        return Result(method.name, cost_model, "no-solution", None, None, seconds, notes=(str(error),))


def _report_groups(
    answers: "dict[str, tuple[Result, tuple[LimitCost, ...]]]",
    groups: "dict[str, Instance]",
    column: str,
    built_in: bool,
    as_json: bool,
    everything: bool,
) -> None:
    """Print each group's plan and the total, and exit if a group has no policy."""
    from sc3opt.analysis.views.plan import groups_view, total_record
    from sc3opt.display.terminal import print_text, print_view

    results = {group: result for group, (result, _) in answers.items()}
    total = total_record(results, column)
    if as_json:
        records = [
            {"group": group, "items": groups[group].item_names} | _record(*answer, built_in)
            for group, answer in answers.items()
        ]
        common.print_json(total | {"groups": records})
    else:
        for group, answer in answers.items():
            _print_text(groups[group], *answer, built_in, everything)
            print_text()
        print_view(groups_view(results, groups, column))
    if total["cost"] is not None:
        warn(total["warnings"])
        return
    for group, result in results.items():
        if result.score is None:
            say(f"error: {column} {quoted(group)}: {'; '.join(result.notes) or 'no policy was found'}")
    raise click.exceptions.Exit(common.EXIT_NO_POLICY)


def _export(instance: "Instance", path: Path, formulation: str, cost_model: str, force: bool) -> None:
    from sc3opt.formulations import export

    export(instance, path, formulation=formulation, cost_model=cost_model, overwrite=force)
    say(f"wrote {path}")


def _limit_costs(result: "Result", time_limit: float | None, threads: int | None) -> "tuple[LimitCost, ...]":
    if result.score is None or not result.score.instance.has_limits:
        return ()
    from sc3opt.analysis.limits import limit_costs

    seconds = max(_LIMIT_COST_SECONDS, _LIMIT_COST_MULTIPLE * result.seconds)
    if time_limit is not None:
        seconds = min(seconds, max(time_limit - result.seconds, 0.0))
    if seconds > 10 and result.lower_bound is not None:
        say(f"pricing the limits, for at most {seconds:,.0f} s (--no-limit-costs skips this) ...")
    return limit_costs(result, time_limit=seconds, threads=threads)


def _record(result: "Result", limits: "tuple[LimitCost, ...]", built_in: bool) -> dict[str, Any]:
    from sc3opt.analysis.views.plan import plan_record
    from sc3opt.analysis.views.search import listing_records, trace_records

    data = result.to_dict() | {"limits": [row.to_dict() for row in limits]} | plan_record(result.score)
    for name, records in (("trace", trace_records), ("listing", listing_records)):
        if built_in and result.score is not None and name in result.details:
            data[name] = records(result)
    return data


def _print_text(
    instance: "Instance", result: "Result", limits: "tuple[LimitCost, ...]", built_in: bool, everything: bool
) -> None:
    from sc3opt.analysis.views.plan import plan_view, result_facts, savings_view, title, usage_view
    from sc3opt.analysis.views.search import listing_view, trace_view
    from sc3opt.display.terminal import print_view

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
