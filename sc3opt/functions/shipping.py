"""Sending a function to a process that could not import it."""

import dis
import io
import pickle
import pickletools
import sys
import threading
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from sc3opt.errors import InputError
from sc3opt.functions.hashing import CodeHash, is_memoised
from sc3opt.functions.origin import named_in, origin_of

_lock = threading.Lock()  # Cloudpickle's list of the modules to copy is global.


@dataclass(frozen=True)
class Shipment:
    """A pickled function. ``hash`` and ``imported`` are those of its `CodeHash`."""

    hash: str
    imported: tuple[str, ...]
    data: bytes = field(repr=False, compare=False)
    python: tuple[int, int] = field(default_factory=lambda: sys.version_info[:2])

    def open(self) -> Any:
        """Return the function."""
        if self.python != sys.version_info[:2]:
            raise InputError("it was made by Python {}.{}, and needs the same here".format(*self.python))
        return pickle.loads(self.data)


def open_unversioned(data: bytes) -> Any:
    """Return a function from a release's pickle that names no Python, if its bytecode fits this one."""
    values = [value for _, value, _ in pickletools.genops(data)]
    # A code object is pickled as six counts and then its bytecode. Marks between them have no value.
    values = [value for value in values if value is not None]
    for place, value in enumerate(values[6:] if "CodeType" in values else (), 6):
        counted = all(type(count) is int for count in values[place - 6 : place])
        if isinstance(value, bytes) and counted and not _is_native(value):
            raise InputError("it was made by another version of Python, and needs the same here")
    return pickle.loads(data)


def _is_native(bytecode: bytes) -> bool:
    """Say whether each instruction is followed by as many cache entries as this Python gives it."""
    sizes: Any = getattr(dis, "_inline_cache_entries", {})
    by_name = sizes if isinstance(sizes, dict) else dict(zip(dis.opname, sizes, strict=False))
    names = [dis.opname[code] for code in bytecode[::2]]
    real = [name for name in names if name != "CACHE"]
    return "RESUME" in real and names == [
        n for name in real for n in (name, *["CACHE"] * by_name.get(name, 0))
    ]


def import_name(function: Any) -> str | None:
    """Return ``module:function`` if another process gets this very function by importing that."""
    module = named_in(function)
    return f"{module}:{function.__qualname__}" if module and origin_of(module) != "memory" else None


def ship(function: Any) -> Shipment:
    """Pickle a function, with a copy of all that it uses and that another process could not import."""
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            if is_memoised(value) and named_in(value) not in hashed.imported:
                return _memoise, (value.__wrapped__, value.cache_parameters())
            return super().reducer_override(value)

    hashed, data = CodeHash(function), io.BytesIO()
    with _lock, ExitStack() as stack:
        for name in hashed.copied - {"__main__"} - cloudpickle.list_registry_pickle_by_value():
            if name in sys.modules:
                cloudpickle.register_pickle_by_value(sys.modules[name])
                stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        try:
            Pickler(data, pickle.HIGHEST_PROTOCOL).dump(function)
        except Exception as error:
            raise InputError(f"it cannot be sent to another process: {error}") from error
    return Shipment(hashed.hash, tuple(sorted(hashed.imported)), data.getvalue())


def _memoise(function: Any, parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)
