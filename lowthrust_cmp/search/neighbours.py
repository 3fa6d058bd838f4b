"""What the solves of similar problems found, for the next one to start from."""

from dataclasses import replace

from lowthrust_cmp.guesses.costate_guess import CostateGuess
from lowthrust_cmp.guesses.families import Family
from lowthrust_cmp.methods.leg.least_thrust import LeastThrust
from lowthrust_cmp.mission.coasts import powered_leg

# Transfers whose swept angles differ by more than this, in radians, have little in common.
_NEAR = 1.2


class Neighbours:
    """The latest finding for each family of transfers, which is known by the angle that it sweeps.

    It only speeds up a family that the ranking asks for, so it cannot hide a better one.
    """

    def __init__(self) -> None:
        self._known: list[tuple[float, CostateGuess | LeastThrust]] = []

    def remember(self, family: Family, finding: CostateGuess | LeastThrust) -> None:
        """Keep this in place of what was known of the family."""
        if (angle := family.angle) is not None:
            others = [each for each in self._known if abs(each[0] - angle) > _NEAR]
            self._known = [*others, (angle, finding)]

    def near(self, family: Family) -> CostateGuess | LeastThrust | None:
        """What is known of the family, moved to its own mission."""
        for angle, finding in self._known:
            guess = finding if isinstance(finding, CostateGuess) else finding.costate_guess
            if guess is None or family.angle is None or abs(angle - family.angle) > _NEAR:
                continue
            before, leg, mission = guess.leg, family.leg, family.leg.mission
            if mission.freedoms:
                leg = powered_leg(mission, mission.allowed(before.choice))
            heavier = leg.problem.start_mass_kg / before.problem.start_mass_kg
            moved = replace(
                guess, leg=leg, final_mass_kg=guess.final_mass_kg * heavier, flight=None
            )
            if isinstance(finding, CostateGuess):
                return moved
            factor = finding.factor * before.thrust_n / leg.thrust_n * heavier
            return replace(finding, factor=factor, costate_guess=moved)
        return None
