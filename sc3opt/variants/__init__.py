"""The built-in variants: ordinary extensions that are known by name (docs/built-in-variants.md).

Each is the function of its name in the module of its name, and uses nothing that a user's own could not.
"""

from collections.abc import Callable, Iterable
from importlib import import_module
from typing import Any

from sc3opt.errors import InputError, UnsupportedError, suggestion
from sc3opt.text import quoted

__all__ = ["NAMES", "named"]

NAMES = (
    "all-units-discounts",
    "incremental-discounts",
    "backorders",
    "deterioration",
    "trade-credit",
    "trucks",
    "setup-investment",
    "retailer-deliveries",
    "supplier-choice",
    "cap-and-trade",
    "basic-period",
    "calendar",
)

RESHAPING_STOCK = ("backorders", "deterioration", "retailer-deliveries")
"""The variants under which stock runs otherwise than in the base model."""

_RIVALS = {
    "the price of an order": ("all-units-discounts", "incremental-discounts"),
    "the stock that is held": RESHAPING_STOCK,
}


def check_name(name: str) -> None:
    """Raise `InputError` unless a built-in variant has this name."""
    if name not in NAMES:
        hint = suggestion(name, NAMES) or f" (they are {', '.join(NAMES)})"
        raise InputError(f"there is no built-in variant {quoted(name)}{hint}")


def named(name: str) -> Callable[[Any, Any], Any]:
    """Return the ``function(model, instance)`` of a built-in variant.

    >>> named("trade-credit").__name__
    'trade_credit'
    """
    check_name(name)
    identifier = name.replace("-", "_")
    return getattr(import_module(f"{__name__}.{identifier}"), identifier)


def name_of(function: object) -> str | None:
    """Return the name of the built-in variant that this very function is, or None."""
    package, _, identifier = str(getattr(function, "__module__", "")).rpartition(".")
    name = identifier.replace("_", "-")
    return name if package == __name__ and name in NAMES and named(name) is function else None


def check_together(names: Iterable[str | None]) -> None:
    """Raise `UnsupportedError` if two of these variants would each restate the same cost."""
    given = set(names)
    for subject, rivals in _RIVALS.items():
        if len(both := [name for name in rivals if name in given]) > 1:
            raise UnsupportedError(
                f"the variants {both[0]} and {both[1]} cannot be combined, since each restates {subject}: "
                "copy one, and state the two together in it"
            )
