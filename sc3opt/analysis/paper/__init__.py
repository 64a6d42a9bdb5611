"""The paper's tables, as printed and recomputed (docs/errata.md)."""
