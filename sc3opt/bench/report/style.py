"""The former home of `sc3opt.style`."""

from sc3opt.style import Look, canvas

__all__ = ["Look", "canvas"]
