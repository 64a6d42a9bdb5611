"""Which model a table is for, and which field each header then gives."""

from collections.abc import Callable, Sequence
from functools import cache

from sc3opt.files.draft import rates_of
from sc3opt.files.spreadsheet.header_words import STRUCTURE
from sc3opt.files.spreadsheet.headers import Meaning, Reading, is_number
from sc3opt.problem.fields import MODELS, THREE_LAYER
from sc3opt.problem.tree import Level


def level_of(field: str, model: str) -> Level | None:
    """Return the level of the parts that have this number, or None if the model has no such number."""
    if field.startswith("uses."):
        return MODELS[model].uses.get(field.rpartition(".")[2])
    return _levels(model).get(field.partition("[")[0])


@cache
def _levels(model: str) -> dict[str, Level]:
    levels = {name: field.level for name, field in MODELS[model].fields.items()}
    levels |= dict.fromkeys(rates_of(model), "item")
    return levels | ({"usage": "component"} if model == THREE_LAYER else {})


def required(model: str) -> list[str]:
    """Return the fields that a table of this model must give."""
    return [name for name, field in MODELS[model].fields.items() if field.absent is None]


def choose_model(meanings: Sequence[Meaning]) -> str:
    """Return the model that accounts for the most headers and, of equals, lacks the fewest."""
    only_ours = set(required(THREE_LAYER)).difference(required("jrd"))
    if (
        sum(len(m.readings) == 1 and m.field in only_ours and m.readings[0].by == "name" for m in meanings)
        > 1
    ):
        return THREE_LAYER

    def fit(model: str) -> tuple[int, int]:
        rates = rates_of(model)
        found = {rates.get(r.field, r.field) for r in settle(meanings, model) if r and is_number(r.field)}
        return len(found), -len(set(required(model)) - found)

    return max(MODELS, key=fit)


def settle(
    meanings: Sequence[Meaning], model: str, holds_numbers: Callable[[int], bool] = lambda position: True
) -> list[Reading | None]:
    """Return each header's reading. Other words count only for numbers that no header gives by name."""

    def fits(field: str) -> bool:
        if is_number(field):
            return level_of(field, model) is not None
        return field not in STRUCTURE or field == "level" or model == THREE_LAYER

    readings = [next((r for r in meaning.readings if fits(r.field)), None) for meaning in meanings]
    named = {r.field for r in readings if r and r.by == "name"}
    worded = named | {r.field for at, r in enumerate(readings) if r and r.by == "words" and holds_numbers(at)}
    taken = {"name": set(), "words": named, "synonym": worded}
    return [
        r if r and r.field not in taken[r.by] and (r.by == "name" or holds_numbers(at)) else None
        for at, r in enumerate(readings)
    ]
