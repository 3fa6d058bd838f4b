"""A system's expressions as one CasADi function, which the cache can keep."""

import casadi as ca
import numpy as np

from lowthrust_cmp.ocp.system import ControlLaw, Event, System


def packed(system: System) -> ca.Function:
    """All but its schedule and its clock. It must have a law."""
    law, events = system.known_law, system.events
    numbers = system.cone_rounding, system.cone_rows, *system.cone
    of_events = [ca.vertcat(each.surface, each.jump_share) for each in events]
    outputs = [system.dynamics, system.cost, system.path, law.switching, law.control]
    outputs += [ca.SX(ca.DM(np.concatenate([*system.control_bounds, numbers]))), ca.hcat(of_events)]
    inputs = [system.state, system.control, system.parameters, law.costate, law.mode, system.sides]
    return ca.Function("system", inputs, [*map(ca.SX, outputs), *(law.motion or ())])


def unpacked(name: str, function: ca.Function) -> System:
    """The inverse."""
    state, control, parameters, costate, mode, sides = inputs = function.sx_in()
    dynamics, cost, path, switching, best, numbers, of_events, *motion = function.call(inputs)
    lower, upper, (rounding, rows, *cone) = np.split(
        np.array(ca.evalf(numbers).nonzeros()), control.numel() * np.array([1, 2])
    )
    return System(
        name=name,
        state=state,
        control=control,
        parameters=parameters,
        dynamics=dynamics,
        cost=cost,
        path=path,
        control_bounds=(lower, upper),
        law=ControlLaw(costate, mode, switching, best, (motion[0], motion[1]) if motion else None),
        cone=tuple(map(int, cone)),
        cone_rows=int(rows),
        cone_rounding=float(rounding),
        events=tuple(
            Event(sides[n], of_events[0, n], of_events[1, n]) for n in range(sides.numel())
        ),
    )
