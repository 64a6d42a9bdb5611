"""Random cost formulas that separate by item, and the checks on what is claimed for them.

``formula``      a formula, stated once for both Pyomo and NumPy
``terms``        the terms that formulas are drawn from
``drawing``      seeded instances, each with a formula
``brute_force``  the cheapest policy in wide boxes; it shares no code with sc3opt
``checks``       ``exact``, ``scip`` and the scorer against it
"""
