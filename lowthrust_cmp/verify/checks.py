"""The checks of a flight. Each is one named error, against one limit.

An extremal that passes `OF_AN_EXTREMAL` is `optimal`, unless it is known to be no minimum. A flight
that passes `OF_A_TABLE` or `OF_A_STEERED_FLIGHT` is `feasible`. Nothing else raises a status.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lowthrust_cmp.verify.arcs import DEAD_BAND
from lowthrust_cmp.verify.encounters import AT_A_BOUND_DAYS, date_error, encounter_error
from lowthrust_cmp.verify.flight import Flight
from lowthrust_cmp.verify.launch import launcher_excess
from lowthrust_cmp.verify.third_bodies import deepest_pass
from lowthrust_cmp.verify.transversality import AT_DRY_MASS, MOST_ERROR, transversality_error

# Misses are relative to the departure radius and its circular speed.
OPTIMAL_MISS, FEASIBLE_MISS = 1e-8, 1e-5


@dataclass(frozen=True)
class Check:
    """A flight passes if its error is at most the limit. An error that is NaN fails."""

    name: str
    error: Callable[[Flight], float]
    limit: float

    def passes(self, flight: Flight) -> bool:
        """Whether the flight keeps the limit."""
        return self.error(flight) <= self.limit


def _drift(flight: Flight) -> float:
    assert flight.hamiltonian is not None
    return flight.hamiltonian.drift


def _thrust_excess(flight: Flight) -> float:
    assert flight.table is not None
    return float(np.linalg.norm(flight.table.shares, axis=1).max() - 1)


def _mass_lacking(flight: Flight) -> float:
    dry_kg = flight.leg.problem.least_final_mass_kg
    return 0.0 if dry_kg is None else float(1 - flight.trajectory.mass_kg[-1] / dry_kg)


def _depth(flight: Flight) -> float:
    pairs = zip(flight.clearances_km, flight.leg.problem.floors, strict=True)
    return float(np.max([0, *(-clearance / floor.radius_km for clearance, floor in pairs)]))


COMPLETE = Check("complete", lambda flight: float(not flight.is_complete), 0)
EXACT_MISS = Check("miss", lambda flight: flight.relative_miss, OPTIMAL_MISS)
TABLE_MISS = Check("miss", lambda flight: flight.relative_miss, FEASIBLE_MISS)
TRANSVERSALITY = Check("transversality", transversality_error, MOST_ERROR)
# These are relative too, and looser than the miss for the same reason.
DRIFT = Check("drift", _drift, 1e-6)
COSTATE_GAPS = Check("costate gaps", lambda flight: flight.pieces.costate_gaps, 1e-7)
SWITCHING = Check("switching", lambda flight: flight.pieces.wrong_side, DEAD_BAND / 2)
THRUST_LIMIT = Check("thrust limit", _thrust_excess, 1e-12)
DRY_MASS = Check("dry mass", _mass_lacking, AT_DRY_MASS)
FLOOR = Check("floor", _depth, 1e-6)
THIRD_BODIES = Check("third bodies", lambda flight: deepest_pass(flight)[0], 0)
LAUNCHER = Check("launcher", launcher_excess, 1e-9)
# The miss has the encounters' gaps in it, and so a turn that the planet cannot give.
DATES = Check("dates", date_error, AT_A_BOUND_DAYS)
INTERIOR_POINTS = Check("encounters", encounter_error, MOST_ERROR)

# An extremal is flown with Pontryagin's control, so it minimises H and keeps the thrust limit.
OF_AN_EXTREMAL = (
    COMPLETE,
    EXACT_MISS,
    TRANSVERSALITY,
    DRIFT,
    COSTATE_GAPS,
    SWITCHING,
    DRY_MASS,
    LAUNCHER,
    FLOOR,
    THIRD_BODIES,
    DATES,
    INTERIOR_POINTS,
)
OF_A_TABLE = COMPLETE, TABLE_MISS, THRUST_LIMIT, DRY_MASS, LAUNCHER, FLOOR, THIRD_BODIES
# A flight that costates steer, though they are those of no extremal.
OF_A_STEERED_FLIGHT = COMPLETE, TABLE_MISS, DRY_MASS, LAUNCHER, FLOOR, THIRD_BODIES, DATES
