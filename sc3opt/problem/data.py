"""An instance's own data: numbers and lists of numbers by name, which only extensions and methods read."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from sc3opt.errors import InputError, suggestion
from sc3opt.problem.arrays import Flags, Floats, frozen
from sc3opt.problem.fields import THREE_LAYER, Fault, to_number
from sc3opt.problem.tree import LEVELS, Level, Tree
from sc3opt.text import counted, printable, quoted

ARGUMENTS: dict[Level | None, str] = {None: "data"} | {level: f"{level}_data" for level in LEVELS}
"""The argument of `Instance` that holds each level's data. None stands for the whole instance."""
_LONGEST_NAME = 50


class MissingDataError(InputError, KeyError):
    """The instance has no data of that name."""

    def __str__(self) -> str:
        return str(self.args[0])  # A KeyError would put it in quotes.


class Data(Mapping[str, Any]):
    """A read-only mapping. A value is a float or an array for the whole instance, or else a row per part.

    >>> from sc3opt import Instance
    >>> data = Instance(model="jrp", joint_order_cost=9, demand=[5, 7], setup_cost=1, holding_cost=1,
    ...     data={"fee": 30}, item_data={"breaks": [[0, 50], [0, 80]]}).data
    >>> data["fee"], data["breaks"].shape, data.level("fee"), data.level("breaks")
    (30.0, (2, 2), None, 'item')
    """

    def __init__(self, values: Mapping[str, Any], levels: Mapping[str, Level | None]) -> None:
        self._values, self._levels = values, levels

    def __getitem__(self, name: str) -> Any:
        if name not in self._values:
            hint = suggestion(name, self) or (f"; it has {quoted(list(self), 200)[1:-1]}" if self else "")
            raise MissingDataError(f"the instance has no data {quoted(name)}{hint}")
        return self._values[name]

    def __contains__(self, name: object) -> bool:
        return name in self._values

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return repr(self._values)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Mapping):
            return NotImplemented
        return self.keys() == other.keys() and all(np.array_equal(self[name], other[name]) for name in self)

    def __hash__(self) -> int:
        return hash(frozenset(self))

    def level(self, name: str) -> Level | None:
        """Return the level whose parts have a row each, or None for data of the whole instance."""
        self[name]
        return self._levels[name]

    def of(self, level: Level | None) -> dict[str, Any]:
        """Return the data of one level, or with None that of the whole instance."""
        return {name: value for name, value in self._values.items() if self._levels[name] == level}


def as_arguments(data: Data) -> dict[str, dict[str, Any]]:
    """Return the arguments of `Instance` that give this data."""
    return {key: data.of(level) for level, key in ARGUMENTS.items()}


def part_data(data: Data, levels: tuple[Level, ...]) -> list[Data]:
    """Return each part's own data, with lists as tuples, or nothing if these levels have none."""
    columns = {
        name: values.tolist() if values.ndim == 1 else list(map(tuple, values.tolist()))
        for level in levels
        for name, values in data.of(level).items()
    }
    whole = dict.fromkeys(columns)
    return [Data(dict(zip(columns, row, strict=True)), whole) for row in zip(*columns.values(), strict=True)]


def data_label(name: str) -> str:
    """Return what messages call the data of this name."""
    return f"data {quoted(name)}"


def checked_data(
    given: Mapping[Level | None, Any], model: str, tree: Tree, no_material: Flags, faults: list[Fault]
) -> Data:
    """Convert each level's data; what is wrong goes to ``faults``.

    ``no_material`` marks the empty materials of bought-in components, whose rows hold zeros.
    """
    if isinstance(whole := given[None], Data):  # Another instance's data, which knows its levels.
        given = {level: (level and given[level]) or whole.of(level) for level in ARGUMENTS}
    values: dict[str, Any] = {}
    levels: dict[str, Level | None] = {}
    for level, named in given.items():
        if named is not None and not isinstance(named, Mapping):
            cause = f"must give numbers, or lists of numbers, by name, not {quoted(named)}"
            faults.append(Fault(None, ARGUMENTS[level], cause))
        elif named and level in LEVELS[1:] and model != THREE_LAYER:
            faults.append(Fault(None, ARGUMENTS[level], f"is not part of the model {model}: use item_data"))
        else:
            for name, value in (named or {}).items():
                if wrong := name_fault(name) or (name in levels and two_levels(levels[name], level)):
                    faults.append(Fault(None, data_label(name), wrong))
                    continue
                levels[name] = level
                if level is None:
                    values[name] = _whole(data_label(name), value, faults)
                else:
                    empty = no_material if level == "material" else np.zeros(tree.size(level), dtype=bool)
                    values[name] = frozen(_rows(data_label(name), value, level, empty, faults) + 0.0)
    return Data(values, levels)


def two_levels(first: Level | None, second: Level | None) -> str:
    """Word the fault of a name that two levels have."""
    one, other = (f"{level}s" if level else "the whole instance" for level in (first, second))
    return f"is given both for {one} and for {other}: a name belongs to one level, so rename one of them"


def name_fault(name: object) -> str | None:
    """Say what is wrong with a name. It must be fit to head a table's column, beside a unit or a number."""
    if not isinstance(name, str) or not name or printable(name) != name or " ".join(name.split()) != name:
        return "needs a name of plain text, without spaces at its ends or in a row"
    if len(name) > _LONGEST_NAME or re.search(r"[:=()\[\]]", name):
        return (
            f"needs a name of at most {_LONGEST_NAME} characters, without a colon, an equals sign or brackets"
        )
    if re.search(r" #?\d+$", name):
        return "ends like a table's column for one entry of a list: give a list, or a name such as 'price_2'"
    return None


def _is_list(value: object) -> bool:
    return not isinstance(value, str | bytes | Mapping | set | frozenset) and np.iterable(value)


def _number(value: Any) -> float:
    number = to_number(value[()] if isinstance(value, np.ndarray) else value)
    if not number > -np.inf:
        raise ValueError(f"must be a number, not {number}")
    return number


def _entry(value: Any) -> float | list[float]:
    """Convert a number or a list of numbers, or raise `ValueError` with the cause."""
    if not _is_list(value):
        return _number(value)
    numbers: list[float] = []
    for entry in value:
        if _is_list(entry):
            raise ValueError("must be a number or a list of numbers, not a list of lists")
        try:
            numbers.append(_number(entry))
        except ValueError as error:
            raise ValueError(f"entry {len(numbers) + 1} {error}") from None
    if not numbers:
        raise ValueError("is an empty list: give at least one number")
    return numbers


def _whole(label: str, value: Any, faults: list[Fault]) -> float | Floats:
    try:
        entry = _entry(value)
    except ValueError as error:
        faults.append(Fault(None, label, str(error)))
        return np.nan
    return entry + 0.0 if isinstance(entry, float) else frozen(np.array(entry) + 0.0)


def _rows(label: str, values: Any, level: Level, empty: Flags, faults: list[Fault]) -> Floats:
    """Convert a number or a list per part, or one number for all."""
    count = len(empty)
    if not _is_list(values):
        return np.where(empty, 0.0, _whole(label, values, faults))
    values = np.asarray(values) if hasattr(values, "__array__") else list(values)
    if len(values) != count:
        cause = f"has {counted(len(values), 'row')} for {counted(count, level)}"
        faults.append(Fault(None, label, f"{cause}: give a number, or a list, for each {level}"))
        return np.zeros(count)
    numeric = isinstance(values, np.ndarray) and values.dtype.kind in "fiu" and values.ndim <= 2
    if numeric and values.size and (values > -np.inf).all() and not values[empty].any():
        return np.array(values, dtype=np.float64, order="C")  # The usual case, quickly.
    entries: dict[int, Any] = {}
    for part, (value, is_empty) in enumerate(zip(values, empty.tolist(), strict=True)):
        try:
            if value is None and not is_empty:
                raise ValueError(f"is missing: every {level} needs it if one has it")
            if not is_empty:
                entries[part] = _entry(value)
            elif value is not None and np.any(_entry(value)):
                raise ValueError("cannot be given for a bought-in component, which has no material")
        except ValueError as error:
            faults.append(Fault(part, label, str(error), level))
    lengths = {part: len(entry) if isinstance(entry, list) else 0 for part, entry in entries.items()}
    usual = next((length for length, _ in Counter(lengths.values()).most_common(1)), 0)
    rows = np.zeros((count, usual) if usual else count)
    for part, length in lengths.items():
        if length == usual:
            rows[part] = entries[part]
        else:
            own, other = (f"a list of {n}" if n else "a single number" for n in (length, usual))
            cause = f"is {own}, but another {level} has {other}: all {level}s need the same shape"
            faults.append(Fault(part, label, cause, level))
    return rows
