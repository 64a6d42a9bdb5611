"""Options and checks that the planning commands share."""

import os
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sc3opt.cli.common import COST_MODEL, PATH, positive_seconds, say
from sc3opt.errors import InputError, PolicyError, Sc3optError

if TYPE_CHECKING:
    from sc3opt.problem.instance import Instance
    from sc3opt.problem.scorer import Score

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")
PLOT_SUFFIXES = (".png", ".pdf", ".svg")

seed_option = click.option(
    "--seed", type=click.IntRange(min=0), default=0, metavar="N", help="For methods that draw random numbers."
)
threads_option = click.option(
    "--threads", type=click.IntRange(min=1), metavar="N", help="Most cores to use.  [default: all]"
)
all_option = click.option("--all", "everything", is_flag=True, help="Print every item, however many.")
plan_option = click.option("--plan", type=PATH, metavar="FILE", help="Save the plan as .csv, .tsv or .xlsx.")
saved_cost_model_option = click.option(
    "--cost-model",
    type=COST_MODEL,
    help="The paper's cost, or the one in which a slow supplier starts early enough.  "
    "[default: that of a saved plan or result, or else paper]",
)


def bounded_time_option(default: float, help_text: str) -> Callable[..., Any]:
    """Make ``--time-limit`` for a command that solves many times, and must end even if none is given."""

    return click.option(
        "--time-limit", default=default, callback=positive_seconds, metavar="S", help=help_text
    )


def progress(step: str) -> None:
    """Say what is being done, if somebody is watching."""
    if sys.stderr.isatty():
        say(f"{step} ...")


def check_outputs(outputs: Iterable[tuple[str, Path | None, tuple[str, ...]]], force: bool) -> None:
    """Refuse, before any long work, a file that could not be written.

    Each output is its option, its path if one was given, and the suffixes allowed (none: any).
    """
    from sc3opt.files.atomic import check_writable

    given = click.get_current_context().params
    taken = {os.path.realpath(given[name]): "an input" for name in ("file", "policy") if given.get(name)}
    for option, path, suffixes in outputs:
        if path is None:
            continue
        if suffixes and path.suffix.lower() not in suffixes:
            raise InputError(f"{option} {path}: the name must end in {' or '.join(suffixes)}")
        if (place := os.path.realpath(path)) in taken:
            raise InputError(f"{option} {path}: this file is {taken[place]}; choose another name")
        taken[place] = f"also written by {option}"
        check_writable(path, overwrite=force)


def score_file(instance: "Instance", path: Path, cost_model: str | None) -> "Score":
    """Score the policy in a file. A saved plan or result brings its own cost model, unless one is given."""
    from sc3opt.files.policies import read_saved
    from sc3opt.problem.scorer import score

    policy, saved_model = read_saved(path, instance=instance)
    try:
        return score(instance, policy, cost_model or saved_model)
    except InputError as error:
        raise PolicyError(f"{path}: {error}") from error


def given_or_optimal(
    instance: "Instance", policy: Path | None, cost_model: str | None, time_limit: float | None
) -> "tuple[Score, str]":
    """Return the policy in the file, or else the best one, and a few words on which it is."""
    from sc3opt.methods import solve

    if policy is not None:
        return score_file(instance, policy, cost_model), f"the policy in {policy}"
    result = solve(instance, cost_model=cost_model or "paper", time_limit=time_limit)
    if result.score is None:
        raise Sc3optError("; ".join(result.notes) or "no policy was found")
    if result.status == "optimal":
        return result.score, "the optimum"
    say("warning: the best policy found is not proven optimal")
    return result.score, "the best one found"
