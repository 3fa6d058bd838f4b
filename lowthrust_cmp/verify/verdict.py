"""Flying an answer again, and giving it a status from that flight alone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from lowthrust_cmp.mission.choice import Choice
from lowthrust_cmp.mission.leg import whole_leg
from lowthrust_cmp.mission.mission import Mission
from lowthrust_cmp.stages import Stages
from lowthrust_cmp.verify import checks
from lowthrust_cmp.verify.controls import Control, Costates
from lowthrust_cmp.verify.flight import Flight, fly

# A sensitive flight may owe a miss below this to its integration, so it is flown again.
_NEAR_MISS = 1e-6
# The tolerance of that flight. It bounds each step's truncation, so it may be below the rounding.
_FINEST_TOLERANCE = 5e-17
# A flight of more steps owes its miss to their rounding, which finer ones would add to.
_MOST_ROWS = 20_000

SecondOrderOutcome = Literal["holds", "fails", "unknown"]


@dataclass(frozen=True, eq=False)
class Verdict:
    """A flight, and the first check that it failed."""

    flight: Flight
    failed_check: checks.Check | None
    # The whole turns that were asked for, if the flight makes others.
    wanted_revolutions: int | None = None
    # What the shooting found of an extremal's second variation. It can only lower the status.
    second_order: SecondOrderOutcome = "unknown"
    # Whether it was held to Pontryagin's conditions.
    is_judged_as_extremal: bool = True

    @property
    def solved(self) -> bool:
        """Whether it answers the problem."""
        return self.failed_check is None and self.wanted_revolutions is None

    @property
    def status(self) -> Literal["optimal", "feasible", "failed"]:
        """Only an extremal is checked for optimality."""
        if not self.solved:
            return "failed"
        return (
            "optimal" if self.is_judged_as_extremal and self.second_order != "fails" else "feasible"
        )

    @property
    def is_barred(self) -> bool:
        """Whether it arrives, and breaks a limit that no finer solve would mend."""
        return self.failed_check is checks.FLOOR

    def requiring(self, revolutions: int | None) -> "Verdict":
        """The verdict if so many whole turns were asked for."""
        if self.solved and revolutions not in (None, self.flight.revolutions):
            return replace(self, wanted_revolutions=revolutions)
        return self


def verdict_on(mission: Mission, choice: Choice, control: Control, stages: Stages) -> Verdict:
    """Fly a control on these dates, and run the checks that its form allows it to pass.

    Only costates of the problem's own cost are held to Pontryagin's conditions.
    """
    required: Sequence[checks.Check] = checks.OF_A_TABLE
    if isinstance(control, Costates):
        required = (
            checks.OF_AN_EXTREMAL if control.smoothing is None else checks.OF_A_STEERED_FLIGHT
        )
    with stages.run("verify") as stage:
        flight = fly(whole := whole_leg(mission, choice), control)
        is_near = checks.OPTIMAL_MISS < flight.relative_miss < _NEAR_MISS
        is_short = len(flight.trajectory.time_days) < _MOST_ROWS
        if is_near and is_short and checks.EXACT_MISS in required:
            flight = fly(whole, control, _FINEST_TOLERANCE)
        mass_kg = flight.trajectory.mass_kg
        stage.iterations = len(mass_kg)
        stage.note = f"{mass_kg[-1]:.7g} kg, {flight.miss_km:.2g} km from the arrival"
        return _checked(flight, required)


def as_steered(verdict: Verdict) -> Verdict:
    """Judge the same flight again, with its costates taken only as a steering law."""
    return _checked(verdict.flight, checks.OF_A_STEERED_FLIGHT)


def _checked(flight: Flight, required: Sequence[checks.Check]) -> Verdict:
    failed = next((check for check in required if not check.passes(flight)), None)
    return Verdict(flight, failed, is_judged_as_extremal=checks.TRANSVERSALITY in required)
