"""``sc3opt compare``."""

from typing import TYPE_CHECKING

import click

from sc3opt.cli import common, planning
from sc3opt.cli.common import warn
from sc3opt.cli.stdout import guarded_stdout

if TYPE_CHECKING:
    from sc3opt.problem.instance import Instance


@click.command()
@click.option(
    "--methods",
    metavar="A,B,C",
    help="Only these; 'all' stands for the built-in ones, as in all,mine.py:greedy.  [default: all]",
)
@common.cost_model_option
@planning.bounded_time_option(10.0, "Seconds allowed for each method.")
@planning.seed_option
@planning.threads_option
@common.json_option
@common.instance_argument
def compare(
    instance: "Instance",
    methods: str | None,
    cost_model: str,
    time_limit: float,
    seed: int,
    threads: int | None,
    as_json: bool,
) -> None:
    """Run every method side by side on one instance.

    The paper's other policies, equal cycles and independent ordering, are rows too.
    """
    from sc3opt.analysis.comparison import compare as run_all
    from sc3opt.analysis.views.comparison import comparison_view
    from sc3opt.display.terminal import print_view
    from sc3opt.errors import Sc3optError
    from sc3opt.methods.registry import BUILT_IN

    words = ["all"] if methods is None else common.listed(methods)
    names = [name for word in words for name in (BUILT_IN if word == "all" else [word])]
    with guarded_stdout(users_code=bool(instance.extensions or set(names) - BUILT_IN.keys())):
        comparison = run_all(
            instance,
            names,
            cost_model=cost_model,
            time_limit=time_limit,
            seed=seed,
            threads=threads,
            progress=lambda name: planning.progress(f"running {name}"),
        )
    if as_json:
        common.print_json(comparison.to_dict())
    else:
        print_view(comparison_view(comparison))
    best = comparison.best
    if best is None or best.result is None or best.result.score is None:
        conflicts = [note for row in comparison.rows if row.status == "infeasible" for note in row.notes]
        raise Sc3optError(conflicts[0] if conflicts else "no method found a policy")
    warn(f"under the best policy, {warning}" for warning in best.result.score.warnings)
    for text in comparison.disagreements:
        common.say(f"!!! DISAGREEMENT: {text}. Do not rely on that method's claims.")
