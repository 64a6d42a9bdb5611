"""``sc3opt plot``."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from sc3opt.cli import common, planning
from sc3opt.cli.common import warn
from sc3opt.errors import IllPosedError, InputError
from sc3opt.text import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from sc3opt.problem.instance import Instance
    from sc3opt.problem.scorer import Score

_KINDS = ("stock", "cost", "breakdown", "convergence")
# Such a name is meant as a file, and must not become a folder.
_OTHER_IMAGES = (".jpg", ".jpeg", ".eps", ".tif", ".tiff", ".gif", ".webp")


@click.command()
@click.option(
    "--kind", "kinds", type=click.Choice(_KINDS), multiple=True, help="May be repeated.  [default: all four]"
)
@click.option(
    "--item",
    "items",
    multiple=True,
    metavar="ITEM",
    help="An item to draw, by name or number; may be repeated.  [default: the first three]",
)
@click.option("--out", type=common.PATH, default="plots", help="A folder or, for one kind, a file.")
@click.option(
    "--format", "suffix", type=click.Choice(["png", "pdf", "svg"]), help="For a folder.  [default: png]"
)
@planning.saved_cost_model_option
@common.time_limit_option
@common.force_option
@common.instance_argument
@click.argument("policy", type=common.PATH, required=False)
def plot(
    instance: "Instance",
    policy: Path | None,
    kinds: tuple[str, ...],
    items: tuple[str, ...],
    out: Path,
    suffix: str | None,
    cost_model: str | None,
    time_limit: float | None,
    force: bool,
) -> None:
    """Draw a plan's stocks and costs.

    The four figures are stock over time, cost against t, the cost by layer, and the heuristic's
    convergence. POLICY is a policy object, a saved solve result or a saved plan; without one, the optimum is
    drawn.
    """
    from sc3opt.analysis.plots import save_plot
    from sc3opt.analysis.plots.drawing import chosen_items

    paths = _paths(kinds or _KINDS, out, suffix)
    planning.check_outputs([("--out", path, ()) for path in paths.values()], force)
    chosen = chosen_items(instance, items)
    score, _ = planning.given_or_optimal(instance, policy, cost_model, time_limit)
    warn(tuple(f"the policy breaks a side limit: {text}" for text in score.violations[:5]) + score.warnings)
    for kind, path in paths.items():
        try:
            figure = _draw(kind, score, chosen, time_limit)
        except InputError as error:
            unlimited = isinstance(error, IllPosedError) and instance.has_limits
            message = f"no {kind} plot: {'without its side limits, ' if unlimited else ''}{error}"
            if kinds:
                raise InputError(message) from error
            common.say(f"warning: {message}")
            continue
        save_plot(figure, path, overwrite=force)
        click.echo(printable(f"wrote {path}"))


def _paths(kinds: tuple[str, ...], out: Path, suffix: str | None) -> dict[str, Path]:
    given = out.suffix.lower()
    if out.is_dir() or given not in planning.PLOT_SUFFIXES + _OTHER_IMAGES:
        if out.exists() and not out.is_dir():
            raise InputError(f"--out {out}: is a file, but a folder is needed")
        return {kind: out / f"{kind}.{suffix or 'png'}" for kind in kinds}
    if given not in planning.PLOT_SUFFIXES:
        raise InputError(f"--out {out}: a figure's name must end in {' or '.join(planning.PLOT_SUFFIXES)}")
    if len(set(kinds)) > 1:
        raise click.UsageError(f"--out {out} holds one figure: choose it with --kind, or give a folder")
    if suffix is not None and given != f".{suffix}":
        raise click.UsageError(f"--out {out} and --format {suffix} disagree")
    return {kinds[0]: out}


def _draw(kind: str, score: "Score", items: list[int], time_limit: float | None) -> "Figure":
    from sc3opt.analysis import plots

    instance, cost_model = score.instance, score.cost_model
    return {
        "stock": lambda: plots.stock_plot(score, items),
        "cost": lambda: plots.cost_plot(instance, cost_model, plan=score, time_limit=time_limit),
        "breakdown": lambda: plots.breakdown_plot(score),
        "convergence": lambda: plots.convergence_plot(instance, cost_model, items, time_limit=time_limit),
    }[kind]()
