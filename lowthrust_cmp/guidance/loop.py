"""One closed-loop flight: plan, fly a period, get kicked, and plan again."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.guidance.command import Replan
from lowthrust_cmp.guidance.costate_law import CostateLaw
from lowthrust_cmp.guidance.course import Course
from lowthrust_cmp.guidance.draw import Draw
from lowthrust_cmp.guidance.paper_law import PaperLaw
from lowthrust_cmp.guidance.truth import Truth


class Law(Protocol):
    def replan(self, day: float, days: float, state: Array) -> Replan:
        """A command for the coming `days`. All that a law learns of the truth is this estimate."""


LAWS: dict[str, Callable[[Course], Law]] = {"default": CostateLaw, "paper": PaperLaw}


@dataclass(frozen=True, eq=False)
class Period:
    days: tuple[float, float]
    replan: Replan
    seconds: float
    # Rows of the day, the true state and the thrust.
    flown: Array


def fly_closed_loop(course: Course, law: Law, truth: Truth, draw: Draw) -> Iterator[Period]:
    state = course.nominal.states[0]
    for index, days in enumerate(pairwise(course.days.tolist())):
        started = time.perf_counter()
        replan = law.replan(days[0], days[1] - days[0], state + np.r_[draw.navigation[index], 0])
        seconds = time.perf_counter() - started
        errors = draw.thrust_factors[index], draw.turns[index], draw.outages
        flown = truth.fly(state, days, replan.command, *errors)
        yield Period(days, replan, seconds, flown)
        state = flown[-1, 1:8] + np.r_[draw.kicks[index], 0]


def misses(state: Array, wanted: Array) -> tuple[float, float]:
    return math.dist(state[:3], wanted[:3]), math.dist(state[3:6], wanted[3:6])
