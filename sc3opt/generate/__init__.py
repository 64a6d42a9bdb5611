"""Seeded families of instances, and designs of users' own (docs/families.md)."""

from sc3opt.generate.design import Design
from sc3opt.generate.families import FAMILIES, generate

__all__ = ["FAMILIES", "Design", "generate"]
