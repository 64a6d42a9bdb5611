"""A plan, as `write_plan` wrote it or as a planner has sorted and edited it since, read as a policy."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import zip_longest
from typing import Any

import numpy as np

from sc3opt.errors import InputError, PolicyError, listing
from sc3opt.files import caps
from sc3opt.files.own_variables import HEADER, name_at
from sc3opt.files.plans import part_paths, planned_quantities
from sc3opt.files.source import remark
from sc3opt.files.spreadsheet.columns import read_levels
from sc3opt.files.spreadsheet.header_search import open_table
from sc3opt.files.spreadsheet.headers import squash
from sc3opt.files.spreadsheet.numbers import Numbers, looks_numeric, read_numbers
from sc3opt.files.spreadsheet.units import BRACKETS, parse_unit
from sc3opt.files.tables.grid import TOP_ROWS, TOTAL, Cell, FieldCells, Grid, composed, filled, text_of
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import INTEGER_LEVELS, INTEGERS, LARGEST_INTEGER, Policy
from sc3opt.problem.tree import LEVELS, Level
from sc3opt.text import counted, quoted

_LOTS = (
    "manufacturer_lot",
    "component_order",
    "supplier_lot",
    "material_order",
    "order_quantity",
    "delivery",
)
_HEADERS = {
    squash(h): h for h in ("level", "item", "component", "name", "t", "cost_model", *INTEGERS, *_LOTS)
}


@dataclass(frozen=True)
class _PlanTable:
    grid: Grid
    records: list[int]
    positions: dict[str, int]
    cells: Sequence[Sequence[Cell]]

    def place(self, row: int, header: str = "") -> str:
        return self.grid.place(self.records[row], self.positions.get(header))

    def column(self, header: str) -> Sequence[Cell]:
        return self.cells[self.positions[header]] if header in self.positions else [""] * len(self.records)

    def numbers(self, headers: Sequence[str]) -> dict[str, Numbers]:
        given = [header for header in headers if header in self.positions]
        series = [
            FieldCells(header, self.column(header), partial(self.place, header=header)) for header in given
        ]
        return dict(zip(given, read_numbers(series, None, self.grid.delimiter), strict=True))


def read_plan(content: str | bytes, instance: Instance | None) -> tuple[Policy, str]:
    """Return a plan's policy and cost model. With the instance, rows are matched to parts by their names."""
    grid, others = open_table(content, None, lambda grid: len(_find_headers(grid)[1]), 2)
    plan = _gather(grid)
    own = [header for header in plan.positions if header.startswith(HEADER)]
    numbers = plan.numbers(("t", *INTEGERS, *own))
    rows = _rows_by_level(plan)
    if instance is not None:
        _check_fit(plan, rows, instance)
        for level, paths in part_paths(instance).items():
            rows[level] = _in_order(plan, rows[level], level, paths)
        rows = dict.fromkeys(LEVELS, rows["item"]) if "level" not in plan.positions else rows
    problems: list[str] = []
    integers = {
        name: _integers(plan, name, numbers[name], rows[level], problems)
        for name, level in zip(INTEGERS, INTEGER_LEVELS, strict=True)
        if name in numbers
    }
    t = _cycle(plan, numbers["t"], problems) if "t" in numbers else None
    variables = _variables(plan, {header: numbers[header] for header in own}, rows, problems)
    if problems:
        raise PolicyError(listing(problems))
    policy = Policy(**integers, t=t, variables=variables)
    if instance is not None and t is not None:
        with suppress(InputError):  # Lots that cannot be read do not matter.
            _remark_on_lots(plan, plan.numbers(_LOTS), rows, instance, policy)
    return policy, _cost_model(plan, others)


def _header(cell: Cell) -> str | None:
    kind, _, name = text_of(cell).partition(":")
    if f"{kind.strip().lower()}: " == HEADER and name.strip():
        return HEADER + name.strip()
    return _HEADERS.get(squash(BRACKETS.sub("", text_of(cell)[:100])))


def _find_headers(grid: Grid) -> tuple[int, list[tuple[str, int]]]:
    for index, cells in enumerate(grid.rows[:TOP_ROWS]):
        found = [(header, at) for at, cell in enumerate(cells[:20_000]) if (header := _header(cell))]
        if "k1" in dict(found):
            if "t" in cells:  # Then T is the manufacturer's cycle.
                found = [(header, at) for header, at in found if cells[at] != "T"]
            return index, found
    return 0, []


def _gather(grid: Grid) -> _PlanTable:
    index, found = _find_headers(grid)
    if not found:
        raise PolicyError(
            "found no column k1: a table is read as a policy if it is a plan, as --plan writes it"
        )
    positions = dict(found)
    if repeated := [header for header, at in found if positions[header] != at]:
        raise PolicyError(f"{grid.place(index)}: there are two columns {repeated[0]}; keep only one")
    if "t" in positions and BRACKETS.search(title := text_of(grid.rows[index][positions["t"]])):
        unit = parse_unit(" ".join(BRACKETS.findall(title)))
        if unit.telling or unit.unknown:
            remark(f"{quoted(title)} was read in the instance's unit of time; nothing is converted")
    records = _records(grid, index, positions)
    if not records:
        raise PolicyError(f"{grid.place(index)}: no items follow the headers")
    lines = [grid.rows[index], *(grid.rows[record] for record in records)]
    caps.check_cells(len(lines) * max(map(len, lines)))
    for record in records if grid.delimiter else ():
        if filled(grid.rows[record][len(lines[0]) :]):
            raise PolicyError(f"{grid.place(record)}: has more cells than there are headers")
    if "name" not in positions and "item" in positions and "level" not in positions:
        positions["name"] = positions.pop("item")
    return _PlanTable(grid, records, positions, [cells[1:] for cells in zip_longest(*lines, fillvalue="")])


def _records(grid: Grid, index: int, positions: dict[str, int]) -> list[int]:
    """Return the rows after the headers that are not headers again, comments, units or totals."""
    records: list[int] = []

    def shown(record: int, header: str) -> str:
        cells, at = grid.rows[record], positions.get(header, -1)
        return text_of(cells[at]) if 0 <= at < len(cells) else ""

    for record in range(index + 1, len(grid.rows)):
        first = next(filter(None, map(text_of, grid.rows[record])), "#")
        decided = any(looks_numeric(shown(record, header)) for header in ("t", *INTEGERS))
        if not decided and (first.startswith("#") or _header(shown(record, "k1")) == "k1"):
            continue
        total = TOTAL.fullmatch(first) and records and shown(record, "t") != shown(records[0], "t")
        if total or not (decided or any(map(looks_numeric, grid.rows[record]))):
            remark(f"{grid.place(record)} ({quoted(first)}) is no part of the policy, and was left out")
        else:
            records.append(record)
    return records


def _rows_by_level(plan: _PlanTable) -> dict[Level, list[int]]:
    if "level" not in plan.positions:
        return {level: list(range(len(plan.records))) for level in LEVELS}
    depths = read_levels(plan.column("level"))
    for row, depth in enumerate(depths):
        if depth is None or depth >= len(LEVELS):
            raise PolicyError(f"{plan.place(row, 'level')}: level must be item, component or material")
    return {level: [row for row, d in enumerate(depths) if d == depth] for depth, level in enumerate(LEVELS)}


def _check_fit(plan: _PlanTable, rows: dict[Level, list[int]], instance: Instance) -> None:
    for name, level in zip(instance.integers, INTEGER_LEVELS, strict=False):
        if name not in plan.positions:
            raise PolicyError(f"the column {name} is missing, which the model {instance.model} needs")
        if len(rows[level]) != (size := instance.tree.size(level)):
            raise PolicyError(
                f"the plan has {counted(len(rows[level]), level)}, but the instance has {size:,}"
            )


def _key(name: Any) -> str:
    """Return what is left of a name after a spreadsheet has opened and saved it."""
    text = composed(text_of(text_of(name).lstrip("'")))
    return text.lstrip("0") if text.isdecimal() else text


def _in_order(plan: _PlanTable, rows: list[int], level: Level, paths: dict[str, Any]) -> list[int]:
    """Put rows in the order of the instance's parts, so that a sorted plan keeps its meaning."""
    if not paths.keys() <= plan.positions.keys():
        return rows
    wanted = list(zip(*(map(_key, names) for names in paths.values()), strict=True))
    given = list(zip(*([_key(cells[row]) for row in rows] for cells in map(plan.column, paths)), strict=True))
    if given == wanted:
        return rows
    waiting = defaultdict(list)
    for row, key in zip(reversed(rows), reversed(given), strict=True):
        waiting[key].append(row)
    if sorted(given) == sorted(wanted):
        if len(waiting) < len(rows):
            remark(f"the plan is in another order, and names repeat: such {level}s were taken as they come")
        return [waiting[key].pop() for key in wanted]
    names = set(wanted)
    misplaced = [at for at, key in enumerate(given) if key != wanted[at]]
    at = next((at for at in misplaced if given[at] not in names), misplaced[0])
    stranger = f"{plan.place(rows[at])}: the {level} {quoted(given[at][-1])} is not among the instance's"
    if any(given[at] in names for at in misplaced):
        raise PolicyError(f"{stranger}, and the others are not in its order")
    remark(f"{stranger}; rows were matched by their order")
    return rows


def _integers(plan: _PlanTable, name: str, numbers: Numbers, rows: list[int], problems: list[str]) -> Any:
    values = numbers.values[rows]
    whole = (values >= 1) & (values <= LARGEST_INTEGER) & (values == np.floor(values))
    for row in (rows[at] for at in np.flatnonzero(~whole)[:1000].tolist()):
        text = text_of(plan.column(name)[row])
        cause = f"must be a whole number from 1 to 1e15, not {quoted(text)}" if text else "is empty"
        problems.append(f"{plan.place(row, name)}: {name} {numbers.faults.get(row, cause)}")
    for row in sorted({*np.flatnonzero(numbers.given).tolist()}.difference(rows))[:1000]:
        problems.append(f"{plan.place(row, name)}: {name} does not belong to a part of this level")
    return values


def _cycle(plan: _PlanTable, numbers: Numbers, problems: list[str]) -> float | None:
    rows = np.flatnonzero(numbers.given)
    problems += [
        f"{plan.place(row, 't')}: t {numbers.faults[row]}" for row in rows.tolist() if row in numbers.faults
    ]
    values = numbers.values[rows]
    if len(differing := rows[values != values[:1]]) and not np.isnan(values).any():
        problems.append(
            f"{plan.place(differing[0], 't')}: t differs from {plan.place(rows[0])}; items share one t, "
            "so give a plan made by --group-by one group at a time"
        )
    return float(values[0]) if len(rows) else None


def _variables(
    plan: _PlanTable, numbers: dict[str, Numbers], rows: dict[Level, list[int]], problems: list[str]
) -> dict[str, float]:
    """Return an extension's own variables. An empty cell leaves one to the scorer."""
    parts = {row: part for level in reversed(LEVELS) for part, row in enumerate(rows[level])}
    found: dict[str, float] = {}
    for header, column in numbers.items():
        shown = header.removeprefix(HEADER)
        for row in np.flatnonzero(column.given).tolist():
            name, value = name_at(shown, parts[row]) or shown, float(column.values[row])
            if row in column.faults or not np.isfinite(value):
                cause = column.faults.get(row, "must be a finite number")
            elif found.setdefault(name, value) != value:
                cause = "differs from an earlier row, but the items share it"
            else:
                continue
            problems.append(f"{plan.place(row, header)}: the variable {quoted(name)} {cause}")
            break
    return found


def _remark_on_lots(
    plan: _PlanTable,
    numbers: dict[str, Numbers],
    rows: dict[Level, list[int]],
    instance: Instance,
    policy: Policy,
) -> None:
    """A planner may have typed over a lot, expecting it to count."""
    for level, columns in planned_quantities(instance, policy).items():
        for header in (header for header in _LOTS if header in numbers and header in columns):
            shown, due = numbers[header].values[rows[level]], columns[header]
            if len(wrong := np.flatnonzero(np.abs(shown - due) > 0.5 + 0.01 * due)):
                remark(
                    f"{plan.place(rows[level][wrong[0]], header)}: {header} is {shown[wrong[0]]:.6g}, "
                    f"but t and the integers, which alone are read, make it {due[wrong[0]]:.6g}"
                )
                return


def _cost_model(plan: _PlanTable, others: Sequence[Grid]) -> str:
    summaries = (row for grid in others for row in grid.rows if len(row) > 1 and row[0] == "cost_model")
    named = {*map(text_of, set(plan.column("cost_model")))} - {""} or {text_of(row[1]) for row in summaries}
    if len(named) > 1:
        raise InputError(f"the plan names several cost models: {', '.join(map(quoted, sorted(named)[:5]))}")
    return min(named, default="paper")
