"""Which texts above and below the headers state a column's unit, and which are prose."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from sc3opt.files.spreadsheet import unit_words
from sc3opt.files.spreadsheet.grid import Cell, text_of
from sc3opt.files.spreadsheet.header_words import NOTES, squash
from sc3opt.files.spreadsheet.headers import Vocabulary, header_text, is_setting
from sc3opt.files.spreadsheet.numbers import looks_numeric
from sc3opt.files.spreadsheet.units import BRACKETS, parse_unit

Spot = tuple[int, int, str]
"""A line, a position in it, and a text."""


@dataclass
class UnitLines:
    """Collects the texts around a table.

    Attributes
    ----------
    numeric
        The positions that hold numbers.
    units, general, prose
        What is a unit for its position, a unit for the whole table, and text that may mention one.
    """

    vocabulary: Vocabulary
    numeric: Collection[int]
    units: list[Spot] = field(default_factory=list)
    general: list[Spot] = field(default_factory=list)
    prose: list[Spot] = field(default_factory=list)

    def take(self, index: int, cells: Sequence[Cell], beside_headers: bool) -> bool:
        """Collect a line that is about the columns, and say whether it was one."""
        texts = {at: text for at, cell in enumerate(cells[:10_000]) if (text := header_text(cell))}
        own = {at: text for at, text in texts.items() if at in self.numeric}
        label = squash(
            next((text for at, text in texts.items() if at not in own and text not in own.values()), "")
        )
        words = [text for text in own.values() if not looks_numeric(text)]
        # A title begins in the first column. One short text over a later one is that column's unit.
        lone = beside_headers and len(texts) == 1 and min(texts) > 0 and len(min(texts.values()).split()) <= 3
        if not own or (len({*texts.values()}) == 1 and min(texts) <= min(self.numeric) and not lone):
            return False  # A title
        if any(is_setting(self.vocabulary(text).field) for text in texts.values()) and len(words) < len(own):
            return False
        amounts = (any(map(str.isdigit, parse_unit(text).unknown)) for text in own.values())
        if label not in unit_words.LABELS and not NOTES.fullmatch(label) and sum(amounts) > (not label):
            return False  # An item with units in its cells
        telling = [unit for text in words if (unit := parse_unit(text)).telling]
        mostly = 2 * len(telling) >= len(own) and (len(telling) > 1 or not (label or telling[0].unknown))
        if label in unit_words.LABELS and len(own) == 1 and not parse_unit(min(own.values())).percent:
            self.general += [(index, at, text) for at, text in own.items()]
        elif label in unit_words.LABELS or (mostly and not NOTES.fullmatch(label)):
            self.units += [(index, at, self._unit(text)) for at, text in own.items()]
        elif len(words) == len(own) and (NOTES.fullmatch(label) or (beside_headers and not label)):
            # Units repeat, or leave gaps. A different text over every column is a second line of names.
            self._take_unsure(index, own, names=bool(label) or len({*words}) >= max(len(self.numeric) - 1, 3))
        elif beside_headers and not label and all(parse_unit(text).telling for text in own.values()):
            self.units += [(index, at, text) for at, text in own.items()]
        else:
            return False
        return True

    def take_factors(self, index: int, cells: Sequence[Cell]) -> bool:
        """Collect a line such as ``scale, 1000, 1, 1``, which would otherwise pass for an item."""
        own = [text_of(cells[at]) for at in self.numeric if at < len(cells)]
        if not any(own) or not all(re.fullmatch("(?:10*)?", text) for text in own):
            return False
        return any(squash(text_of(cell)) in unit_words.LABELS for cell in cells[:200]) and self.take(
            index, cells, True
        )

    def take_names(self, index: int, cells: Sequence[Cell]) -> None:
        """Collect from a second line of headers."""
        self._take_unsure(
            index, {at: text for at, c in enumerate(cells) if (text := header_text(c))}, names=True
        )

    def take_prose(self, index: int, cells: Sequence[Cell]) -> None:
        """Collect a title, a note or a comment. A setting with its value is left alone."""
        texts = {at: text for at, cell in enumerate(cells[:1000]) if (text := text_of(cell))}
        if texts and texts[min(texts)].startswith("#"):
            self.prose.append((index, min(texts), " ".join(texts.values())))
        else:
            words = {at: text for at, text in texts.items() if not looks_numeric(text)}
            self.prose += [(index, at, text) for at, text in words.items() if not self.vocabulary(text).field]

    def _take_unsure(self, index: int, texts: dict[int, str], names: bool) -> None:
        for at, text in texts.items():
            meaning, unit = self.vocabulary(text), parse_unit(text)
            if meaning.field or BRACKETS.search(text):
                self.units.append((index, at, meaning.unit))
            elif (unit.telling and not unit.unknown) or (
                len(text.split()) <= 3 and ("/" in text or not names)
            ):
                self.units.append((index, at, text))
            else:
                self.prose.append((index, at, text))

    def _unit(self, text: str) -> str:
        meaning = self.vocabulary(text)
        return meaning.unit if meaning.field and len(text) > 1 else text
