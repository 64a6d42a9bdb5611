"""The paper's tables, recomputed (docs/errata.md)."""

from typing import TYPE_CHECKING

from sc3opt.lazy import lazy_names

if TYPE_CHECKING:
    from sc3opt.analysis.paper.catalogue import TABLES

__all__ = ["TABLES"]

_HOMES = {"catalogue": ("TABLES",)}

__getattr__ = lazy_names(__name__, _HOMES)
