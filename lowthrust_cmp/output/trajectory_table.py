"""`trajectory.csv`: the verified flight, a row for each step."""

import numpy as np

from lowthrust_cmp.models.trajectory import Trajectory

_COLUMNS = (
    "time_days,x_km,y_km,z_km,vx_km_s,vy_km_s,vz_km_s,mass_kg,thrust_x_n,thrust_y_n,thrust_z_n"
)
_COSTATE_COLUMNS = (
    "costate_x_kg_per_km,costate_y_kg_per_km,costate_z_kg_per_km,"
    "costate_vx_kg_per_km_s,costate_vy_kg_per_km_s,costate_vz_kg_per_km_s,costate_mass"
)


def trajectory_csv(trajectory: Trajectory) -> str:
    header, columns = _COLUMNS, [trajectory.time_days, trajectory.states, trajectory.thrust_n]
    if trajectory.costates is not None:
        header, columns = f"{header},{_COSTATE_COLUMNS}", [*columns, trajectory.costates]
    # Adding zero turns -0.0 into 0.0.
    rows = (np.column_stack(columns) + 0.0).tolist()
    return "\n".join([header, *(",".join(map(repr, row)) for row in rows)]) + "\n"
