"""What is asked: the data, the policy, the cost, the constraints and the scorer. No search and no solver.

Importing any of it loads NumPy alone. Extensions, files and the notebook's views are imported on use.
"""
