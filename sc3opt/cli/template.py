"""``sc3opt template``."""

from pathlib import Path
from typing import Any

import click

from sc3opt.cli.common import PATH, force_option, say
from sc3opt.variants import NAMES


@click.command()
@click.argument("out", type=PATH)
@click.option(
    "--model",
    type=click.Choice(["three-layer", "jrp", "jrd"]),
    help="The paper's model, or joint replenishment without or with deliveries.  "
    "[default: three-layer; jrp for a variant without a bill]",
)
@click.option("--variant", type=click.Choice(NAMES), metavar="NAME", help=f"Add one of: {', '.join(NAMES)}.")
@click.option("--bill", is_flag=True, help="Give the items several components and materials.")
@click.option("--random-demand", is_flag=True, help="Add deviations, service levels and lead times.")
@click.option(
    "--resources", metavar="A,B,...", help="Add these resources, such as carbon, with limits and uses."
)
@click.option("--retailers", metavar="A,B,...", help="Give the demand of each of these retailers separately.")
@click.option("--blank", is_flag=True, help="Write only the headers, with no example items.")
@click.option("--transposed", is_flag=True, help="A column per item, like the paper's Table 3.")
@force_option
def template(
    out: Path, retailers: str | None, resources: str | None, blank: bool, force: bool, **choices: Any
) -> None:
    """Write a file to fill in with your own items.

    OUT ends in .xlsx, .csv, .tsv, .json or .toml. It holds two example items to type over.
    """
    from sc3opt.files import write_template

    write_template(
        out, retailers=_names(retailers), resources=_names(resources), blank=blank, overwrite=force, **choices
    )
    todo = "Add your items" if blank else "Replace the two example items with yours"
    if blank and choices["variant"]:
        todo = f"Write {choices['variant']} once under extensions, and add your items"
    say(f"wrote {out}. {todo}, in one currency and one unit of time; then run 'sc3opt solve' on it")


def _names(listed: str | None) -> list[str]:
    return [] if listed is None else [name.strip() for name in listed.split(",")]
