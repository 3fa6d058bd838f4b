"""A solution in a few lines of plain text."""

import math
from dataclasses import asdict

import numpy as np

from lowthrust_cmp.dynamics.objectives import objective_of
from lowthrust_cmp.ephemeris.constants import AU_KM
from lowthrust_cmp.output.tables import Rows, terminal_table
from lowthrust_cmp.output.timeline import encounter_gains, timeline
from lowthrust_cmp.results.parts import (
    AVERAGED_METHOD,
    ESTIMATE_METHOD,
    FlownState,
    MappedCostates,
    ThrusterSetting,
)
from lowthrust_cmp.results.solution import Solution, departure_epoch, flight_of
from lowthrust_cmp.text import counted, printable

_MAX_BURNS = 12
# A gain is a slope, and holds over about this share of an orbit, of the thrust or of the orbit's
# speed. It is shown in the largest of these units that is within that.
_GAIN_HOLDS = 1 / 20
_TIMES = {"day": 1.0, "hour": 1 / 24, "minute": 1 / 1440, "second": 1 / 86400}
_THRUSTS = {"mN": 1.0, "uN": 1e-3}
_SPEEDS = {"km/s": 1.0, "m/s": 1e-3}
_SECOND_ORDER = {
    "holds": "holds, so this is a local optimum",
    "fails": "fails, so this is no minimum",
    "unknown": "unknown: the test could not tell a minimum from a saddle",
}


def summary(solution: Solution) -> str:
    """The status, the main figures and the burns, as the command prints them."""
    lines = [f"{solution.problem.name}: {solution.status}", *verdict(solution)]
    lines += [f"  {name:<15}{text}" for name, text in figures(solution).items()]
    if solution.encounters:
        lines += ["", *terminal_table(timeline(solution)).splitlines()]
    if solution.gains is not None:
        lines += ["", "What a little more would save, from the costates:"]
        lines += [f"  {gain:>10} {unit} per {thing}" for gain, unit, thing in gains(solution)]
    lines = [printable(line) for line in lines]
    is_long = (solution.revolutions or 0) > _MAX_BURNS and len(
        solution.switch_times_days
    ) > 2 * _MAX_BURNS
    if has_burns(solution) and not is_long:
        lines += _first_rows(burns(solution), "switch_times_days")
        lines += _first_rows(settings(solution), "thruster_settings")
    if solution.alternatives:
        lines += ["", "Other optima that were found:", terminal_table(alternatives(solution))]
    return "\n".join(lines)


def _first_rows(rows: Rows, key: str) -> list[str]:
    lines = ["", terminal_table(rows[:_MAX_BURNS])] if rows else []
    if len(rows) > _MAX_BURNS:
        lines.append(f"and {len(rows) - _MAX_BURNS} more; see {key} in the result")
    return lines


def verdict(solution: Solution) -> list[str]:
    """The message, and a warning if the figures that follow are of no solution."""
    is_attempt = solution.status == "failed" and solution.arrival is not None
    return [solution.message, *["The best attempt, which is not a solution:"] * is_attempt]


def figures(solution: Solution) -> dict[str, str]:
    """The main figures, each in words."""
    rows, problem = _flight_rows(solution), solution.problem
    if problem.start_epoch is not None:
        rows["ephemeris"] = "DE440" if problem.ephemeris == "de440" else problem.ephemeris
    return rows | {"time to solve": f"{solution.solve_seconds:.2f} s"}


def has_burns(solution: Solution) -> bool:
    """Whether it is a transfer by an engine."""
    return solution.solved and flight_of(solution).has_a_throttle


def alternatives(solution: Solution) -> list[dict[str, object]]:
    """A row for each other optimum."""
    rows = [asdict(each) for each in solution.alternatives]
    if solution.problem.departure.window_days is None:
        for row in rows:
            del row["departure_delay_days"]
    return rows


def _flight_rows(solution: Solution) -> dict[str, str]:
    if solution.arrival is None or solution.final_mass_kg is None:
        return {}
    problem = solution.problem
    propellant = problem.start_mass_kg + problem.mass_change_kg - solution.final_mass_kg
    turns = counted(solution.revolutions or 0, "whole revolution")
    rows = {}
    if (launch := solution.launch) is not None:
        rows["launch"] = (
            f"{launch.mass_kg:.7g} kg at a C3 of {launch.c3_km2_s2:.5g} km2/s2 "
            f"and a declination of {launch.declination_deg:.2f} deg"
        )
    rows["final mass"] = f"{solution.final_mass_kg:.7g} kg"
    if margin := problem.spacecraft.propellant_margin:
        rows["delivered"] = (
            f"{problem.delivered_kg(solution.final_mass_kg):.7g} kg, "
            f"with a margin of {100 * margin:.3g} % on the propellant set aside"
        )
    rows |= {
        "propellant": f"{propellant:.7g} kg, for a delta-v of {solution.delta_v_km_s:.5g} km/s",
        "flight": f"{solution.time_of_flight_days or 0:.7g} days, {turns}",
    }
    if solution.time_of_flight_days is None:
        del rows["flight"]
    elif problem.three_body is not None:  # turns about the barycentre say little
        rows["flight"] = rows["flight"].removesuffix(f", {turns}")
    if not flight_of(solution).has_a_throttle:
        del rows["final mass"], rows["propellant"]
        nearest_au = flight_of(solution).nearest_km(0) / AU_KM
        rows["sail"] = f"a delta-v of {solution.delta_v_km_s:.5g} km/s"
        rows["nearest"] = f"{nearest_au:.4g} au from the Sun"
    if (objective := objective_of(solution.problem)).has_cost_of_its_own:
        rows[f"{objective.name} cost"] = f"{solution.cost_kg:.7g} kg"
    for name, end in ("departure", solution.departure), ("arrival", solution.arrival):
        if words := _end(end):
            rows[name] = words
    if solution.solved and (problem.three_body or problem.central_body.known_as != "sun"):
        rows |= _about_a_planet(solution)
    if solution.left_out_bodies:
        names = ", ".join(solution.left_out_bodies)
        rows["left out"] = f"{names}: no pull from where the flight starts or ends"
    if solution.solved and solution.mapped is not None:
        rows["mapping"] = _mapping(solution.mapped)
    rows["miss"] = f"{solution.miss_km:.2g} km, {solution.miss_km_s:.2g} km/s"
    if solution.hamiltonian_drift is not None:
        rows["optimality"] = (
            f"Hamiltonian drift {solution.hamiltonian_drift:.1e}, "
            f"transversality residual {solution.transversality_residual:.1e}"
        )
    if solution.status == "optimal" or solution.second_order == "fails":
        rows["second order"] = _SECOND_ORDER[solution.second_order]
    return rows


def _about_a_planet(solution: Solution) -> dict[str, str]:
    flight, rows = flight_of(solution), {}
    lit = np.r_[False, flight.throttle > 0]
    hours = 24 * np.diff(flight.trajectory.time_days) @ (lit[1:-1] | lit[2:])
    starts = counted(int(np.count_nonzero(lit[1:] & ~lit[:-1])), "start")
    rows["thruster"] = f"{hours:.6g} hours, {starts}"
    if solution.shadow_days is not None:
        minutes = 1440 * np.diff(flight.eclipses_days)
        rows["shadow"] = f"{solution.shadow_days:.4g} days in {counted(len(minutes), 'eclipse')}"
        rows["shadow"] += f", the longest {minutes.max():.4g} min" if len(minutes) else ""
    if solution.lowest_altitude_km is not None:
        rows["lowest"] = f"{solution.lowest_altitude_km:.6g} km of altitude"
    return rows


def _mapping(mapped: MappedCostates) -> str:
    source = f"the multipliers of {mapped.method}"
    if mapped.method == ESTIMATE_METHOD:
        source = "no NLP was needed: the multipliers of the linearised estimate"
    if mapped.method == AVERAGED_METHOD:
        source = "the multipliers of the averaged problem"
    if mapped.error is None or mapped.first_steps is None:
        return f"{source} stand for the costates, with no shooting"
    cost = {0.0: "", 1.0: " of least energy"}.get(mapped.smoothing, " of a smoothed cost")
    if mapped.thrust_share != 1:
        cost += f", for {100 * mapped.thrust_share:.2g} % of the thrust"
    words = (
        f"{source} were within {100 * mapped.error:.2g} % of the costates{cost}; "
        f"{counted(mapped.first_steps, 'shooting step')} to those"
    )
    if mapped.later_steps:
        words += f", and {mapped.later_steps} more to the answer"
    return words


def _end(end: FlownState) -> str:
    parts = [part for part in (end.body, end.epoch) if part]
    if (relative := end.relative_velocity_km_s) is not None:
        parts.append(f"at a relative speed of {math.hypot(*relative):.5g} km/s")
    return ", ".join(parts)


def gains(solution: Solution) -> list[tuple[str, str, str]]:
    """For each thing of which more would save something: the amount, its unit, and the thing."""
    if (slopes := solution.gains) is None:
        return []
    # A launcher's speed is chosen, and costs mass.
    departure = solution.problem.departure
    is_launched = departure.max_excess_speed_km_s is not None and departure.launcher is None
    leg = flight_of(solution).leg
    # The periods come from the flown ends, since a saved result opens without its bodies' files.
    periods_days = map(leg.mission.environment.period_days, (leg.start, leg.end))
    time, days = _unit_within(min(*periods_days, leg.choice.days), _TIMES)
    thrust, mn = _unit_within(1e3 * solution.problem.spacecraft.peak_thrust_n, _THRUSTS)
    speed, km_s = _unit_within(leg.units().speed_km_s, _SPEEDS)
    worth = {
        f"{time} of flight": (slopes.per_day_of_flight, days),
        f"{time} of later departure": (slopes.per_day_of_delay, days),
        f"{thrust} of thrust": (slopes.per_mn_of_thrust, mn),
        f"{speed} of launch speed": (
            slopes.per_km_s_of_launch_speed if is_launched else None,
            km_s,
        ),
        f"{speed} of arrival speed": (slopes.per_km_s_of_arrival_speed, km_s),
    } | {thing: (gain, 1.0) for thing, gain in encounter_gains(solution, time, days).items()}
    return [
        (f"{size * round(gain, 12) + 0.0:.4g}", slopes.unit, thing)
        for thing, (gain, size) in worth.items()
        if gain is not None
    ]


def _unit_within(scale: float, units: dict[str, float]) -> tuple[str, float]:
    """Return the name and the size of the largest unit over which a gain holds, or the smallest."""
    fitting = (each for each in units.items() if each[1] <= _GAIN_HOLDS * scale)
    return next(fitting, list(units.items())[-1])


def burns(solution: Solution) -> list[dict[str, object]]:
    """A row for each burn."""
    return [
        {"burn": number}
        | _starts(solution, first)
        | {"from_day": first, "to_day": last, "propellant_kg": spent, "delta-v_km_s": gained}
        for number, (first, last, spent, gained) in enumerate(flight_of(solution).burns.tolist(), 1)
    ]


def settings(solution: Solution) -> list[dict[str, object]]:
    """A row for each change of the throttle level, or of the number of thrusters that run."""
    return [
        _starts(solution, each.time_days)
        | {"from_day": each.time_days, "setting": setting_name(solution, each)}
        for each in solution.thruster_settings
    ]


def setting_name(solution: Solution, setting: ThrusterSetting) -> str:
    """Its level, and how many thrusters run if there are several."""
    thruster = solution.problem.spacecraft.thruster
    if setting.thrusters == 0:
        return "off"
    if setting.level is None:
        return counted(setting.thrusters, "thruster")
    has_several = thruster is not None and thruster.count > 1
    return f"{setting.thrusters} x " * has_several + setting.level


def _starts(solution: Solution, day: float) -> dict[str, object]:
    if (start := departure_epoch(solution)) is None:
        return {}
    date = start.after(day)
    return {"starts": str(date)[: len("2000-01-01T12:00")]}
