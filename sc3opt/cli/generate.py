"""``sc3opt generate``."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

import click

from sc3opt.cli.common import PATH, force_option, print_table, say
from sc3opt.errors import InputError, listing

if TYPE_CHECKING:
    from sc3opt.problem.instance import Instance

_MOST_FILES = 1_000_000


@click.command()
@click.option("--family", default="typical", metavar="F", help="The kind of instance; see --list.")
@click.option("--items", type=int, default=5, metavar="N", help="Items in each instance.")
@click.option("--count", type=int, default=1, metavar="C", help="How many instances.")
@click.option("--seed", type=int, default=0, metavar="S", help="The same seed gives the same instances.")
@click.option("--out", type=PATH, metavar="DIR", help="The folder for the files.  [required]")
@click.option("--list", "list_families", is_flag=True, help="Describe the families instead.")
@force_option
def generate(
    family: str, items: int, count: int, seed: int, out: Path | None, list_families: bool, force: bool
) -> None:
    """Draw seeded instances, and write a JSON file for each.

    A file that already holds its instance is left as it is, so a second run changes nothing.

    \b
    sc3opt generate --family typical --items 20 --count 10 --seed 1 --out typical
    """
    from sc3opt.files import write
    from sc3opt.files.atomic import check_writable
    from sc3opt.files.caps import check_items
    from sc3opt.generate import families
    from sc3opt.settings import whole_number

    if list_families:
        print_table(["family", "character"], [(k, v.summary) for k, v in families.FAMILIES.items()], left=2)
        return
    if out is None:
        raise click.UsageError("Missing option '--out'.")
    check_items(items)  # A larger file could not be read back.
    if whole_number("count", count) > _MOST_FILES:
        raise InputError(f"count must be at most {_MOST_FILES:,}, not {count:,}")
    if os.path.lexists(out) and not os.path.isdir(out):
        raise InputError(f"{out}: is not a folder")

    # Every clash is found before the first file is written.
    missing, clashes = {}, []
    for index in range(1, count + 1):
        path = out / f"{families.instance_name(family, items, seed, index)}.json"
        if os.path.lexists(path):
            check_writable(path, overwrite=True)
            if _holds(path, families.generate(family, items, seed, index)):
                continue
            clashes.append(f"{path}: already exists with other content; replace it with --force")
        missing[index] = path
    if clashes and not force:
        raise InputError(listing(clashes))
    for index, path in missing.items():
        write(families.generate(family, items, seed, index), path, overwrite=force)
    kept = f"; {count - len(missing):,} already there" if len(missing) < count else ""
    say(f"wrote {len(missing):,} instance(s) to {out}{kept}")


def _holds(path: Path, instance: "Instance") -> bool:
    from sc3opt.files import read

    try:
        return read(path) == instance
    except InputError:
        return False
