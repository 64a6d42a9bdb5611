"""The formulation ``selection``, with a binary per option, and its presolve (models/selection.md)."""
