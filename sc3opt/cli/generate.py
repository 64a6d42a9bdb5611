"""``sc3opt generate``."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click
from click.core import ParameterSource

from sc3opt.cli.common import PATH, force_option, say
from sc3opt.display.table import Table
from sc3opt.display.terminal import print_table
from sc3opt.errors import InputError, listing

if TYPE_CHECKING:
    from sc3opt.problem.instance import Instance

_MOST_FILES = 1_000_000
_Drawings = dict[str, Callable[[], "Instance"]]


@click.command()
@click.option("--family", default="typical", metavar="F", help="The kind of instance; see --list.")
@click.option("--items", type=int, default=5, metavar="N", help="Items in each instance.")
@click.option("--count", type=int, default=1, metavar="C", help="How many instances.")
@click.option("--seed", type=int, default=0, metavar="S", help="The same seed gives the same instances.")
@click.option("--design", type=PATH, metavar="FILE", help="Draw the [[design]] tables of a study instead.")
@click.option("--out", type=PATH, metavar="DIR", help="The folder for the files.  [required]")
@click.option("--list", "list_families", is_flag=True, help="Describe the families instead.")
@force_option
def generate(
    family: str,
    items: int,
    count: int,
    seed: int,
    design: Path | None,
    out: Path | None,
    list_families: bool,
    force: bool,
) -> None:
    """Draw seeded instances, and write a JSON file for each.

    A file that already holds its instance is left as it is, so a second run changes nothing.

    \b
    sc3opt generate --family typical --items 20 --count 10 --seed 1 --out typical
    """
    from sc3opt.files import write
    from sc3opt.files.atomic import check_writable
    from sc3opt.generate import FAMILIES, VARIANT_FAMILIES

    if list_families:
        for kind, listed in (("family", FAMILIES), ("family with a variant", VARIANT_FAMILIES)):
            if listed is VARIANT_FAMILIES:
                click.echo()
            rows = [(name, each.summary) for name, each in listed.items()]
            print_table(Table.of_rows([kind, "character"], rows, left=2))
        return
    if out is None:
        raise click.UsageError("Missing option '--out'.")
    drawings = _of_family(family, items, count, seed) if design is None else _of_designs(design)
    if os.path.lexists(out) and not os.path.isdir(out):
        raise InputError(f"{out}: is not a folder")

    # Every clash is found before the first file is written.
    missing, clashes = {}, []
    for name, draw in drawings.items():
        path = out / f"{name}.json"
        if os.path.lexists(path):
            check_writable(path, overwrite=True)
            if _holds(path, draw()):
                continue
            clashes.append(f"{path}: already exists with other content; replace it with --force")
        missing[path] = draw
    if clashes and not force:
        raise InputError(listing(clashes))
    for path, draw in missing.items():
        write(draw(), path, overwrite=force)
    kept = f"; {len(drawings) - len(missing):,} already there" if len(missing) < len(drawings) else ""
    say(f"wrote {len(missing):,} instance(s) to {out}{kept}")


def _of_family(family: str, items: int, count: int, seed: int) -> _Drawings:
    from sc3opt.files.caps import check_items
    from sc3opt.generate import families
    from sc3opt.settings import whole_number

    check_items(items * families.check_family(family).parts)  # A larger file could not be read back.
    if whole_number("count", count) > _MOST_FILES:
        raise InputError(f"count must be at most {_MOST_FILES:,}, not {count:,}")
    calls = [(family, items, seed, index) for index in range(1, count + 1)]
    return {families.instance_name(*call): partial(families.generate, *call) for call in calls}


def _of_designs(path: Path) -> _Drawings:
    from sc3opt.files import read_toml
    from sc3opt.generate import Design

    source = click.get_current_context().get_parameter_source
    for option in ("family", "items", "count", "seed"):
        if source(option) is not ParameterSource.DEFAULT:
            raise click.UsageError(f"--{option} does not go with --design, whose file says what to draw.")
    tables = read_toml(path).get("design", [])
    tables = tables if isinstance(tables, list) else [tables]
    if not tables or not all(isinstance(table, dict) for table in tables):
        raise InputError(f"{path}: holds no [[design]] table")
    drawings: _Drawings = {}
    for number, table in enumerate(tables, start=1):
        try:
            for recipe in Design(**table).recipes():
                if recipe.name in drawings:
                    raise InputError(f"an earlier design has an instance {recipe.name} too: give each a name")
                recipe.instance()  # Distributions can give an invalid instance, and then nothing is written.
                drawings[recipe.name] = recipe.instance
        except InputError as error:
            raise InputError(f"{path}: design, entry {number}: {error}") from None
    return drawings


def _holds(path: Path, instance: "Instance") -> bool:
    from sc3opt.files import read

    try:
        return read(path) == instance
    except InputError:
        return False
