"""The proofs by a mixed-integer solver: SCIP on a MINLP, and HiGHS on a MILP (docs/bounds.md)."""
