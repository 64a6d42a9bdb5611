"""``exact`` under limits: branch on ``t``, price the limits, search what is left (docs/side-limits.md)."""
