"""What a stronger or weaker engine is worth on the way to Mars."""

import lowthrust_cmp as lt

problem = lt.load_problem("earth-mars")
for thrust_n in 0.25, 0.4, 0.5, 0.75, 1.0:
    solution = lt.solve(problem.replace(spacecraft=problem.spacecraft.replace(thrust_n=thrust_n)))
    outcome = f"{solution.final_mass_kg:.2f} kg" if solution.solved else solution.message
    print(f"{thrust_n:4} N  {solution.status:10} {outcome}")
