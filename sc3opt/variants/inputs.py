"""What a variant reads from its instance, checked. A variant of your own may use these too."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sc3opt.errors import InputError, UnsupportedError
from sc3opt.problem.arrays import Floats
from sc3opt.problem.cost_models import flows
from sc3opt.problem.fields import THREE_LAYER
from sc3opt.problem.instance import Instance
from sc3opt.problem.tree import Level


def stated_for(instance: Instance, *models: str, safety_stock: bool = True) -> None:
    """Refuse any other model, and random demand unless the formula holds with ``safety_stock``."""
    if instance.model not in models:
        raise UnsupportedError(
            f"it is not stated for the {instance.model} model, only for {' and '.join(models)}"
        )
    if "safety" in instance.features and not safety_stock:
        raise UnsupportedError("it is not stated for random demand with safety stock")


def read(
    instance: Instance,
    name: str,
    level: Level | None = "item",
    *,
    lists: bool = False,
    positive: bool = False,
) -> Any:
    """Return a number, or a list, for each part of ``level``; with None, the whole instance's one.

    What the whole instance holds stands for each part. No number may be negative, nor 0 if ``positive``.
    """
    held, values = instance.data.level(name), np.asarray(instance.data[name], dtype=float)
    alike = None not in (held, level) and len(values) == instance.tree.size(level or "item") == len(instance)
    if held not in (None, level) and not alike:
        wanted = f"each {level}" if level else "the whole instance"
        raise InputError(f"the data {name!r} belongs to {wanted}, not to each {held}")
    if values.ndim != lists + (held is not None) or not values.size:
        wanted = "a list of numbers" if lists else "one number"
        raise InputError(f"the data {name!r} must be {wanted}" + f" for each {level}" * (level is not None))
    wrong = ~np.isfinite(values) | (values <= 0 if positive else values < 0)
    refuse(instance, name, wrong, "must be finite and " + ("above 0" if positive else "not negative"))
    if level is not None and held is None:
        values = np.broadcast_to(values, (instance.tree.size(level), *values.shape))
    return values.tolist()


def refuse(instance: Instance, name: str, wrong: ArrayLike, rule: str) -> None:
    """Raise `InputError` for the first part at which the data ``name`` is ``wrong``."""
    if np.any(wrong):
        values, place = np.asarray(instance.data[name]), ""
        if (level := instance.data.level(name)) is not None:
            part = int(np.argwhere(wrong)[0][0])
            values, place = values[part], f"{instance.label(part, level)}: "
        shown = np.array2string(values, separator=", ", threshold=8, formatter={"all": "{:g}".format})
        raise InputError(f"{place}the data {name!r} {rule}, but is {shown}")


def same_length(**lists: list[Any]) -> int:
    """Return the length that these lists share."""
    (first, one), *others = lists.items()
    for name, other in others:
        if len(other) != len(one):
            raise InputError(f"the data {first!r} lists {len(one)} numbers, but {name!r} lists {len(other)}")
    return len(one)


def price_lists(model: Any, instance: Instance) -> list[tuple[float, Any, list[float], list[float]]]:
    """Return the flow, the order interval, the breaks and the prices of everything bought at a discount.

    In three layers, ``breaks`` and ``prices`` are for materials if these hold them, and else for components.
    ``material_breaks`` and ``material_prices`` serve where both have discounts, or there is no bill.
    """
    if instance.model != THREE_LAYER:
        if given := [name for name in ("material_breaks", "material_prices") if name in instance.data]:
            raise InputError(f"the {instance.model} model has no materials for the data {given[0]!r}")
        return _price_lists(instance, "", "item", instance.demand, model.T)
    (components, materials), found = flows(instance), []
    prefixes = [
        p for p in ("", "material_") if f"{p}breaks" in instance.data or f"{p}prices" in instance.data
    ]
    for prefix in prefixes or [""]:
        if prefix or "material" in (instance.data.level("breaks"), instance.data.level("prices")):
            if not prefix and len(prefixes) > 1:
                raise InputError("the materials have both 'breaks' and 'material_breaks': give only one")
            made = instance.tree.to_materials(instance.bought_in) == 0
            lists = _price_lists(instance, prefix, "material", materials, model.q2)
            found += [each for each, ordered in zip(lists, made, strict=True) if ordered]
        else:
            found += _price_lists(instance, prefix, "component", components, model.q1)
    return found


def _price_lists(instance: Instance, prefix: str, level: Level, flow: Floats, cycle: Any) -> list[Any]:
    names = f"{prefix}breaks", f"{prefix}prices"
    breaks, prices = (read(instance, name, level, lists=True) for name in names)
    same_length(**{names[0]: breaks[0], names[1]: prices[0]})
    rise, change = np.diff(breaks), np.diff(prices)
    refuse(instance, names[0], np.array(breaks)[:, 0] != 0, "must start at 0")
    refuse(instance, names[0], rise < 0, "must be in rising order")
    refuse(instance, names[0], (rise == 0) & (change != 0), "may repeat a break only with the same price")
    refuse(instance, names[1], change > 0, "must not rise from one break to the next")
    return [(rate, cycle[part], breaks[part], prices[part]) for part, rate in enumerate(flow.tolist())]
