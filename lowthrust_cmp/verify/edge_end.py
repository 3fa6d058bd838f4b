"""An arrival on the edge of the shadow, where the cost has a kink in the final longitude.

It is stationary if the end's conditions hold for the costate with some share of the edge's jump.
"""

from dataclasses import replace

import numpy as np

from lowthrust_cmp.dynamics.equations import TIME
from lowthrust_cmp.ocp.hamiltonian import hamiltonian_system
from lowthrust_cmp.verify.arcs import edge_jump
from lowthrust_cmp.verify.flight import Flight

# An arrival within this angle of the edge, in radians, is on it.
_ON_THE_EDGE = 1e-6


def past_a_last_edge(flight: Flight) -> Flight:
    """Return the flight with a last costate and H that leave no slope along the target orbit."""
    last = flight.legs[-1]
    model, flown, integrator = last.model, last.trajectory, last.integrator
    arrival = flight.leg.mission.arrival
    if not (model.has_shadow and (arrival.has_free_phase or arrival.is_a_set)):
        return flight
    assert flown.costates is not None and last.hamiltonian is not None
    system, n = model.system, model.system.state_count
    flow, lit = hamiltonian_system(system), integrator.settings[-1]
    given, edge = (integrator.vectors[-1][: 2 * n], integrator.parameters), len(lit) - 1
    surface, rate = system.scheduled(flow.switching)(*given, lit).full()[edge :: len(lit), 0]
    if not (0 < surface < _ON_THE_EDGE and rate < 0):
        return flight

    jump = edge_jump(system, edge)(*given, lit, np.r_[lit[:edge], 0]).full().ravel()
    change, (position, velocity) = jump[:7] * model.costate_units, np.split(flown.states[-1, :6], 2)
    coasting = np.r_[velocity, -flight.leg.mu * position / np.linalg.norm(position) ** 3, 0]
    share = np.clip(-(flown.costates[-1] @ coasting) / ((change @ coasting) or np.inf), 0, 1)
    costates = np.vstack([flown.costates[:-1], flown.costates[-1] + share * change])
    # H with time's costate is continuous, so H itself falls by that costate's jump.
    fall = share * jump[TIME] * model.cost_unit / model.units.time_s
    hamiltonian = replace(last.hamiltonian, at_arrival=last.hamiltonian.at_arrival - fall)
    last = replace(last, trajectory=replace(flown, costates=costates), hamiltonian=hamiltonian)
    return replace(flight, legs=(*flight.legs[:-1], last))
