"""A solution in a few lines of plain text."""

from lowthrust_cmp.hybrid.solution import Solution
from lowthrust_cmp.hybrid.stages import counted
from lowthrust_cmp.text import printable


def summary(solution: Solution) -> str:
    rows = _flight_rows(solution) | {"time to solve": f"{solution.solve_seconds:.2f} s"}
    heading = [f"{printable(solution.problem.name)}: {solution.status}", solution.message]
    if solution.status == "failed" and solution.arrival is not None:
        heading.append("The best attempt, which is not a solution:")
    return "\n".join([*heading, *(f"  {name:<15}{text}" for name, text in rows.items())])


def _flight_rows(solution: Solution) -> dict[str, str]:
    if solution.arrival is None or solution.final_mass_kg is None:
        return {}
    propellant = solution.problem.spacecraft.mass_kg - solution.final_mass_kg
    turns = counted(solution.revolutions or 0, "whole revolution")
    rows = {
        "final mass": f"{solution.final_mass_kg:.7g} kg",
        "propellant": f"{propellant:.7g} kg, for a delta-v of {solution.delta_v_km_s:.5g} km/s",
        "flight": f"{solution.time_of_flight_days:.7g} days, {turns}",
    }
    if solution.problem.objective == "fuel":
        rows["flight"] += f", {counted(len(solution.switch_times_days), 'switch')} of the engine"
    else:
        rows["energy cost"] = f"{solution.cost_kg:.7g} kg"
    if solution.departure.epoch and solution.arrival.epoch:
        rows["dates"] = printable(f"{solution.departure.epoch} to {solution.arrival.epoch}")
    rows["miss"] = f"{solution.miss_km:.2g} km, {solution.miss_km_s:.2g} km/s"
    if solution.hamiltonian_drift is not None:
        rows["optimality"] = (
            f"Hamiltonian drift {solution.hamiltonian_drift:.1e}, "
            f"transversality residual {solution.transversality_residual:.1e}"
        )
    return rows
