"""Whether an extremal is a minimum: the sign of its second variation.

A variation is the sum of three, which the second variation does not couple: one that leaves the
ends of every phase in place, a Jacobi field that moves those ends, and one that moves the freedoms
that shooting held. `docs/optimality.md` derives it.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.linalg import null_space

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.deadline import require_seconds
from lowthrust_cmp.shooting.conjugate_points import JacobiFields
from lowthrust_cmp.shooting.descent import along_extremals
from lowthrust_cmp.shooting.flights import Arrival
from lowthrust_cmp.shooting.linear_systems import SVD_SECONDS
from lowthrust_cmp.shooting.shooter import Shooter, Shot

# The end of each phase is soft: a quadratic penalty lets it move by this share of what the control
# can. That is far above the sensitivities' rounding, and it only lowers the second variation.
SOFTNESS = 1e-9
# After a link, a phase that coasts has costates that move nothing, and the sensitivities' errors
# give them a curvature of either sign. This softness is above those.
_LINKED_SOFTNESS = 1e-7
# A field that moves no state has only the penalty's curvature, with errors of so many times it.
_ROUNDING = 4
# A Jacobian whose singular values span more than this may owe a negative sign to its own error.
_ILL_CONDITIONED = 1e10


@dataclass(frozen=True, eq=False)
class Descent:
    """A variation along which the cost does not rise: a Jacobi field, cut off at a τ."""

    # The change of the shooting's unknowns that starts the field.
    unknowns: Array
    until: float = np.inf


@dataclass(frozen=True, eq=False)
class SecondOrder:
    """The outcome of the test. One that `fails` has a way down."""

    outcome: Literal["holds", "fails", "unknown"]
    descent: Descent | None = None


@dataclass(frozen=True)
class Flatness:
    """What is too small to tell from zero in the freedoms that were held."""

    slope: float = 0.0
    curvature: float = 0.0
    # So many directions are known to leave the cost exactly as it is.
    directions: int = 0


def second_order(
    shooter: Shooter, shot: Shot, arrivals: list[Arrival], flat: Flatness | None = None
) -> SecondOrder:
    """The test of a converged shot, whose sampled flights are `arrivals`."""
    try:
        descent = _descent(shooter, shot, arrivals, SOFTNESS)
        if descent and shooter.ocp.links:
            descent = _descent(shooter, shot, arrivals, _LINKED_SOFTNESS) and descent
    except np.linalg.LinAlgError:
        return SecondOrder("unknown")
    if descent is None:
        return _in_held_freedoms(shooter, shot, flat or Flatness())
    free = ~shooter.held
    is_clear = np.linalg.cond(shot.jacobian[free][:, free]) < _ILL_CONDITIONED
    return SecondOrder("fails" if is_clear else "unknown", descent)


def _descent(
    shooter: Shooter, shot: Shot, arrivals: list[Arrival], softness: float
) -> Descent | None:
    scale = _compliance(shooter, arrivals)
    descent = _past_a_conjugate_point(shooter, arrivals, scale, softness)
    return descent or _moving_the_ends(shooter, shot, arrivals, softness * scale)


def _compliance(shooter: Shooter, arrivals: list[Arrival]) -> float:
    """About how far a unit of costate moves the state, in the phase where that is farthest."""
    ratios = []
    for phase, arrival in enumerate(arrivals):
        columns = shooter.propagators[phase].costate_columns
        fields = np.array([sample.sensitivity[:, columns] for sample in arrival.log.samples])
        states, costates = np.split(abs(fields), 2, axis=1)
        ratios.append(states.max() / costates.max())
    return max(ratios) or 1.0


def _past_a_conjugate_point(
    shooter: Shooter, arrivals: list[Arrival], scale: float, softness: float
) -> Descent | None:
    for index, (phase, arrival) in enumerate(zip(shooter.ocp.phases, arrivals, strict=True)):
        if phase.coast:
            continue
        columns = shooter.propagators[index].costate_columns
        by_state = shooter.ocp.system_of(phase).modes_set_by_the_state
        fields = JacobiFields(arrival.log.samples, columns, by_state, scale, softness)
        if fields.conjugate_count > 0:
            point = fields.first_conjugate_point()
            return Descent(shooter.by_unknowns(index, point.change), point.time)
    return None


def _moving_the_ends(
    shooter: Shooter, shot: Shot, arrivals: list[Arrival], give: float
) -> Descent | None:
    """The Jacobi field of most negative second variation, of those that keep ends and links."""
    require_seconds(SVD_SECONDS * shooter.size**3)
    n, softened = shooter.state_count, [each.softened(give) for each in arrivals]
    linear = shooter.assembled(shot.unknowns, softened)
    jacobian = linear.jacobian

    # The rows for the freedoms and the costate's gaps are the Lagrangian's slopes by q and −x⁻.
    form, varied = np.zeros_like(jacobian), ~shooter.held
    form[shooter.freedoms] = jacobian[shooter.freedoms]
    constraints, first = [jacobian[:n]], shooter.freedoms.stop
    for index, link in enumerate(shooter.ocp.links):
        last = first + 2 * n + link.condition_count
        state_gap, costate_gap, conditions = np.split(jacobian[first:last], [n, 2 * n])
        form -= shooter.by_unknowns(index, softened[index].sensitivity[:n]).T @ costate_gap
        constraints += [state_gap, conditions]
        varied[first + 2 * n : last] = False
        first = last

    basis = np.eye(shooter.size)[:, varied] @ null_space(np.vstack(constraints)[:, varied], 0)
    curvatures, axes = np.linalg.eigh(basis.T @ (form + form.T) @ basis)
    if curvatures.min(initial=0) >= -_ROUNDING * give:
        return None
    lowest = basis @ axes[:, 0]
    return Descent(lowest if linear.basis is None else linear.basis[:, :-1] @ lowest)


def _in_held_freedoms(shooter: Shooter, shot: Shot, flat: Flatness) -> SecondOrder:
    """The curvature of the cost along extremals, in those that no bound stops."""
    held = shooter.held
    level = abs(shot.slopes[held]) <= flat.slope
    lower, upper = (bound[held] for bound in shooter.bounds)
    values = shot.unknowns[: shooter.size][held]
    moving = level | ((lower < values) & (values < upper))
    if not moving.any():
        return SecondOrder("holds")
    tangent, curvature = along_extremals(shot.jacobian, held)
    curvatures, axes = np.linalg.eigh(curvature[np.ix_(moving, moving)])
    if curvatures[0] < -flat.curvature:
        lowest = shot.predicted(tangent[:, moving] @ axes[:, 0])[0] - shot.unknowns
        return SecondOrder("fails", Descent(lowest))
    is_firm = np.count_nonzero(curvatures <= flat.curvature) <= flat.directions
    return SecondOrder("holds" if is_firm else "unknown")
