"""How this folder's functions are compiled."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from sc3opt import compiling

# Nothing here allocates, so arrays need no counting of references, which would cost more than the sums.
inlined = compiling.subroutine(forceinline=True, _nrt=False)
"""Decorator for a function that only kernels call, and that is inlined in them."""

called = compiling.subroutine(_nrt=False)
"""Decorator for a function that only kernels call, and seldom."""

_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_DIGEST = hashlib.sha256(_SOURCES).hexdigest()[:12]


def kernel(*arguments: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Compile a function for these argument types, or load it from the cache.

    Numba watches only the function's own file. It names the cache after the function, so the name
    carries a digest of the whole folder.
    """

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        function.__qualname__ += f"_{_DIGEST}"
        return compiling.kernel(*arguments, _nrt=False)(function)

    return decorate
