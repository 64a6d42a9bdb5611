"""The formulation ``cycles``, in the paper's own integers (models/cycles.md)."""
