"""What can be learnt about a plan: comparisons, the cost of limits, simulation and sensitivity."""
