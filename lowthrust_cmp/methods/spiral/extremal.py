"""A spiral's flight on its way to being exact, and what the steps of that way share."""

from dataclasses import dataclass, replace

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.methods.extremal import Extremal
from lowthrust_cmp.methods.spiral.direct import SpiralGuess
from lowthrust_cmp.methods.spiral.shooter import SpiralShooter
from lowthrust_cmp.mission.spiral import Spiral
from lowthrust_cmp.shooting.burns import Burns
from lowthrust_cmp.shooting.shooter import EXACT, ROUGH, Effort, Shot
from lowthrust_cmp.shooting.switch_times import solve_with_switch_times
from lowthrust_cmp.stages import Stages

# The shallowest crossing of a shadow's edge that gets its whole jump, at first and then in turn.
GRAZINGS = 0.5, 0.25, 0.12, 0.05, 0.0
# A flight of fewer turns is cheap, and gets every chance.
CHEAP_TURNS = 20
# Where an eclipse comes or goes, Newton's method stalls at a small residual that is no solution.
STRICT = replace(ROUGH, acceptable=2 * ROUGH.residual)
LAST_DIGITS = replace(EXACT, iterations=10)
# In radians. Optima lie half a turn apart, and less smoothing moves one by far less than this.
_SAME_LONGITUDE = 0.2


@dataclass(frozen=True, eq=False)
class SpiralExtremal(Extremal):
    """An extremal of a spiral, with the guess that led to it."""

    shooter: SpiralShooter
    guess: SpiralGuess
    # The shot from the guess's own costates.
    first_shot: Shot
    # The extremal of a smoother cost from which it came, if there was one.
    smoother: "SpiralExtremal | None" = None

    @property
    def longitude(self) -> float:
        """The true longitude at which it ends, in radians."""
        return self.shooter.longitude(self.shot)

    def is_like(self, other: "SpiralExtremal") -> bool:
        """Whether it ends where the other does, or did, and so is taken for the same optimum."""
        ends = (each.longitude for each in (other, other.smoother) if each and not each.is_steered)
        return any(abs(self.longitude - each) < _SAME_LONGITUDE for each in ends)


def shot_near(
    found: SpiralExtremal, before: Shot, unknowns: Array, burns: Burns, effort: Effort
) -> Shot:
    """Shoot for a nearby extremal of the same cost. Short burns may need their times freed."""
    shooter = found.shooter
    shot = shooter.solve(unknowns, effort)
    if shot.converged or found.smoothing or not shooter.model.objective.has_burns:
        return shot
    timed, _ = solve_with_switch_times(shooter, unknowns, burns, True, effort)
    return shot if timed is None else shooter.solve(timed.unknowns, effort)


def aimed(found: SpiralExtremal, effort: Effort, stages: Stages) -> SpiralExtremal:
    """Correct a flight so that it arrives, though it is then no extremal."""
    with stages.run("aim") as stage:
        shot = found.shooter.aimed(found.shot, effort)
        stage.iterations = shot.iterations
        stage.note = f"{shot.progress}, cost {found.guess.spiral.cost(shot.cost):.8g}"
    return replace(found, shot=shot, is_steered=True)


def may_free(spiral: Spiral) -> bool:
    """Whether Newton's method may get the final longitude, where holding it fails.

    A climb along the velocity is also the one of fewest turns, and J2 ties the time to them.
    """
    is_steady = spiral.problem.finds_flight_time or spiral.problem.arrival.c3_km2_s2 is not None
    return spiral.fixed_longitude is None and (is_steady or spiral.problem.forces.j2)
