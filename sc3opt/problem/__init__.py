"""Instances, policies, the cost and its bounds. NumPy only: nothing here imports a solver or reads a file."""
