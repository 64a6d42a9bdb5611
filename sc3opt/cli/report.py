"""``sc3opt report``."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from sc3opt.cli.common import PATH, say
from sc3opt.cli.show.terminal import print_table, print_text

if TYPE_CHECKING:
    from sc3opt.bench.results import Results

report_option = click.option(
    "--report/--no-report", default=True, help="Whether to build report.html, figures and tables."
)


@click.command()
@click.argument("folder", type=PATH, metavar="DIR")
def report(folder: Path) -> None:
    """Rebuild the report, figures and tables of a benchmark.

    DIR is the folder that bench wrote. No method is run, so this also shows how far a running or
    interrupted benchmark has got.
    """
    from sc3opt.bench.results import load

    publish(load(folder), folder, files=True)
    say(f"wrote {folder / 'report.html'}, with {folder / 'figures'} and {folder / 'tables'}")


def publish(results: "Results", folder: Path, files: bool) -> None:
    """Print the summary and, with ``files``, build the report."""
    from sc3opt.bench.report import Report
    from sc3opt.bench.report.terminal import notes_on, table_of

    made = Report(results)
    if files:
        say("building the report")
        made.write(folder)
    headers, rows = table_of(made.runs)
    if all(row[-1] == "optimum" for row in rows):  # The first note says so, in less of the terminal's width.
        headers, rows = headers[:-1], [row[:-1] for row in rows]
    print_table(headers, rows, keys=headers.index("items") + 1)
    for line in ("", *notes_on(made.runs)):
        print_text(line)
