"""Seeded families of instances (docs/families.md)."""

from sc3opt.generate.families import FAMILIES, generate

__all__ = ["FAMILIES", "generate"]
