"""Whether an instance has an optimal policy at all. docs/model.md derives the conditions."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sc3opt.errors import MOST_LISTED, IllPosedError, UnsupportedError, listing
from sc3opt.problem.arrays import Flags
from sc3opt.problem.fields import THREE_LAYER
from sc3opt.problem.forms import SeparableForm, cost_form
from sc3opt.problem.instance import Instance
from sc3opt.problem.limits import Limit, cycle_limits
from sc3opt.problem.tree import Level
from sc3opt.text import quoted

# A holding coefficient this small beside the terms that cancel in it is zero but for rounding.
_CANCELLED = 1e-9
_NO_SHORTAGE = (
    "The paper's cost counts the slow supplier's shortage as a saving: use the cost model no-shortage"
)
_NOT_ATTAINED = "the lowest cost is not attained"


class _Words(NamedTuple):
    """A model's names for the fields that keep ``t``, ``k1`` and ``m1`` finite, and for ``q1``'s stock."""

    t: str
    k1: str
    m1: str
    stock: str


_JRD = "holding_cost and retailer_holding_cost"
_WORDS = {
    THREE_LAYER: _Words(
        "retailer_holding_cost",
        "manufacturer_holding_cost",
        "manufacturer_order_cost",
        "components cost money to hold",
    ),
    "jrp": _Words("holding_cost", "holding_cost", "", ""),
    "jrd": _Words(_JRD, _JRD, "delivery_cost", "stock costs more at the retailers than at the warehouse"),
}


class _Unbounded(NamedTuple):
    """The parts at which nothing in the cost bounds an integer from above."""

    level: Level
    parts: Flags
    cause: str


def check_well_posed(instance: Instance, cost_model: str = "paper") -> None:
    """Raise `IllPosedError`, with the part, the cause and the way out, if no policy is optimal.

    Raise `UnsupportedError` where only a resource or safety stock could keep a cycle or integer finite.
    """
    if any(getattr(extension, "objective", False) for extension in instance.extensions):
        return  # The base model's cost does not count, so only a method can tell.
    form, words = cost_form(instance, cost_model), _WORDS[instance.model]
    capped, t_capped = np.zeros(len(instance), dtype=bool), False
    shared: tuple[Limit, ...] = ()
    if instance.has_limits:
        limits = cycle_limits(instance, cost_model)
        capped, shared = np.isfinite(limits.caps), limits.shared
        t_capped = bool(capped.any() or limits.longest_t < np.inf)
    if instance.model == "jrd":
        _check_precision(instance)
    lines = list(_shared_faults(form, t_capped, words, bool(instance.extensions)))
    found, total = _described(instance, _unbounded(form, form, capped, words))
    if lines or found:
        message = listing(lines + found, len(lines) + total)
        if instance.features & {"resources", "extension"}:
            message += ". This is judged by the cost: other limits than those on lots and stock do not count"
        raise IllPosedError(message)
    for limit in shared:
        _check_resource(instance, form, limit, capped, words)


def _check_precision(p: Instance) -> None:
    """In ``jrd`` a form has the retailers' holding cost only as its difference from the warehouse's."""
    lost = (p.retailer_holding_cost > 0) & (p.retailer_holding_cost < 1e-7 * p.holding_cost)
    if lost.any():
        raise UnsupportedError(
            f"{p.label(int(lost.argmax()))}: holding_cost is over ten million times retailer_holding_cost, "
            "so rounding would spoil a proof. Any holding_cost from retailer_holding_cost up keeps no stock "
            "in the warehouse: give that"
        )


def _described(instance: Instance, unbounded: Iterator[_Unbounded]) -> tuple[list[str], int]:
    lines, total = [], 0
    for level, wrong, cause in unbounded:
        parts = np.flatnonzero(wrong)
        total += len(parts)
        lines += [f"{instance.label(part, level)}: {cause}" for part in parts[:MOST_LISTED].tolist()]
    return lines, total


def _shared_faults(form: SeparableForm, t_capped: bool, words: _Words, extended: bool) -> Iterator[str]:
    if form.t.f == 0 and not extended:  # An extension may keep t from 0.
        yield (
            "joint_order_cost is 0: deliveries are free, so nothing keeps t away from 0 and the lowest cost "
            "is in general not attained. Give joint_order_cost a positive value, however small"
        )
    base, noise = form.floor[0], _CANCELLED * float(_cancelling(form, words).sum())
    if base > noise or t_capped:
        return
    if base < -noise:
        yield (
            "the cost is unbounded below: the sum of D (H + H_M r + h (r - s)) over the items is negative, "
            f"so it falls for ever as t grows. {_NO_SHORTAGE}"
        )
    else:
        yield (
            f"{_NOT_ATTAINED}: a longer cycle adds no holding cost, so t grows for ever. "
            f"Give {words.t} a positive value"
        )


def _cancelling(form: SeparableForm, words: _Words) -> np.ndarray:
    """Return the size of the terms that may cancel in each item's holding coefficient of ``T``."""
    return form.tree.per_item(form.q1.g if words is _WORDS[THREE_LAYER] else np.maximum(-form.q1.g, 0))


def _unbounded(
    form: SeparableForm, lowered: SeparableForm, capped: Flags, words: _Words
) -> Iterator[_Unbounded]:
    """Find the integers whose growth lowers ``lowered`` while the cost ``form`` does not rise."""
    tree, lot, noise = form.tree, form.floor[1], _CANCELLED * _cancelling(form, words)
    if (lot > noise).all() and form.q1.f.all() and form.q2.f.all() and form.U.g.all():
        return
    supplier_pays = lowered.U.f + tree.per_component(lowered.q2.f) > 0
    pays = (lowered.T.f + tree.per_item(lowered.q1.f + supplier_pays) > 0) | (lowered is not form) & (
        lowered.T.g < 0
    )
    yield _Unbounded(
        "item",
        (lot < -noise) & ~capped,
        "the cost is unbounded below: H_M (1 - r) + h (r - s) is negative, so it falls for ever as k1 "
        f"grows. {_NO_SHORTAGE}, or set a max_lot",
    )
    yield _Unbounded(
        "item",
        (np.abs(lot) <= noise) & ~capped & pays,
        f"{_NOT_ATTAINED}: a larger lot adds no holding cost, so k1 grows for ever. "
        f"Raise {words.k1}, or set a max_lot",
    )
    yield _Unbounded(
        "component",
        (form.q1.f == 0) & (lowered.q1.g > 0),
        f"{_NOT_ATTAINED}: {words.m1} is 0 while {words.stock}, so m1 grows for ever. "
        f"Give {words.m1} a positive value",
    )
    yield _Unbounded(
        "component",
        (form.U.g == 0) & supplier_pays,
        f"{_NOT_ATTAINED}: component_holding_cost is 0 while the supplier pays for setups "
        "or orders, so k2 grows for ever. Give component_holding_cost a positive value",
    )
    yield _Unbounded(
        "material",
        (form.q2.f == 0) & (lowered.q2.g > 0),
        f"{_NOT_ATTAINED}: supplier_order_cost is 0 while material costs money to hold, "
        "so m2 grows for ever. Give supplier_order_cost a positive value",
    )


def _check_resource(
    instance: Instance, form: SeparableForm, limit: Limit, capped: Flags, words: _Words
) -> None:
    name = f"resource {quoted(limit.name)}"
    for level, wrong, cause in _unbounded(form, limit.form, capped, words):
        if wrong.any():
            raise UnsupportedError(
                f"{instance.label(int(wrong.argmax()), level)}: a cost of 0 leaves an integer free to "
                f"lower the use of {name} for ever. {cause.rpartition('. ')[2]}"
            )
    base, lot = limit.form.floor
    if limit.form.safety is not None and min(base, lot.min()) < 0:
        raise UnsupportedError(
            f"{name} counts both safety stock and the negative stock of a slow supplier, so its use has no "
            "one best t: use the cost model no-shortage"
        )
