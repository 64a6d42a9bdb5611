"""A variant's model over ranges from its whole cost, which may hold savings (docs/scip-variants.md)."""
