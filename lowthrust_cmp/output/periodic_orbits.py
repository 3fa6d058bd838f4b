"""Periodic orbits as JSON's keys, and as a table."""

from collections.abc import Sequence

import numpy as np

from lowthrust_cmp.dynamics.periodic.orbit import PeriodicOrbit
from lowthrust_cmp.output.tables import terminal_table
from lowthrust_cmp.problem.three_body import ThreeBody


def orbit_keys(orbit: PeriodicOrbit) -> dict[str, object]:
    """In the system's own units."""
    return {
        "state": orbit.state.tolist(),
        "period": orbit.period,
        "jacobi": orbit.jacobi,
        "stability_index": orbit.stability_index,
    }


def orbits_table(orbits: Sequence[PeriodicOrbit], system: ThreeBody) -> str:
    """A named system adds the period in days, and the least distance from its smaller primary."""
    rows = []
    for each in orbits:
        row: dict[str, object] = {"period": f"{each.period:.8f}", "jacobi": f"{each.jacobi:.8f}"}
        row["stability_index"] = each.stability_index
        if system.system is not None:
            offsets = each.rows[:, :3] - [1 - each.mu, 0, 0]
            row["period_days"] = each.period * system.units.time_days
            nearest_km = system.length_km * np.linalg.norm(offsets, axis=1).min()
            row[f"km_from_{list(system.primaries)[1]}"] = round(nearest_km)
        row |= {name: f"{each.state[n]:.10f}" for name, n in (("x", 0), ("z", 2), ("vy", 4))}
        rows.append(row)
    return f"{terminal_table(rows)}\nEach state is [x, 0, z, 0, vy, 0], in the system's own units."
