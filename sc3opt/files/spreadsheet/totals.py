"""Rows that add up other rows, and would double the demand if they were read as items.

A sum follows the run of items that it covers or, as in a pivot table, precedes it. Its demand must be
theirs added up; how much more is asked of it depends on what else marks it out, such as its label.
"""

import math
import re
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from sc3opt.files.source import remark
from sc3opt.files.spreadsheet.units import word_set
from sc3opt.files.tables.grid import TOTAL, Cell, text_of
from sc3opt.problem.arrays import Flags, Floats
from sc3opt.text import quoted

_WORDS = word_set(
    "total totals subtotal subtotals grandtotal sum sums subsum average avg totale totali subtotale totaal "
    "subtotaal eindtotaal totalt totaux totales somme suma soma summa summe delsumma zwischensumme gesamt "
    "gesamtsumme insgesamt ergebnis teilergebnis gesamtergebnis mittelwert moyenne promedio razem ogółem "
    "celkem součet összesen yhteensä toplam jumlah итого итог всего разом σύνολο \u03c3 ∑ المجموع"
)
_UNSPACED = tuple(word_set("합계 소계 총계 요약 평균 合計 小計 総計 集計 合计 小计 总计 汇总"))
_STATISTICS = word_set("min max minimum maximum count stdev")
_WORD = re.compile(r"[^\W\d_]+|∑")
_AS_ITEM = "if it is an item, write 'item' beside it in a column 'level'"


# A sheet saved as CSV holds its sums only as they were displayed; small costs lose the most.
_DEMAND_PLAY, _OTHER_PLAY = 1e-4, 0.02
_MEAN_PLAY = 5e-3
_MANY_COLUMNS = 5
"""In so many columns at once, no item equals a sum by chance."""
_MOST_RUNS, _MOST_GROUPS = 20, 200


@dataclass(frozen=True)
class _SumMatch:
    """A row whose demand is that of a run of items.

    Attributes
    ----------
    whole
        Whether each other cell is the sum too, or is empty.
    summary
        The same, but allowing a cell that lies among the run's values, as an average does.
    section
        Whether the run reaches the table's edge or another total.
    added
        How many other cells are sums above 0.
    averaged
        How many are the average of values that differ, if every cell is a sum, an average or empty.
    """

    run: Sequence[int]
    whole: bool
    summary: bool
    section: bool
    added: int
    averaged: int

    @property
    def summarises(self) -> bool:
        """Whether the row closes a section, and some cell besides its demand was worked out from it."""
        return self.summary and self.section and self.added + self.averaged > 0


@dataclass
class _SumSearch:
    """The search for sums in a table of required fields, demand first, with NaN in empty cells.

    Attributes
    ----------
    named_alike
        Whether a row's name continues the series of a run's names.
    labelled, unnamed, exempt
        The rows with a word such as "total", those that lack a name, and those that are surely items.
    edges
        Rows that are no items, whatever they turn out to be.
    found, doubtful
        The rows that are sums, and those that match a run but might be items.
    block
        The rows of a summary by group that stands apart from its items.
    """

    table: Floats
    named_alike: Callable[[int, Sequence[int]], bool]
    labelled: Collection[int] = ()
    unnamed: Collection[int] = ()
    exempt: Collection[int] = ()
    edges: Collection[int] = ()
    found: dict[int, _SumMatch] = field(default_factory=dict)
    doubtful: dict[int, _SumMatch] = field(default_factory=dict)
    block: Sequence[int] = ()
    _sides: set[int] = field(default_factory=set)
    _covered: set[int] = field(default_factory=set)  # What a sum counts is an item.

    def search(self) -> None:
        """Fill ``found`` and ``doubtful``. Each level of totals can hide the next, so it looks again."""
        rows, idle = range(len(self.table)), 0
        for _ in range(8):
            known = len(self.found)
            self._scan(rows)
            idle = 0 if len(self.found) > known else idle + 1
            if idle == 2:
                break
            rows = rows[::-1]
        self.block = self._find_block()
        # The groups' own total looks like the sum of a few items, until the groups are known.
        for row in (0, len(self.table) - 1):
            match = self.doubtful.get(row)
            if not self.block and match and match.whole and self._find_block(row) == sorted(match.run):
                self.block = sorted([row, *match.run])

    def counts(self, row: int) -> bool:
        """Whether a sum takes in this row, which shows it to be an item."""
        return row in self._covered

    def may_be_chance(self, row: int) -> bool:
        """Whether all that marks the table's one total is that it adds two items in a few columns."""
        rows, columns = self.table.shape
        marked = row in self.labelled or row in self.unnamed or np.isnan(self.table[row]).any()
        alone = len(self.found) == 1 and len(self.found[row].run) == 2 < rows - 1
        return alone and columns < _MANY_COLUMNS and not marked

    def _find_block(self, *without: int) -> list[int]:
        """Find a few rows at either end that together add up to all the others, in every column."""
        rows = np.delete(np.arange(len(self.table)), [*self.found, *self.edges, *without])
        most = min(3 * len(rows) // 7, _MOST_GROUPS)  # There are clearly fewer groups than items.
        if most < 2 or self.table.shape[1] < 3:
            return []
        values = np.nan_to_num(self.table[rows], posinf=0.0).clip(0, 1e100)
        half = values.sum(axis=0) / 2
        play = half * np.array([1e-9] + [_MEAN_PLAY] * (len(half) - 1))
        for step in (-1, 1) if np.count_nonzero(half) > 2 else ():
            equal = (np.abs(values[::step][:most].cumsum(axis=0) - half) <= play).all(axis=1)
            block, items = (part.tolist() for part in np.split(rows[::step], [np.argmax(equal) + 1]))
            if len(block) > 1 and not any(r in self.exempt or self.named_alike(r, items) for r in block):
                return sorted(block)
        return []

    def _scan(self, rows: range) -> None:
        table = self.table[:: rows.step]
        # A sum is nowhere below the row beside it, which rules out most items at once.
        possible = np.zeros(len(table), dtype=bool)
        possible[1:] = ~(table[1:] * (1 + _OTHER_PLAY) < table[:-1]).any(axis=1)
        possible |= self._adding_up(table[:, 0], rows.step)
        possible[:: rows.step][[*self.labelled, *self.unnamed]] = True
        possible[:: rows.step][[*self.exempt, *self.found, *self._covered]] = False
        possible &= (table[:, 0] > 0) & (table[:, 0] < np.inf)
        if not possible.any():
            return
        demands = np.nan_to_num(table[:, 0], posinf=0.0).clip(0, 1e100).tolist()
        items: list[int] = []
        before = [0.0]  # The demand of the items before each.
        starts = {0}
        copies: dict[int, _SumMatch] = {}
        for row, demand, candidate in zip(rows, demands, possible.tolist(), strict=True):
            if candidate and (matches := list(self._matches(row, demand, items, before, starts))):
                match = max(matches, key=_strength)
                if match.run[0] in copies and len(match.run) > 1:
                    pass  # It counts the subtotal in place of its item; a later scan will tell.
                elif self._convinces(row, match):
                    self._accept(row, match)
                elif row in self.edges:
                    pass
                elif len(match.run) == 1 and match.whole:
                    copies[row] = match
                    if self.found or len(copies) < _MOST_RUNS:  # It may turn out to end a section.
                        starts.add(len(items) + 1)
                elif match.whole or row in self.labelled or match.summarises:
                    self.doubtful.setdefault(row, match)
            if row in self.found or row in self.edges:
                starts.add(len(items))
            else:
                items.append(row)
                before.append(before[-1] + demand)
        self._settle_copies(copies, rows.step)

    def _adding_up(self, demand: Floats, step: int) -> Flags:
        """Find where demand alone adds up, as beside averages: at the table's edge, or among totals."""
        counted = np.nan_to_num(demand, posinf=0.0).clip(0, 1e100)
        counted[::step][[*self.found, *self.edges]] = 0.0
        before = np.cumsum(counted) - counted
        first = np.searchsorted(before, before - counted * (1 + _DEMAND_PLAY)).clip(max=len(before) - 1)
        adds_up = before[first] <= before - counted * (1 - _DEMAND_PLAY)
        return adds_up if self.found else adds_up & (first <= 2)

    def _matches(
        self, row: int, demand: float, items: list[int], before: list[float], starts: set[int]
    ) -> Iterator[_SumMatch]:
        start, play = before[-1] - demand, _DEMAND_PLAY * demand
        first, last = bisect_left(before, start - play), min(bisect_right(before, start + play), len(items))
        firsts = range(first, last)[:_MOST_RUNS]
        marked = row in self.labelled or row in self.unnamed
        for at in firsts:
            if at < len(items) - 1 or at in starts or marked:
                run = items[at:]
                values, own = self.table[run, 1:], self.table[row, 1:]
                with np.errstate(invalid="ignore"):
                    # SUM skips the text "inf".
                    total = np.where(np.isfinite(values), values, 0.0).sum(axis=0)
                    adds = np.abs(own - total) <= _OTHER_PLAY * total
                    means = np.abs(own * len(run) - total) <= _MEAN_PLAY * total
                added = int((adds & (own > 0)).sum())
                adds |= np.isnan(own) | (np.isinf(own) & np.isinf(values).any(axis=0))
                least, most = np.fmin.reduce(values), np.fmax.reduce(values)
                summary = bool((adds | ((own >= least) & (own <= most))).all())
                averaged = int((means & (most > least * 1.1)).sum()) if (adds | means).all() else 0
                yield _SumMatch(run, bool(adds.all()), summary, at in starts, added, averaged)

    def _convinces(self, row: int, match: _SumMatch) -> bool:
        incomplete = bool(np.isnan(self.table[row]).any())
        if row in self.edges or (row in self.labelled and (incomplete or row in self.unnamed)):
            return match.section or len(match.run) > 1 or incomplete
        if row in self.labelled or row in self.unnamed:
            if len(match.run) == 1:
                return match.whole and (incomplete or _side(row, match) in self._sides)
            return match.summary
        if len(match.run) == 1:
            return match.whole and incomplete and bool(self._sides)
        if not match.whole:
            worked_out = match.added + match.averaged + 1
            enough = worked_out >= _MANY_COLUMNS or (match.averaged > 0 and worked_out > 2 < len(match.run))
            return match.summarises and enough and not (match.averaged and self.named_alike(row, match.run))
        sure = match.section or incomplete or self.table.shape[1] >= _MANY_COLUMNS
        return sure and not self.named_alike(row, match.run)

    def _accept(self, row: int, match: _SumMatch) -> None:
        self.found[row] = match
        self._sides.add(_side(row, match))
        self._covered.update(match.run)
        for settled in (row, *match.run) if self.doubtful else ():
            self.doubtful.pop(settled, None)

    def _settle_copies(self, copies: dict[int, _SumMatch], side: int) -> None:
        """A row that repeats its section's one item is an item too, unless it stands among subtotals."""
        labelled = [row for row in copies if row in self.labelled]
        among_subtotals = side in self._sides or len(labelled) > 1
        pairs = len({self.table[row, 0] for row in copies})
        all_paired = pairs > 1 and pairs >= min(len(self.table) // 2, _MOST_RUNS - 1)
        for row, match in copies.items():
            if row in self._covered:
                continue
            if among_subtotals and (row in self.labelled or not self.named_alike(row, match.run)):
                self._accept(row, match)
            elif row in self.labelled or (all_paired and not self.named_alike(row, match.run)):
                self.doubtful.setdefault(row, match)


def _side(row: int, match: _SumMatch) -> int:
    """1 for a sum that follows its items, and -1 for one that precedes them."""
    return 1 if row > match.run[0] else -1


def _strength(match: _SumMatch) -> tuple[bool, ...]:
    return match.whole, match.summary, match.section


def find_totals(
    names: Sequence[Cell],
    others: Sequence[Sequence[Cell]],
    table: Floats,
    exempt: Collection[int],
    place: Callable[[int], str],
    problems: list[str],
) -> set[int]:
    """Return the rows that are totals, and say so.

    Parameters
    ----------
    names, others
        The column of names, and the other columns of text.
    table
        The required fields, demand first, with NaN in empty cells.
    exempt
        Rows that are marked as items.
    """
    sums, labels = _search(names, others, table, exempt)
    totals = {*sums.found, *sums.edges, *sums.block}
    if sums.block:
        rows = _describe(-1, sums.block, len(table), place)
        remark(f"{rows} add up to all the items, as totals by group do, and were left out; {_AS_ITEM}")
    subtotalled = any(row in sums.labelled and row not in sums.edges for row in sums.found)
    for row in sorted({*totals, *sums.doubtful, *sums.labelled}.difference(sums.block)):
        label = labels.get(row) or text_of(names[row])
        where = place(row) + f" ({quoted(label)})" * bool(label)
        subject = f"{place(row)}: {quoted(label)}"
        match = sums.found.get(row) or sums.doubtful.get(row)
        items = len(table) - len(totals) - (row not in totals)
        run = "" if match is None else _describe(row, match.run, items, place)
        if row in sums.found and sums.may_be_chance(row):
            problems.append(f"{where} is the sum of {run}; delete it if it is a total or, {_AS_ITEM}")
        elif row in sums.found and row not in sums.labelled:
            remark(f"{where} is the sum of {run}, and was left out; {_AS_ITEM}")
        elif row in sums.found or (row in totals and _is_summary(row, table, totals)):
            remark(f"{where} is a total, not an item, and was left out")
        elif row not in sums.labelled:
            remark(f"{where} is the sum of {run}, but was read as an item; delete it if it is a total")
        elif match is not None:
            problems.append(
                f"{subject} may be an item or a total, since its demand is the sum of {run}; "
                "delete it or, if it is an item, rename it"
            )
            totals.add(row)
        elif row in totals or row in sums.unnamed or (subtotalled and not sums.counts(row)):
            problems.append(
                f"{subject} looks like a summary, but its demand is not the sum of the items before it; "
                "delete it or, if it is an item, rename it"
            )
            totals.add(row)
        elif not sums.counts(row):
            remark(f"{subject} is named like a total, but is not a sum, and was read as an item")
    return totals


def may_hold_totals(names: Sequence[str], table: Floats) -> bool:
    """Whether `find_totals` would take any of these items for a total, or doubt it."""
    sums, _ = _search(names, [], table, ())
    return bool(sums.found or sums.block or sums.doubtful or sums.labelled)


def _search(
    names: Sequence[Cell], others: Sequence[Sequence[Cell]], table: Floats, exempt: Collection[int]
) -> tuple[_SumSearch, dict[int, str]]:
    texts = _texts(names)
    blank = {row for row, text in enumerate(texts) if not text} if "" in texts else set()
    labels = _labels(texts)
    for column in others if blank else ():  # Beside a name, such a word is a remark on the item.
        labels = {row: text for row, text in _labels(_texts(column)).items() if row in blank} | labels
    labels = {row: text for row, text in labels.items() if row not in exempt}

    def named_alike(row: int, run: Sequence[int]) -> bool:
        return bool(texts[row]) and len({_pattern(texts[at]) for at in (row, *run[:3], run[-1])}) == 1

    edges = {row for row, text in labels.items() if TOTAL.fullmatch(text) or text.casefold() in _WORDS}
    unnamed = blank if 3 * len(blank) <= 2 * len(texts) else set()  # A mark only where names are the rule.
    sums = _SumSearch(table, named_alike, labels, unnamed, exempt, edges)
    sums.search()
    return sums, labels


def _texts(cells: Sequence[Cell]) -> list[str]:
    try:
        return list(map(str.strip, cells))  # type: ignore[arg-type]
    except TypeError:
        return list(map(text_of, cells))


def _labels(texts: list[str]) -> dict[int, str]:
    """Return the texts that hold a word such as "total". An apostrophe in front makes one a plain name."""
    everything = "\n".join(texts).casefold()
    if not any(word in everything for word in (*_WORDS, *_STATISTICS, "mean", "median", "계", *_UNSPACED)):
        return {}
    return {row: text for row, text in enumerate(texts) if text[:1] != "'" and is_total_label(text)}


def is_total_label(text: str) -> bool:
    """Whether a name has a word such as "total" in it, in any of some twenty languages."""
    found = _WORD.findall(text[:200].casefold())
    return (
        bool(TOTAL.match(text))
        or text.casefold() in _STATISTICS
        or any(w in _WORDS or w == "계" or w.endswith(_UNSPACED) for w in found)
    )


def _pattern(name: str) -> str:
    """Reduce ``item-12`` and ``item B`` to what they share with their series."""
    return re.sub(r"\d+|\b[A-Za-z]\b", "#", name)


def _is_summary(row: int, table: Floats, totals: Collection[int]) -> bool:
    """Whether a row named as a summary has no demand, or the average of the items before it."""
    demand = table[:, 0]
    if not demand[row] > 0:
        return True
    if len(totals) >= 100:
        return False
    before = np.delete(demand[:row], [at for at in totals if at < row])
    return len(before) > 0 and math.isclose(demand[row], float(np.mean(before)), rel_tol=1e-3)


def _describe(row: int, run: Sequence[int], items: int, place: Callable[[int], str]) -> str:
    if len(run) >= items and len(run) > 1:
        return f"all {'before' if row > run[0] else 'after'} it"
    first, last = (place(at).rpartition(", ")[2] for at in (min(run), max(run)))
    return first if first == last else f"{first} to {last}"
