"""Solution methods, and `solve`, which runs one and scores its answer."""

from sc3opt.methods.run import solve

__all__ = ["solve"]
