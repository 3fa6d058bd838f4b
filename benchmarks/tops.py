"""ESA's TOPS problems, or any others, each in a fresh process and against Earth–Dionysus.

Name the files `_tops_twobody.json`, `_tops_mee.json`, `_tops_cr3bp.json` and `_tops_ss.json` from
`pykep/trajopt/gym/tops` of github.com/esa/pykep. A file may also be a JSON list of cases, each with
a `problem`, and perhaps `revolutions` and a known `final_mass_kg` or `time_of_flight_days`. With no
file, it solves the bundled three-body and sail examples.
"""

import json
import math
import sys
from pathlib import Path
from statistics import median

import casadi as ca
import numpy as np
from measuring import print_header, print_row, run_alone

import lowthrust_cmp as lt
from lowthrust_cmp.dynamics.coordinates import equinoctial
from lowthrust_cmp.ephemeris.constants import AU_KM, DAY_S, G0_KM_S2, MU_KM3_S2

# A case is stopped after so long.
LIMIT_S = 600
# TOPS's units about the Sun, in km, s and kg.
SOLAR_UNITS = AU_KM, math.sqrt(AU_KM**3 / MU_KM3_S2["sun"]), 1500.0


def units_of(entry: dict) -> tuple[float, float, float]:
    """The files do not name them all. A μ that is not 1 is the Sun's in m, or the Earth's in km."""
    if "mu_cr3bp" in entry:
        return entry["L"] / 1e3, entry["TIME"], entry["MASS"]
    if entry["mu"] == 1:
        return SOLAR_UNITS
    return (1e-3 if entry["mu"] > 1e15 else 1.0), 1.0, 1.0


def tops_case(name: str, entry: dict, in_elements: bool) -> dict:
    """With fixed ends. A sail's stated time is taken as the longest."""
    (km, s, kg), case = units_of(entry), {}
    shortest, longest = (each * s / DAY_S for each in entry["tof_bounds"])
    keys = {"name": name, "time_of_flight_days": [shortest, longest]}
    if "mu_cr3bp" in entry:
        keys["three_body"] = {"mass_ratio": entry["mu_cr3bp"], "length_km": km, "time_s": s}
        keys["three_body"]["radii_km"] = 0, 0  # TOPS takes the primaries for points
    else:
        keys["central_body"] = {"mu_km3_s2": entry["mu"] * km**3 / s**2}
    for end, state in ("departure", entry["state_s"]), ("arrival", entry["state_f"]):
        if in_elements:
            state = ca.evalf(equinoctial.to_cartesian(ca.SX(state), ca.SX(entry["mu"]))).full()
        position, velocity = np.reshape(state, (2, 3)) * [[km], [km / s]]
        keys[end] = {"position_km": position.tolist(), "velocity_km_s": velocity.tolist()}
    if "c_sail" in entry:
        sail = {"characteristic_acceleration_mm_s2": entry["c_sail"] * 1e6 * km / s**2}
        keys |= {"objective": "time", "spacecraft": {"mass_kg": 100, "sail": sail}}
        keys["time_of_flight_days"] = longest
        case["time_of_flight_days"] = entry.get("solution_direct", 0) * s / DAY_S
    else:
        thrust_n, speed = entry["max_thrust"] * kg * 1e3 * km / s**2, entry["veff"] * km / s
        craft = {"mass_kg": entry["m_s"] * kg, "thrust_n": thrust_n, "isp_s": speed / G0_KM_S2}
        keys["spacecraft"], case["final_mass_kg"] = craft, entry.get("solution_indirect", 0) * kg
    turns = (entry["state_f"][5] - entry["state_s"][5]) / math.tau
    # The count of whole turns would hang on rounding.
    if in_elements and abs(turns - round(turns)) > 1e-6:
        case["revolutions"] = math.floor(turns)
    return case | {"problem": keys}


def cases_in(file: Path) -> list[dict]:
    entries, kind = json.loads(file.read_text("utf-8")), file.stem.removeprefix("_tops_")
    if isinstance(entries, list):
        return entries
    return [tops_case(f"{kind} {name}", each, kind == "mee") for name, each in entries.items()]


def solved(case: dict) -> dict:
    problem = lt.Problem(**case["problem"])
    found = lt.solve(problem, revolutions=case.get("revolutions"), time_limit_s=LIMIT_S)
    value = found.time_of_flight_days if problem.objective == "time" else found.final_mass_kg
    return {"seconds": found.solve_seconds, "status": found.status, "value": value or math.nan}


def example(name: str) -> dict:
    return {"problem": lt.load_problem(name).model_dump(exclude_none=True)}


def compare(cases: list[dict]) -> None:
    def alone(case: dict) -> tuple[dict, float]:
        return run_alone(__file__, "--one", json.dumps(case))

    def unit() -> float:
        return alone(example("earth-dionysus"))[0]["seconds"]

    # A machine's speed drifts, so each case is set against the latest few of these.
    units = [unit(), unit()]
    print_header("case", "status", "ours", "published", "times earth-dionysus", "MB")
    of_three_bodies = []
    for case in cases:
        (found, megabytes), keys = alone(case), case["problem"]
        is_timed = keys.get("objective") == "time"
        known, name = case.get("final_mass_kg"), "kg"
        if is_timed:
            known, name = case.get("time_of_flight_days"), "days"
        values = [f"{each:.3f} {name}" if each else "" for each in (found["value"], known)]
        units.append(unit())
        ratio = found["seconds"] / median(units[-3:])
        print_row(keys["name"], found["status"], *values, f"{ratio:.1f}", round(megabytes))
        of_three_bodies += [ratio] * ("three_body" in keys)
    print(f"earth-dionysus takes {median(units):.2f} s.")
    if of_three_bodies:
        print(f"The median three-body case takes {median(of_three_bodies):.0f} times as long.")


def main(words: list[str]) -> None:
    if words[:1] == ["--one"]:
        print(json.dumps(solved(json.loads(words[1]))))
    else:
        cases = [case for word in words for case in cases_in(Path(word))]
        compare(cases or [example("nrho-dro"), example("sail-mars")])


if __name__ == "__main__":
    main(sys.argv[1:])
