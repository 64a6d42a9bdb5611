"""``sc3opt merge``."""

from pathlib import Path

import click

from sc3opt.cli.common import PATH, say
from sc3opt.cli.report import publish, report_option


@click.command()
@click.argument("folders", nargs=-1, required=True, type=PATH, metavar="DIR...")
@click.option("--out", required=True, type=PATH, metavar="DIR", help="Where the joined results are kept.")
@click.option("--partial", is_flag=True, help="Join shards even if some are missing or unfinished.")
@report_option
def merge(folders: tuple[Path, ...], out: Path, partial: bool, report: bool) -> None:
    """Join the results of several benchmarks, and report on them together.

    Each DIR is a folder that bench wrote, and stays as it is. Results that --out already holds are kept,
    unless a DIR has made them again since. Shards are joined into their study, and any that is
    missing or unfinished is named.

    \b
    sc3opt merge laptop cluster --out both
    sc3opt merge shards/* --out results
    """
    from sc3opt.bench.merge import merge as join

    join(folders, out, say, lambda results: publish(results, out, report), partial)
    say(f"wrote {out / 'results.csv'}" + (f" and {out / 'report.html'}" if report else ""))
