"""Which keys each object of a JSON or TOML instance may have, and where a stray one belongs."""

from collections.abc import Collection, Iterator
from functools import cache

from sc3opt.errors import suggestion
from sc3opt.files.draft import LIMITS, rates_of
from sc3opt.files.nesting import CHILDREN, Parts, Record, held_levels
from sc3opt.problem.fields import MODELS, SYMBOLS, THREE_LAYER, Fault
from sc3opt.problem.tree import LEVELS, Level
from sc3opt.text import quoted

_TOP = ("format_version", "name", "model", "joint_order_cost", "limits", "resources", "tags", "items")


def top_faults(data: Record, model: str, known: Collection[str] | None = None) -> list[Fault]:
    """Check the keys of the top level or, given the ``known`` ones, of an object there."""
    return [
        Fault(None, *why)
        for why in _strays(data, (*_TOP, *rates_of(model)) if known is None else known, model)
    ]


def key_faults(parts: Parts, model: str, keys: Collection[str]) -> list[Fault]:
    """Check the keys of every part. ``keys`` are all that any of them has."""
    if parts.records["material"] is parts.records["item"] and _known(model, LEVELS).issuperset(keys):
        return []
    faults: list[Fault] = []
    for level in LEVELS:
        for index in parts.written_out(level):
            record = parts.records[level][index]
            known = _known(model, held_levels(record, level) if model == THREE_LAYER else LEVELS)
            if not known.issuperset(record) and len(faults) < 1000:
                faults += [Fault(index, *why, level) for why in _strays(record, known, model)]
    return faults


@cache
def _known(model: str, held: tuple[Level, ...]) -> frozenset[str]:
    keys = {name for name, field in MODELS[model].fields.items() if field.level in held}
    keys |= {"name", "uses", *(rates_of(model) if "item" in held else ["usage"])}
    return frozenset(keys | ({CHILDREN[held[-1]]} if held[-1] in CHILDREN else set()))


def _strays(data: Record, known: Collection[str], model: str) -> Iterator[tuple[str, str]]:
    homes = _homes(model)
    for key in [key for key in data if key not in known][:100]:
        if key in homes:
            yield key, f"belongs {homes[key]}"
        else:
            symbol = SYMBOLS.get(key) in homes
            hint = f" (did you mean {SYMBOLS[key]!r}?)" if symbol else suggestion(key, sorted(known))
            yield quoted(key), f"is an unknown field{hint}"


@cache
def _homes(model: str) -> dict[str, str]:
    homes: dict[str, str] = {}
    for other in reversed(MODELS):
        extra = ("components", "materials", "usage") if other == THREE_LAYER else ()
        homes |= dict.fromkeys(
            (*MODELS[other].fields, *rates_of(other), *extra), f"to the model {other}, not to {model}"
        )
    if model == THREE_LAYER:
        homes |= {
            "components": "in an item; a bill has items, their components and those components' materials"
        }
        homes |= {
            "materials": "in a component; a material has no parts",
            "usage": "in a component or a material",
        }
    homes |= {name: f"in each {field.level}" for name, field in MODELS[model].fields.items()}
    homes |= dict.fromkeys((*rates_of(model), "uses"), "in each item")
    return homes | dict.fromkeys(_TOP, "at the top level") | dict.fromkeys(LIMITS, "under 'limits'")
