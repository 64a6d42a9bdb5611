"""An extension's function, bound to the instance that it was called for."""

import hashlib
from collections.abc import Callable, Hashable
from functools import cached_property
from typing import TYPE_CHECKING, Any

from sc3opt.errors import InputError
from sc3opt.extension.black_box import as_black_box
from sc3opt.extension.variant import ExtensionError, Variant
from sc3opt.problem.tree import Level
from sc3opt.text import printable, quoted
from sc3opt.variants import check_together, name_of, named

if TYPE_CHECKING:
    from sc3opt.functions.shipping import Shipment


class Extension:
    """A function as it was when it extended an instance, and what it stated then.

    A pickled one needs neither the function's file nor its notebook, unless the instance is changed.
    """

    built_in: str | None = None
    """The name of the built-in variant that it is, if any."""
    is_black_box = False

    def __init__(self, function: Callable[..., Any] | str, base: Any) -> None:
        from sc3opt.extension.tracing import trace

        function = named(function) if isinstance(function, str) and ":" not in function else function
        if not callable(function):
            raise ExtensionError(f"an extension is a function(model, instance), not {quoted(function)}")
        inner, self.built_in = getattr(function, "func", function), name_of(function)
        self.name = self.built_in or printable(getattr(inner, "__name__", type(inner).__name__))
        self._frozen = _frozen(function)
        self._key, self._variant = _key(base), trace(function, self.name, base)
        if self._frozen is None:
            self.function = function

    @property
    def objective(self) -> bool:
        """Whether it states the whole cost."""
        return self._variant.objective

    def __repr__(self) -> str:
        return f"Extension({self.name})"

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "function"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"_variant" if name == "_twist" else name: value for name, value in state.items()})

    @cached_property
    def function(self) -> Callable[..., Any]:
        """The function, with the values that it saw. Later edits in a notebook do not reach it."""
        try:
            return _opened(self._frozen)
        except InputError as error:
            raise ExtensionError(f"extension {self.name}: {error}, or call extend again") from error
        except Exception as error:
            raise ExtensionError(
                f"extension {self.name} could not be brought to this process: call extend again here"
            ) from error

    @property
    def indexed(self) -> tuple[tuple[str, Level, int], ...]:
        """Those of its variables that are indexed by part, as in `Variant`."""
        return self._variant.indexed

    def variant(self, base: Any) -> Variant:
        """Return what the function states for an instance without extensions."""
        if _key(base) == self._key:
            return self._variant
        from sc3opt.extension.tracing import trace

        return trace(self.function, self.name, base)


def with_extension(instance: Any, function: Callable[..., Any] | str) -> tuple[Any, ...]:
    """Return an instance's extensions and one more. A built-in variant counts once, however often named."""
    if (box := as_black_box(function)) is not None:
        return (*instance.extensions, box)
    name = function if isinstance(function, str) else name_of(function)
    present = [extension.built_in for extension in instance.extensions if not extension.is_black_box]
    if name is not None and name in present:
        return instance.extensions
    check_together([*present, name])
    return (*instance.extensions, Extension(function, instance.replace(extensions=())))


def variant_of(instance: Any) -> Variant:
    """Return all that an instance's extensions state. A black box states nothing."""

    def build() -> Variant:
        base = instance.replace(extensions=())
        variants = [each.variant(base) for each in instance.extensions if not each.is_black_box]
        rows = tuple(row for variant in variants for row in variant.rows)
        if len(whole := [variant.costs[0][0] for variant in variants if variant.objective]) > 1:
            raise ExtensionError(
                f"extensions {whole[0]} and {whole[1]} both declare an objective, and each would be the "
                "whole cost: have one return a further cost instead"
            )
        costs = tuple(cost for variant in variants for cost in variant.costs)
        return Variant(rows, costs, instance.tree, bool(whole))

    return instance.cached("variant", build)


def only_constrains(instance: Any) -> bool:
    """Say whether the extensions state no cost. Only then does a bound without them hold with them."""
    return all(type(each) is Extension for each in instance.extensions) and not variant_of(instance).costs


def load_extension(spec: str) -> Callable[..., Any]:
    """Return the function of a built-in variant's name, of ``file.py:function`` or of ``module:function``."""
    from sc3opt.functions.loading import load_function

    return load_function(spec, "extension") if ":" in spec or "." in spec else named(spec)


def _key(base: Any) -> Hashable:
    """Cover all that a function can read from an instance."""
    words = [dict(part) if hasattr(part, "keys") else part for part in base._words()]
    return base.digest, hashlib.sha256(repr(words).encode(errors="replace")).digest()


def _frozen(function: Callable[..., Any]) -> "Shipment | None":
    from sc3opt.functions.shipping import ship

    try:
        return ship(function)
    except InputError:  # It holds something like an open file. Only a changed copy elsewhere will miss it.
        return None


def _opened(frozen: "Shipment | bytes | None") -> Any:
    if frozen is not None and not isinstance(frozen, bytes):
        return frozen.open()
    from sc3opt.functions.shipping import open_unversioned

    return open_unversioned(frozen or b"")
