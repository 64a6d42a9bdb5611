"""How this folder's functions are compiled."""

from sc3opt import compiling

# Nothing here allocates, so arrays need no counting of references, which would cost more than the sums.
KERNELS = compiling.Kernels(
    "the exact method",
    patience=5.0,
    modules=[f"{__package__}.{name}" for name in ("choices", "outline", "passes", "relaxed")],
    intrinsics=f"{__package__}.instructions",
    _nrt=False,
)
kernel = KERNELS.kernel

inlined = compiling.subroutine(forceinline=True, _nrt=False)
"""Decorator for a function that only kernels call, and that is inlined in them."""

called = compiling.subroutine(_nrt=False)
"""Decorator for a function that only kernels call, and seldom."""
