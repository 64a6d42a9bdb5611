"""The compiled search for each item's best integers at a fixed ``t``. docs/exact.md has the proofs."""
