"""Rows that add up other rows, and would double the demand if they were read as items."""

import re
from collections.abc import Callable, Collection, Sequence

import numpy as np

from sc3opt.files.source import remark
from sc3opt.files.spreadsheet.grid import Cell, text_of
from sc3opt.files.spreadsheet.labels import TOTAL
from sc3opt.files.spreadsheet.sums import Sums, is_mean
from sc3opt.files.spreadsheet.unit_words import word_set
from sc3opt.problem.arrays import Floats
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
) -> tuple[Sums, dict[int, str]]:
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
    sums = Sums(table, named_alike, labels, unnamed, exempt, edges)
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
    return not demand[row] > 0 or (
        len(totals) < 100 and is_mean(demand[row], np.delete(demand[:row], [at for at in totals if at < row]))
    )


def _describe(row: int, run: Sequence[int], items: int, place: Callable[[int], str]) -> str:
    if len(run) >= items and len(run) > 1:
        return f"all {'before' if row > run[0] else 'after'} it"
    first, last = (place(at).rpartition(", ")[2] for at in (min(run), max(run)))
    return first if first == last else f"{first} to {last}"
