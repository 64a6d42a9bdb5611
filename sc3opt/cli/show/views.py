"""Printing the views of `sc3opt.analysis.views`, and the warnings that go with them."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from sc3opt.analysis.views.blocks import Block, Facts, Note, Table
from sc3opt.cli.common import say
from sc3opt.cli.show.terminal import print_facts, print_table, print_text
from sc3opt.errors import listing

if TYPE_CHECKING:
    from sc3opt.problem.scorer import Score


def print_view(blocks: Iterable[Block]) -> None:
    """Print each block within the terminal's width."""
    for block in blocks:
        if isinstance(block, Facts):
            print_facts(block.values)
        elif isinstance(block, Table):
            print_text()
            if block.caption:
                print_text(f"{block.caption}:")
            print_table(block.headers, block.rows, left=block.left, keys=block.keys)
        elif isinstance(block, Note):
            if block.apart:
                print_text()
            print_text(block.text + (f": {block.option}." if block.option else ""), lead="- " * block.listed)
        else:
            print_text(block.text)


def warn(warnings: Iterable[str]) -> None:
    """Print warnings on standard error."""
    for warning in warnings:
        say(f"warning: {warning}")


def say_violations(score: "Score") -> None:
    """Name on standard error the limits that a policy breaks."""
    if score.violations:
        say(f"error: the policy breaks its side limits: {listing(score.violations)}")
