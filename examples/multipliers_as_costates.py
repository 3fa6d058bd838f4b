"""Each direct method's multipliers, beside the exact initial costate."""

import numpy as np

import lowthrust_cmp as lt

problem = lt.load_problem("margo-energy")
exact = np.array(lt.solve(problem).initial_costate)
for method in lt.HermiteSimpson(nodes=70), lt.Radau(nodes=23, segments=1), lt.Convex(nodes=70):
    mapped = lt.costates_from(lt.solve_direct(problem, method))
    polished = lt.shoot(problem, mapped)
    error = abs(mapped.costates[0] / exact - 1).max()
    print(f"{method.name:8} costate off by {error:.1e}, then {polished.status}")
