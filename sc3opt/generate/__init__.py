"""Seeded families of instances, and designs of users' own (docs/families.md)."""

from typing import TYPE_CHECKING

from sc3opt.lazy import lazy_names

if TYPE_CHECKING:
    from sc3opt.generate.design import Design
    from sc3opt.generate.families import FAMILIES, VARIANT_FAMILIES, generate

__all__ = ["FAMILIES", "VARIANT_FAMILIES", "Design", "generate"]

_HOMES = {
    "design": ("Design",),
    "families": ("FAMILIES", "VARIANT_FAMILIES", "generate"),
}

__getattr__ = lazy_names(__name__, _HOMES)
