"""Transfers with throttle tables, arrays and launchers."""

import math
from itertools import pairwise

import numpy as np
import pytest
from missions import hopping, optimum, to_mars
from scipy.integrate import solve_ivp

import lowthrust_cmp as lt

AU_KM, MU, G0 = 149_597_870.7, 1.32712440018e11, 9.80665e-3
# Hofer et al. (2019): the power in kW, the thrust in mN and the specific impulse in s.
AEPS = {
    "TL1": (2.7, 167.5, 1760),
    "TL2": (6.3, 395.5, 1960),
    "TL3": (8.3, 479.1, 2321),
    "TL4": (10.4, 545.7, 2595),
    "TL5": (12.5, 612.9, 2826),
    "TL6": (13.1, 630.3, 2897),
}
ARRAY = {"power_kw": 16, "bus_kw": 0.5, "decay_per_year": 0.02}


def with_aeps(thruster="aeps"):
    return to_mars(craft={"mass_kg": 1500, "thruster": thruster, "array": ARRAY})


@pytest.fixture(scope="module")
def aeps():
    return optimum(with_aeps())


def supply_kw(days, position):
    return 16 * 0.98 ** (days / 365.25) * AU_KM**2 / np.vecdot(position, position) - 0.5


def test_a_table_of_one_level_is_the_constant_engine():
    level = {"power_kw": 8, "thrust_n": 0.3, "isp_s": 3000}
    table, constant = optimum(to_mars(craft={"thruster": {"levels": [level]}})), optimum(to_mars())
    assert table.final_mass_kg == pytest.approx(constant.final_mass_kg, rel=1e-10)
    assert table.switch_times_days == pytest.approx(constant.switch_times_days, abs=1e-6)


def test_an_aeps_transfer_arrives_by_physics_written_here(aeps):
    """Only the primer and the list of levels are taken from the answer, and not its thrust."""
    state, flown = np.r_[aeps.trajectory.states[0]], aeps.trajectory
    days = [*(each.time_days for each in aeps.thruster_settings), 400]
    for setting, span in zip(aeps.thruster_settings, pairwise(days), strict=True):
        power_kw, thrust_mn, isp_s = AEPS.get(setting.level, (0, 0, 1))

        def rates(_, y, thrust_kn=1e-6 * thrust_mn, isp_s=isp_s):
            r, v, mass, of_r, of_v = np.split(y, [3, 6, 7, 10])
            pull, radius = MU / np.linalg.norm(r) ** 3, np.linalg.norm(r)
            push = -thrust_kn / mass * of_v / np.linalg.norm(of_v)
            tide = pull * (of_v - 3 * r * (r @ of_v) / radius**2)
            return 86400 * np.r_[v, push - pull * r, -thrust_kn / (G0 * isp_s), tide, -of_r]

        # The costate jumps where the power passes a level, so each arc has its own.
        costate = flown.costates[np.searchsorted(flown.time_days, span[0], "right") - 1, :6]
        arc = solve_ivp(rates, span, np.r_[state, costate], "DOP853", rtol=1e-12, atol=1e-20)
        assert supply_kw(arc.t, arc.y[:3].T).min() > power_kw - 1e-6
        state = arc.y[:7, -1]
    assert len({each.level for each in aeps.thruster_settings}) > 3
    assert math.dist(state[:3], aeps.arrival.position_km) < 5
    assert state[6] == pytest.approx(aeps.final_mass_kg, rel=1e-9)


def test_the_table_is_no_worse_than_any_one_of_its_levels():
    """With this array, every level has the power to arrive."""

    def final_kg(thruster):
        craft = {"mass_kg": 500, "thruster": thruster, "array": ARRAY | {"power_kw": 30}}
        return optimum(to_mars(craft=craft)).final_mass_kg

    keys = "power_kw", "thrust_mn", "isp_s"
    fixed = [final_kg({"levels": [dict(zip(keys, row, strict=True))]}) for row in AEPS.values()]
    assert final_kg("aeps") > max(fixed) - 1e-6


def test_the_jumps_of_the_costate_give_the_slope_by_the_mass(aeps):
    problem = aeps.problem
    masses = [
        optimum(problem.replace(spacecraft=problem.spacecraft.replace(mass_kg=each))).final_mass_kg
        for each in (1499.9, 1500.1)
    ]
    assert np.diff(masses)[0] / 0.2 == pytest.approx(1 - aeps.initial_costate[6], rel=1e-5)


def test_the_level_is_the_one_that_minimises_the_hamiltonian():
    solution = optimum(to_mars(craft={"thruster": "pps5000"}))
    levels, flown = solution.problem.spacecraft.thruster.levels, solution.trajectory
    thrusts, flows = np.transpose([(0, 0), *((each.thrust_mn, each.flow_mg_s) for each in levels)])
    primer = np.linalg.norm(flown.costates[:, 3:6], axis=1) / flown.mass_kg
    terms = np.outer(1 - flown.costates[:, 6], flows) - np.outer(primer, thrusts)
    used = abs(1e3 * np.linalg.norm(flown.thrust_n, axis=1)[:, None] - thrusts).argmin(axis=1)
    assert len(set(used)) == 3
    assert terms[np.arange(len(used)), used] == pytest.approx(terms.min(axis=1), abs=1e-7)


def test_thrusters_share_the_power_and_are_off_below_their_least(tmp_path):
    thruster = {"name": "nstar", "count": 2, "min_power_kw": 2}
    craft = {"mass_kg": 600, "thruster": thruster, "array": {"power_kw": 5}}
    solution = lt.load_solution(optimum(to_mars(700, craft=craft)).save(tmp_path))
    flown = solution.trajectory
    power_w = 5000 * AU_KM**2 / np.vecdot(flown.position_km, flown.position_km)
    thrust_mn = 1e3 * np.linalg.norm(flown.thrust_n, axis=1)
    one = solution.problem.spacecraft.thruster.output
    allowed = [0 * power_w, *(n * one(power_w / n)[0] * (power_w > n * 1999.99) for n in (1, 2))]
    assert abs(thrust_mn - allowed).min(axis=0).max() < 1e-6
    assert {each.thrusters for each in solution.thruster_settings} == {0, 1, 2}


def test_an_array_that_can_run_no_thruster_is_named():
    problem = to_mars(craft={"thruster": "pps5000", "array": {"power_kw": 2, "bus_kw": 0.7}})
    solution = lt.solve(problem, time_limit_s=1)
    assert not solution.solved and "leaves 1.3 kW and a thruster needs 2.5 kW" in solution.message


def launched(days=400, craft=(), **launcher):
    launcher = {"c3_km2_s2": [0, 5, 10, 20], "mass_kg": [1200, 1050, 930, 720]} | launcher
    return to_mars(days, {"launcher": launcher}, craft={"mass_kg": None} | dict(craft))


def test_a_launcher_beats_each_fixed_launch():
    best = optimum(problem := launched())
    launcher, speed = problem.departure.launcher, math.sqrt(best.launch.c3_km2_s2)
    assert best.launch.mass_kg == pytest.approx(launcher.lifts_kg(speed**2), rel=1e-9)
    for each in 0.5, speed - 0.02, speed + 0.02, 2, 3:
        craft = {"mass_kg": launcher.lifts_kg(each**2)}
        fixed = optimum(to_mars(departure={"max_excess_speed_km_s": each}, craft=craft))
        assert fixed.final_mass_kg < best.final_mass_kg

    limit = abs(best.launch.declination_deg) / 2
    limited = optimum(launched(max_declination_deg=limit))
    assert abs(limited.launch.declination_deg) == pytest.approx(limit)
    assert limited.final_mass_kg < best.final_mass_kg

    wary = optimum(launched(craft={"propellant_margin": 0.5}))
    propellant_kg = best.launch.mass_kg - best.final_mass_kg
    assert wary.launch.c3_km2_s2 > best.launch.c3_km2_s2
    assert best.final_mass_kg > wary.delivered_mass_kg > best.final_mass_kg - 0.5 * propellant_kg


def test_a_light_spacecraft_gets_all_the_speed_that_there_is_for_it():
    solution = optimum(launched(craft={"mass_kg": 930}))
    assert (solution.launch.mass_kg, solution.launch.c3_km2_s2) == pytest.approx((930, 10))
    assert lt.solve(launched(craft={"mass_kg": 930, "dry_mass_kg": 920})).status == "infeasible"


def test_a_launch_that_is_not_the_best_is_not_optimal(monkeypatch):
    monkeypatch.setattr("lowthrust_cmp.search.launch.LaunchSearch._climb", lambda *_: None)
    solution = lt.solve(launched())
    assert solution.status == "feasible" and "its own launch" in solution.message


def test_a_tour_takes_a_launcher_and_its_declination():
    problem = hopping()
    launcher = {"polynomial_kg": [1000, -200], "range_c3_km2_s2": [0, 1], "max_declination_deg": 3}
    solution = optimum(problem.replace(departure=problem.departure.replace(launcher=launcher)))
    assert abs(solution.launch.declination_deg) == pytest.approx(3)
    assert solution.final_mass_kg > optimum(problem).final_mass_kg


def test_a_margin_counts_against_the_dry_mass():
    final_kg = optimum(to_mars()).final_mass_kg
    craft = {"propellant_margin": 0.1, "dry_mass_kg": final_kg - 0.11 * (1000 - final_kg)}
    assert optimum(to_mars(craft=craft)).final_mass_kg == pytest.approx(final_kg)
    assert lt.solve(to_mars(craft=craft | {"propellant_margin": 0.12})).status == "infeasible"


def test_a_launcher_with_no_launch_speed_lifts_only_what_a_weak_engine_can_fly():
    def launched(thrust_n):
        return optimum(
            lt.Problem(
                time_of_flight_days=400,
                spacecraft={"thrust_n": thrust_n, "isp_s": 3000},
                departure={"body": "earth", "epoch": "2028-10-01 TDB"}
                | {"launcher": "falcon-9-asds", "max_excess_speed_km_s": 0},
                arrival={"body": "mars"},
            )
        )

    weak, strong = launched(0.05), launched(0.3)
    assert weak.launch.c3_km2_s2 == 0
    # The launcher does not bind, so six times the thrust flies six times the mass.
    assert strong.final_mass_kg == pytest.approx(6 * weak.final_mass_kg, rel=1e-6)
