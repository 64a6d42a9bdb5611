"""Parts of the range of ``t`` that are narrow enough for a solver's products with ``t`` to be tight."""

import math
from typing import NamedTuple

from sc3opt.bounds.options import open_cells, sifted_again
from sc3opt.bounds.ranges import Ranges
from sc3opt.bounds.sieve import Cell

_WIDEST = 0.5
_WIDTH_TIMES_CHOICES = 2.0


class Part(NamedTuple):
    """Neighbouring cells, sifted for a ``ceiling`` and halved ``depth`` times; ``bound`` holds for them."""

    cells: list[Cell]
    ceiling: float
    bound: float = -math.inf
    depth: int = 0

    def sifted(self, ranges: Ranges) -> list["Part"]:
        """Return what a ceiling that has fallen leaves of the part."""
        return self._replace(cells=sifted_again(ranges, self.cells), ceiling=ranges.ceiling)._grouped()

    def halved(self, ranges: Ranges) -> list["Part"]:
        """Return what is left of the part's two halves."""
        cells = (
            self.cells
            if len(self.cells) > 1
            else [self.cells[0]._replace(t=t) for t in self.cells[0].t.halves()]
        )
        sides = cells[: len(cells) // 2], cells[len(cells) // 2 :]
        return [
            part for side in sides for part in self._replace(cells=side, depth=self.depth + 1).sifted(ranges)
        ]

    def _grouped(self) -> list["Part"]:
        """Join cells while they stay narrow, or have so few choices that their width does no harm."""
        groups: list[list[Cell]] = []
        for cell in sorted(self.cells, key=lambda cell: cell.t):
            width = cell.t.high / groups[-1][0].t.low - 1 if groups else math.inf
            if width < _WIDEST and all(
                width * c.choices.surplus < _WIDTH_TIMES_CHOICES for c in (cell, *groups[-1])
            ):
                groups[-1].append(cell)
            else:
                groups.append([cell])
        return [
            self._replace(cells=own, bound=max(self.bound, min(cell.bound for cell in own))) for own in groups
        ]


def open_parts(ranges: Ranges) -> list[Part]:
    """Return the parts that the ceiling leaves open, or raise `Exhausted`."""
    return Part(open_cells(ranges), ranges.ceiling)._grouped()
