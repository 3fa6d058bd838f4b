"""The largest problems that a solve takes on, and the errors that refuse a larger one at once.

Some steps of a solve cannot be interrupted, and their time and memory grow with these sizes. Within
the limits, none takes more than a few seconds. `benchmarks/time_limits.py` solves problems at them.
A stored result opens whatever its size, so it is the solve that checks them, and not `Problem`.
"""

from lowthrust_cmp.errors import InputError

# GTOC4's winner flies past 45 asteroids. Shooting's matrices grow as the square of this number.
MAX_ENCOUNTERS = 100
# The published tours make up to 15 turns. A leg's estimate grows as the cube of its turns.
MAX_TOUR_TURNS = 200
# The departure window and the flight together, in turns. Each body is tabulated over them.
MAX_TABULATED_TURNS = 5000
# In periods of the primaries: 1,364 days for the Earth and the Moon. Published flights take 3.3.
MAX_THREE_BODY_PERIODS = 50
# A guess of more phases is passed over, since shooting's matrices would take gigabytes. In the
# rotating frame that is about 190 turns, and in elements about a primary it is 1,200.
MAX_PHASES = 300
# The nodes of a mesh, and that number times the degree of its segments, whose matrices are dense.
MAX_NODES, MAX_NODES_TIMES_DEGREE = 20_000, 400_000
# The levels of a throttle table times the thrusters, where the power varies. Each is a step in the
# thrust, and the equations grow as the square of their number. NEXT has 40 levels.
MAX_POWER_STEPS = 800


def require_few_power_steps(count: int) -> None:
    """Refuse thrusters whose thrust has more than `MAX_POWER_STEPS` as the power varies."""
    if count > MAX_POWER_STEPS:
        raise InputError(
            f"the thruster's levels and its count make {count} steps of power, past the "
            f"limit of {MAX_POWER_STEPS}. Keep fewer rows of the table, or give polynomials."
        )


def require_few_encounters(count: int) -> None:
    """Refuse a tour of more than `MAX_ENCOUNTERS`."""
    if count > MAX_ENCOUNTERS:
        raise InputError(
            f"encounters: there are {count}, past the limit of {MAX_ENCOUNTERS}. "
            "Split the tour at a rendezvous, and solve each part on its own."
        )


def require_few_tour_turns(turns: float, tabulated_turns: float) -> None:
    """Refuse a tour whose legs may make too many turns, or whose dates span too many."""
    if turns > MAX_TOUR_TURNS:
        raise InputError(
            f"time_of_flight_days: the legs may make {turns:.0f} revolutions, past the limit of "
            f"{MAX_TOUR_TURNS} for a tour. Shorten the flight, or solve each leg on its own as a "
            "transfer with no encounters and no arrival speed."
        )
    if tabulated_turns > MAX_TABULATED_TURNS:
        raise InputError(
            f"departure.window_days: with the flight and its stays, the dates span "
            f"{tabulated_turns:.0f} revolutions, past the limit of {MAX_TABULATED_TURNS} for a "
            "tour. Narrow the window, or shorten the stays."
        )


def require_a_short_three_body_flight(days: float, period_days: float) -> None:
    """Refuse a flight of more than `MAX_THREE_BODY_PERIODS` of the primaries."""
    if days > (most_days := MAX_THREE_BODY_PERIODS * period_days):
        raise InputError(
            f"time_of_flight_days: {days:g} days is past the limit for three bodies, which is "
            f"{MAX_THREE_BODY_PERIODS} periods of the primaries, or {most_days:.5g} days. "
            "Shorten the flight, or split it."
        )


def require_a_sparse_mesh(nodes: int, degree: int, fix: str) -> None:
    """Refuse a mesh of many nodes in segments of a high degree. `fix` says how to lower that."""
    if nodes * degree > MAX_NODES_TIMES_DEGREE:
        raise InputError(
            f"nodes: {nodes} nodes times the degree {degree} of a segment is past the limit of "
            f"{MAX_NODES_TIMES_DEGREE}. Use fewer nodes, or {fix}."
        )
