"""Branch and bound on ``t`` over the separable items (docs/exact.md)."""
