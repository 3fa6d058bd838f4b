"""The records that a `Solution` holds."""

from dataclasses import dataclass
from typing import Literal

from lowthrust_cmp.mission.choice import Choice

# What `mapped.method` calls the linearised estimate, and a spiral's averaged problem.
ESTIMATE_METHOD, AVERAGED_METHOD = "sketch", "averaged"

Status = Literal["optimal", "feasible", "infeasible", "failed"]
Costate = tuple[float, float, float, float, float, float, float]


@dataclass(frozen=True)
class FlownState:
    """The spacecraft at one end of its flight."""

    position_km: tuple[float, float, float]
    velocity_km_s: tuple[float, float, float]
    epoch: str | None = None
    body: str | None = None
    # The launch velocity, or a flyby's: the spacecraft's less the body's.
    relative_velocity_km_s: tuple[float, float, float] | None = None


@dataclass(frozen=True)
class Gains:
    """By how many of `unit` the cost falls for a little more of each thing, from the costates."""

    unit: Literal["kg", "days"]
    per_day_of_flight: float | None
    per_day_of_delay: float | None
    per_mn_of_thrust: float
    per_km_s_of_launch_speed: float
    per_km_s_of_arrival_speed: float | None = None


@dataclass(frozen=True)
class EncounterGains:
    """The same for an encounter's bounds, with the arrival's date held. One that is slack has 0."""

    per_day_of_leg: float
    per_day_of_stay: float | None
    per_km_lower: float | None


@dataclass(frozen=True)
class FlownEncounter:
    """The spacecraft as it reaches a body on its way. The altitude and the turn are an assist's."""

    kind: str
    body: str | None
    time_days: float
    epoch: str
    stay_days: float
    mass_kg: float
    excess_speed_km_s: float
    altitude_km: float | None
    turn_deg: float | None
    position_km: tuple[float, float, float]
    body_velocity_km_s: tuple[float, float, float]
    gains: EncounterGains | None = None


@dataclass(frozen=True)
class FlownLaunch:
    """What a launcher gives. The angles are of the excess velocity, on the equator of J2000."""

    mass_kg: float
    c3_km2_s2: float
    declination_deg: float
    right_ascension_deg: float


@dataclass(frozen=True)
class ThrusterSetting:
    """How the thrusters run from this day on, until the next. With none running, it is a coast."""

    time_days: float
    thrusters: int
    # Of a throttle table: the level's name, or else its row.
    level: str | None = None


@dataclass(frozen=True)
class Alternative:
    """Another verified optimum that the search found."""

    final_mass_kg: float
    time_of_flight_days: float
    revolutions: int
    departure_delay_days: float


@dataclass(frozen=True)
class InitialCostate:
    """All that is needed to fly Pontryagin's control."""

    choice: Choice
    # At departure: position and velocity, and the costate.
    state: tuple[float, ...]
    costate: Costate


@dataclass(frozen=True)
class MappedCostates:
    """A direct solver's multipliers as costates, for a cost blended by `smoothing`."""

    method: str
    smoothing: float
    time_days: tuple[float, ...]
    costates: tuple[Costate, ...]
    # What shooting made of them for the same cost, if that is not the problem's own.
    exact: InitialCostate | None = None
    # The initial costate's distance from that cost's exact one, over its length, in scaled units.
    error: float | None = None
    # Shooting's steps to that extremal, and then those to the problem's own.
    first_steps: int | None = None
    later_steps: int | None = None
    # The share of the thrust that the direct solver was given, if the engine is a strong one.
    thrust_share: float = 1.0


@dataclass(frozen=True)
class MeshPass:
    """A mesh that was solved on, the step of the refinement that it led to, and its worst miss."""

    step: int
    nodes: int
    segments: int
    worst_miss_km: float
