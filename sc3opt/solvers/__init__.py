"""SCIP and HiGHS for any Pyomo model, through public interfaces alone. Nothing here knows of inventories.

Pyomo's own interfaces to them redirect the process's output, which hangs in threads and after a fork.
"""
