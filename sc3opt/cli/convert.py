"""``sc3opt convert``."""

from pathlib import Path
from typing import TYPE_CHECKING, Literal

import click

from sc3opt.cli.common import PATH, force_option, instance_argument, say
from sc3opt.text import counted

if TYPE_CHECKING:
    from sc3opt.problem.instance import Instance


@click.command()
@instance_argument
@click.argument("out", type=PATH)
@click.option("--transposed", is_flag=True, help="A column per item, like the paper's Table 3.")
@click.option(
    "--bill",
    type=click.Choice(["levels", "parents"]),
    default="levels",
    help="The column that places each part of a bill of materials in a table.",
)
@force_option
def convert(
    instance: "Instance", out: Path, transposed: bool, bill: Literal["levels", "parents"], force: bool
) -> None:
    """Write an instance in another format.

    OUT ends in .json, .toml, .csv, .tsv or .xlsx. Every number, name and limit is kept exactly;
    notes and formatting are not.
    """
    from sc3opt.analysis.parts import real_parts
    from sc3opt.files import write

    write(instance, out, overwrite=force, transposed=transposed, bill=bill)
    tree = instance.tree
    materials = len(real_parts(instance, "material"))
    parts = f", {counted(tree.components, 'component')} and {counted(materials, 'material')}"
    say(f"wrote {out} with {counted(len(instance), 'item')}{'' if tree.flat else parts}")
