"""``sc3opt paper``."""

import click

from sc3opt.cli import common


@click.command()
@click.option(
    "--table",
    "numbers",
    type=click.Choice([1, 2, 4, 5, 6]),
    multiple=True,
    help="Only this table; may be repeated.  [default: all]",
)
@common.json_option
def paper(numbers: tuple[int, ...], as_json: bool) -> None:
    """Recompute the paper's tables, and explain each difference."""
    from sc3opt.analysis.paper.recomputed import TABLES
    from sc3opt.analysis.views.paper import paper_view
    from sc3opt.display.terminal import print_view

    tables = [TABLES[number]() for number in sorted(set(numbers or TABLES))]
    if as_json:
        common.print_json({"tables": [table.to_dict() for table in tables]})
        return
    for index, table in enumerate(tables):
        if index:
            click.echo("\n")
        print_view(paper_view(table))
