"""``sc3opt report``."""

from pathlib import Path

import click

from sc3opt.cli.common import PATH, say
from sc3opt.cli.show.terminal import print_table
from sc3opt.text import printable


@click.command()
@click.argument("folder", type=PATH, metavar="DIR")
def report(folder: Path) -> None:
    """Rebuild the report, figures and tables of a benchmark.

    DIR is the folder that bench wrote. No method is run, so this also shows how far a running or
    interrupted benchmark has got.
    """
    from sc3opt.bench import load_results
    from sc3opt.bench.report import build_report, summary_notes, summary_table

    frame = load_results(folder)
    print_table(*summary_table(frame))
    for line in ("", *summary_notes(frame)):
        click.echo(printable(line))
    say(f"wrote {build_report(folder)}, with {folder / 'figures'} and {folder / 'tables'}")
