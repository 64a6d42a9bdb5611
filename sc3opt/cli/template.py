"""``sc3opt template``."""

from pathlib import Path

import click

from sc3opt.cli.common import PATH, force_option, say


@click.command()
@click.argument("out", type=PATH)
@click.option("--retailers", metavar="A,B,...", help="Give the demand of each of these retailers separately.")
@click.option("--blank", is_flag=True, help="Write only the headers, with no example items.")
@click.option("--transposed", is_flag=True, help="A column per item, like the paper's Table 3.")
@force_option
def template(out: Path, retailers: str | None, blank: bool, transposed: bool, force: bool) -> None:
    """Write a file to fill in with your own items.

    OUT ends in .xlsx, .csv, .tsv, .json or .toml. It holds two example items to type over.
    """
    from sc3opt.files import write_template

    names = [] if retailers is None else [name.strip() for name in retailers.split(",")]
    write_template(out, retailers=names, blank=blank, transposed=transposed, overwrite=force)
    todo = "Add your items" if blank else "Replace the two example items with yours"
    say(f"wrote {out}. {todo}, in one currency and one unit of time; then run 'sc3opt solve' on it")
