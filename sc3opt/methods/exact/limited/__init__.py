"""``exact`` under limits: branch and bound with Lagrangian relaxation (docs/exact-limits.md)."""
