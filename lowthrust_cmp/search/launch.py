"""Choosing the launch: a scan along the launcher's line, then the zero of the gain's slope.

Each launch is a problem of its own. Its costates give the slope. `docs/hardware.md` derives it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from lowthrust_cmp.arrays import plain
from lowthrust_cmp.deadline import OutOfTime, seconds_left
from lowthrust_cmp.dynamics.equations import MASS
from lowthrust_cmp.mission.launches import KM_S_PER_E, Launches
from lowthrust_cmp.mission.leg import Leg
from lowthrust_cmp.problem.schema import Problem
from lowthrust_cmp.results.conclusion import Conclusion, Unpolished
from lowthrust_cmp.search.request import Request
from lowthrust_cmp.search.search import search
from lowthrust_cmp.search.steps import shot_along
from lowthrust_cmp.stages import Stages
from lowthrust_cmp.verify.launch import launch_error
from lowthrust_cmp.verify.transversality import MOST_ERROR


@dataclass(frozen=True)
class _Tried:
    """A place on the line. One with no answer delivers nothing, and calls for a lighter launch."""

    place: float
    conclusion: Conclusion | None = None
    delivered_kg: float = -math.inf
    slopes: tuple[float, float] = (math.inf, math.inf)
    # Of the condition on the launch. Only an extremal has one.
    error: float = math.inf


class LaunchSearch:
    """The search of a problem that has a launcher."""

    def __init__(
        self, problem: Problem, leg_of: Callable[[Problem], Leg], request: Request, stages: Stages
    ) -> None:
        self._launches, self._leg_of = Launches(problem), leg_of
        self._request, self._policy, self._stages = request, request.policy.launches, stages
        self._tried: list[_Tried] = []
        self._searched_places: set[float] = set()

    def run(self) -> Conclusion:
        """Return the conclusion of the launch that delivers most, or else of the lightest."""
        try:
            for heavier, lighter in pairwise(self._scan()):
                if heavier.slopes[1] > 0 > lighter.slopes[0] and self._may_win(heavier, lighter):
                    self._climb(heavier, lighter)
            self._look_for_other_families()
        except OutOfTime:
            return replace(self._concluded(), ran_out_of_time=True, was_cut_short=True)
        return self._concluded()

    @property
    def _best(self) -> _Tried:
        return self._best_of(self._tried)

    def _best_of(self, tried: list[_Tried]) -> _Tried:
        """Pick the best launch. Near the top the masses are all but equal, so slopes decide."""
        most_kg = max(each.delivered_kg for each in tried)
        near = [each for each in tried if not self._is_better(most_kg, each.delivered_kg)]
        return min(reversed(near), key=lambda each: (each.error, -each.delivered_kg))

    def _is_better(self, mass_kg: float, other_kg: float) -> bool:
        return mass_kg > other_kg + self._policy.same_mass * self._launches.problem.start_mass_kg

    def _scan(self) -> list[_Tried]:
        """Try launches from heavy to light, while more is launched than the best delivers."""
        launches, policy = self._launches, self._policy
        steps = math.ceil((launches.fastest - launches.first) / policy.step_km_s)
        places = np.linspace(launches.first, launches.fastest, steps + 1).tolist()
        # The first speed costs no mass, so the slope there is positive.
        scanned = [_Tried(places.pop(0))] if places[0] == 0 < launches.fastest else []
        halvings = KM_S_PER_E * math.log(2) * np.arange(1, policy.most_halvings + 1)
        for place in [*places, *(launches.fastest + halvings).tolist()]:
            scanned.append(last := self._searched(place))
            is_falling = last.slopes[1] <= 0
            if is_falling and (place >= launches.fastest or not self._has_room(place)):
                break
        return scanned

    def _has_room(self, place: float) -> bool:
        """Whether a launch beyond this place could deliver more than the best."""
        left_kg = self._launches.mass_kg(place) + self._launches.problem.mass_change_kg
        return left_kg > self._best.delivered_kg

    def _may_win(self, heavier: _Tried, lighter: _Tried) -> bool:
        """A heavier launch delivers no greater share of its mass."""
        ratio = self._launches.mass_kg(heavier.place) / self._launches.mass_kg(lighter.place)
        return ratio * lighter.delivered_kg >= self._best.delivered_kg

    def _climb(self, heavier: _Tried, lighter: _Tried) -> None:
        """The secant method on the slope, kept within its bracket."""
        latest = [(heavier.place, heavier.slopes[1]), (lighter.place, lighter.slopes[0])]
        for _ in range(self._policy.most_steps):
            (first, slope), (last, last_slope) = latest[-2:]
            place = last - last_slope * (last - first) / (last_slope - slope or math.nan)
            if not heavier.place < place < lighter.place or math.isinf(slope):
                place = (heavier.place + lighter.place) / 2
            # The two may be of different families, and only the better is worth following.
            known = self._best_of([heavier, lighter])
            here = self._followed(known, place) or self._searched(place)
            heavier, lighter = (here, lighter) if here.slopes[1] > 0 else (heavier, here)
            latest.append((place, here.slopes[1]))
            gain_kg = -lighter.slopes[0] * (lighter.place - heavier.place)
            is_rough = math.isinf(here.error) and not self._is_better(gain_kg, 0)
            if here.error < MOST_ERROR or is_rough:
                return

    def _look_for_other_families(self) -> None:
        """The climb followed one family, and at its top another may be better."""
        top = self._best
        if (
            top.conclusion is None
            or not top.conclusion.solved
            or top.place in self._searched_places
        ):
            return
        other = self._searched(top.place)
        if not self._is_better(other.delivered_kg, top.delivered_kg):
            return
        step = math.copysign(self._policy.step_km_s / 2, other.slopes[1])
        place = max(other.place + step, (other.place + self._launches.first) / 2)
        beyond = self._followed(other, place) or self._searched(place)
        heavier, lighter = sorted([other, beyond], key=lambda each: each.place)
        if heavier.slopes[1] > 0 > lighter.slopes[0]:
            self._climb(heavier, lighter)

    def _searched(self, place: float) -> _Tried:
        self._searched_places.add(place)
        tried = self._noted(place, search(self._leg(place), self._request, self._stages))
        seconds_left()
        return tried

    def _followed(self, known: _Tried, place: float) -> _Tried | None:
        """Try a launch by shooting from a known extremal, with its excess velocity scaled."""
        if known.conclusion is None or math.isinf(known.error):
            return None
        assert known.conclusion.answer is not None
        flight, leg = known.conclusion.answer.flight, self._leg(place)
        choice, known_km_s = flight.leg.choice, flight.leg.mission.departure.max_excess_km_s
        # With no launch speed there is none to scale, and only the mass has changed.
        faster = leg.mission.departure.max_excess_km_s / known_km_s if known_km_s else 1.0
        choice = choice.replace(excess_km_s=plain(faster * np.array(choice.excess_km_s)))
        states = flight.trajectory.states.copy()
        states[:, MASS] *= leg.problem.start_mass_kg / flight.leg.problem.start_mass_kg
        start = replace(flight.trajectory, states=states, choice=choice)
        request = replace(self._request, is_borrowed=True)
        answer = shot_along(leg, request, start, self._stages)
        if answer is None or answer.requiring(request.revolutions).verdict.status != "optimal":
            return None
        return self._noted(
            place, Conclusion(leg, replace(answer, mapped=known.conclusion.answer.mapped))
        )

    def _leg(self, place: float) -> Leg:
        return self._leg_of(self._launches.posed(place))

    def _noted(self, place: float, conclusion: Conclusion) -> _Tried:
        tried, answer = _Tried(place, conclusion), conclusion.answer
        with self._stages.run("launch") as stage:
            speed = min(place, self._launches.fastest)
            stage.note = f"{self._launches.mass_kg(place):.7g} kg at {speed:.7g} km/s: "
            if conclusion.solved and answer is not None:
                excess = np.array(answer.flight.leg.choice.excess_km_s)
                slopes = self._launches.slopes(place, excess, np.array(answer.costate))
                delivered_kg = conclusion.leg.problem.delivered_kg(answer.final_mass_kg)
                tried = _Tried(place, conclusion, delivered_kg, slopes)
                if answer.verdict.status == "optimal":
                    tried = replace(tried, error=launch_error(answer.flight, self._launches, place))
            stage.note += f"delivers {tried.delivered_kg:.7g} kg" if conclusion.solved else "none"
        self._tried.append(tried)
        return tried

    def _concluded(self) -> Conclusion:
        best = self._best
        assert best.conclusion is not None
        answer = best.conclusion.answer
        if answer is None or best.error <= MOST_ERROR or answer.verdict.status != "optimal":
            return best.conclusion
        verdict = replace(answer.verdict, is_judged_as_extremal=False)
        answer = replace(answer, verdict=verdict, unpolished=Unpolished.LAUNCH_UNSETTLED)
        return replace(best.conclusion, answer=answer)
