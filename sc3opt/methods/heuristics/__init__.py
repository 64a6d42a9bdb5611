"""Methods that find a policy and prove nothing (docs/methods.md)."""
