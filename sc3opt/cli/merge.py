"""``sc3opt merge``."""

from pathlib import Path

import click

from sc3opt.cli.common import PATH, say
from sc3opt.cli.report import publish, report_option


@click.command()
@click.argument("folders", nargs=-1, required=True, type=PATH, metavar="DIR...")
@click.option("--out", required=True, type=PATH, metavar="DIR", help="Where the joined results are kept.")
@report_option
def merge(folders: tuple[Path, ...], out: Path, report: bool) -> None:
    """Join the results of several benchmarks, and report on them together.

    Each DIR is a folder that bench wrote, and stays as it is. Results that --out already holds are kept,
    unless a DIR has made them again since.

    \b
    sc3opt merge laptop cluster --out both
    """
    from sc3opt.bench.merge import merge as join

    join(folders, out, say, lambda results: publish(results, out, report))
    say(f"wrote {out / 'results.csv'}" + (f" and {out / 'report.html'}" if report else ""))
