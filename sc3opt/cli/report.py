"""``sc3opt report``."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sc3opt.cli.common import EXIT_NO_POLICY, PATH, say
from sc3opt.display.terminal import print_table, print_view, width

if TYPE_CHECKING:
    from sc3opt.bench.results import Results

report_option = click.option(
    "--report/--no-report", default=True, help="Whether to build report.html, figures and tables."
)


@click.command()
@click.argument("folder", type=PATH, metavar="DIR")
@click.option(
    "--by",
    multiple=True,
    metavar="A,B",
    help="Factors to group by: family, items, model or tags.  [default: those that vary]",
)
@click.option("--control", metavar="METHOD", help="A method or grid to test each of the others against.")
@click.option("--target", metavar="GAP", help="The gap that runs are to reach, such as 0.1%.  [default: 1%]")
def report(folder: Path, by: tuple[str, ...], control: str | None, target: str | None) -> None:
    """Rebuild the report, figures and tables of a benchmark.

    DIR is the folder that bench wrote. No method is run, so this also shows how far a running or
    interrupted benchmark has got.
    """
    from sc3opt.bench.results import load
    from sc3opt.bench.store import missing_log

    warning, results = missing_log(folder), load(folder)
    if warning:
        say(warning)
    # A tag's own name may have a comma.
    names = [
        name for text in by for name in ([text] if text in results.frame else map(str.strip, text.split(",")))
    ]
    publish(results, folder, files=True, by=names, control=control, target=target)
    say(f"wrote {folder / 'report.html'}, with {folder / 'figures'} and {folder / 'tables'}")
    if warning and results.frame.empty:
        raise click.exceptions.Exit(EXIT_NO_POLICY)


def publish(results: "Results", folder: Path, files: bool, **options: Any) -> None:
    """Print the summary and, with ``files``, build the report. The options are those of `Report`."""
    from sc3opt.bench.report import Report
    from sc3opt.bench.report.terminal import printed

    made = Report(results, **options)
    if files:
        say("building the report")
        made.write(folder)
    summary, more = printed(made, width())
    print_table(summary)
    print_view(more)
