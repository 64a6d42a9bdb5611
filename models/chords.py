"""Solve ``chords`` with HiGHS, as a second opinion on SCIP."""

import sys

import sc3opt

instance = sc3opt.read(sys.argv[1])
highs, scip = sc3opt.solve(instance, "highs"), sc3opt.solve(instance, "scip")
for result in (highs, scip):
    print(f"{result.method:<5}  {result.lower_bound:,.3f} <= optimum <= {result.cost:,.3f} ({result.status})")
print(f"HiGHS solved {highs.details['rounds']} MILP(s)")
