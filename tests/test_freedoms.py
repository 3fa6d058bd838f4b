"""Each freedom's answer is no worse than fixing it a little to either side."""

import math

import numpy as np
import pytest
from missions import fixed, optimum, orbit, to_mars

import lowthrust_cmp as lt
from lowthrust_cmp.ephemeris.epochs import Epoch
from lowthrust_cmp.ephemeris.kepler import propagate
from lowthrust_cmp.results.solution import flight_of

MU_SUN = 1.32712440018e11


def assert_best(solution, neighbours):
    """Strictly better, and level: the two sides lose about alike."""
    losses = [solution.final_mass_kg - optimum(each).final_mass_kg for each in neighbours]
    assert min(losses) > 0
    assert losses[0] == pytest.approx(losses[1], rel=0.2)


def leaving(days_late):
    return {"epoch": str(Epoch.parse("2028-10-01 TDB").after(days_late))}


def test_a_free_flight_time_to_a_fixed_point(mars):
    best = optimum(mars.replace(time_of_flight_days=[300, 500]))
    days = best.time_of_flight_days
    assert 300 < days < 500
    assert_best(best, [mars.replace(time_of_flight_days=days + d) for d in (-0.2, 0.2)])


def test_a_flight_time_stops_at_its_bound():
    best = optimum(to_mars([360, 400]))
    assert best.time_of_flight_days == 400
    assert best.final_mass_kg > optimum(to_mars(399)).final_mass_kg


def test_a_flight_ends_when_the_spacecraft_has_arrived():
    target = orbit(1.6e8, 0.05, 1, anomaly_deg=345) | {"epoch": "2028-10-01 TDB"}
    problem = to_mars([300, 520]).replace(arrival={"elements": target})
    best, longest = optimum(problem), optimum(problem.replace(time_of_flight_days=520))
    assert best.final_mass_kg == pytest.approx(longest.final_mass_kg, abs=1e-6)
    assert best.time_of_flight_days == pytest.approx(longest.switch_times_days[-1], abs=0.01)


def test_a_departure_window():
    best = optimum(to_mars(departure={"window_days": [-60, 90]}))
    late = best.departure_delay_days
    assert -60 < late < 90
    assert Epoch.parse(best.departure.epoch).days == pytest.approx(
        Epoch.parse("2028-10-01 TDB").days + late, abs=1e-7
    )
    assert_best(best, [to_mars(departure=leaving(late + d)) for d in (-0.3, 0.3)])


def test_a_launch_in_any_direction():
    best = optimum(to_mars(departure={"max_excess_speed_km_s": 1.5}))
    excess = np.array(best.departure.relative_velocity_km_s)
    assert np.linalg.norm(excess) == pytest.approx(1.5, abs=1e-9)

    def turned(by):
        other = 1.5 * (excess + by) / np.linalg.norm(excess + by)
        velocity = best.departure.velocity_km_s + other - excess
        start = fixed(best.departure) | {"velocity_km_s": velocity} | leaving(0)
        return to_mars().replace(departure=start)

    for side in np.linalg.svd(excess[None])[2][1:]:
        assert_best(best, [turned(0.01 * side), turned(-0.01 * side)])


def test_a_launcher_that_is_strong_enough_for_a_flyby_needs_no_propellant():
    best = optimum(to_mars(250, {"max_excess_speed_km_s": 9}, {"match": "flyby"}))
    assert best.final_mass_kg == pytest.approx(1000, abs=1e-6)
    start = np.r_[best.departure.position_km, best.departure.velocity_km_s]
    assert math.dist(propagate(start, [250 * 86400], MU_SUN)[0, :3], best.arrival.position_km) < 1


def test_a_flyby():
    best = optimum(to_mars(300, arrival={"match": "flyby"}))
    assert math.hypot(*best.arrival.relative_velocity_km_s) > 1
    for side in np.eye(3):
        ends = [
            fixed(best.arrival) | {"velocity_km_s": best.arrival.velocity_km_s + d * side}
            for d in (-0.01, 0.01)
        ]
        masses = [optimum(to_mars(300).replace(arrival=end)).final_mass_kg for end in ends]
        assert max(masses) < best.final_mass_kg


def test_arrival_in_an_orbit():
    best = optimum(to_mars(arrival={"match": "orbit"}))
    end = np.r_[best.arrival.position_km, best.arrival.velocity_km_s]
    others = propagate(end, [-20_000, 20_000], MU_SUN)
    ends = [{"position_km": other[:3], "velocity_km_s": other[3:]} for other in others]
    assert_best(best, [to_mars().replace(arrival=end) for end in ends])


def test_least_time_is_where_the_fuel_problem_ends():
    days = optimum(to_mars(None, objective="time")).time_of_flight_days
    just = optimum(to_mars(1.002 * days))
    assert np.trapezoid(flight_of(just).throttle, just.trajectory.time_days) > 0.9 * days
    assert lt.solve(to_mars(0.99 * days)).status == "infeasible"


def test_least_time_between_circular_orbits_nears_edelbaums():
    """A slow spiral takes the difference of the two circular speeds."""
    problem = lt.Problem(
        objective="time",
        central_body={"name": "earth"},
        spacecraft={"mass_kg": 1000, "thrust_n": 0.5, "isp_s": 1e6},
        departure={"elements": orbit(30_000, 0, 0)},
        arrival={"elements": orbit(36_000, 0, 0), "match": "orbit"},
    )
    speeds = np.sqrt(398_600.4355 / np.array([30_000, 36_000]))
    seconds = (speeds[0] - speeds[1]) / 0.5e-6
    assert optimum(problem).time_of_flight_days == pytest.approx(seconds / 86400, rel=0.01)


def test_the_published_least_time_to_mars():
    """pykep's example takes 255.70 days, with planets of its own."""
    start, craft = {"epoch": "2001-02-04 TDB"}, {"mass_kg": 1500, "thrust_n": 0.6}
    fastest = optimum(to_mars(None, start, craft=craft, objective="time"))
    assert fastest.time_of_flight_days == pytest.approx(255.70, abs=0.1)


def test_a_dry_mass_slows_the_fastest_transfer_to_the_cheapest_of_that_time():
    free = optimum(to_mars(None, objective="time"))
    held = optimum(to_mars(None, craft={"dry_mass_kg": 790}, objective="time"))
    assert free.final_mass_kg < held.final_mass_kg == pytest.approx(790, abs=1e-6)
    assert optimum(to_mars(held.time_of_flight_days)).final_mass_kg == pytest.approx(790, abs=1e-5)


def test_a_dry_mass_that_cannot_be_kept_is_infeasible():
    solution = lt.solve(to_mars(craft={"dry_mass_kg": 900}))
    assert (solution.status, solution.final_mass_kg) == ("infeasible", None)
    assert "dry mass of 900 kg" in solution.message


def test_forced_coasts_are_the_same_as_ends_moved_along_their_orbits():
    best = optimum(to_mars(500, {"coast_days": 30}, {"coast_days": 40}))
    days, thrust = best.trajectory.time_days, best.trajectory.thrust_n
    assert not thrust[(days < 30 - 1e-9) | (days > 460 + 1e-9)].any()
    first, last = (
        {"position_km": s[:3], "velocity_km_s": s[3:6]} for s in best.state_at(days=[30, 460])
    )
    between = optimum(to_mars(430).replace(departure=first, arrival=last))
    assert between.final_mass_kg == pytest.approx(best.final_mass_kg, abs=1e-5)


@pytest.mark.parametrize("objective", ["fuel", "time"])
def test_each_gain_matches_a_difference_of_two_solves(objective):
    def posed(days=0, late=0, thrust=0, launch=0):
        start = leaving(late) | {"max_excess_speed_km_s": 1 + launch, "coast_days": 10}
        craft = {"thrust_n": 0.3 + thrust / 1e3, "duty_cycle": 0.9}
        flight = 400 + days if objective == "fuel" else None
        return to_mars(flight, start, {"coast_days": 5}, craft, objective=objective)

    def gain(name, step):
        less, more = (optimum(posed(**{name: each})) for each in (-step, step))
        return (flight_of(less).objective_value - flight_of(more).objective_value) / (2 * step)

    gains = optimum(posed()).gains
    assert gains.unit == ("kg" if objective == "fuel" else "days")
    if objective == "fuel":
        assert gains.per_day_of_flight == pytest.approx(gain("days", 0.05), rel=1e-3)
    assert gains.per_day_of_delay == pytest.approx(gain("late", 0.05), rel=1e-3)
    assert gains.per_mn_of_thrust == pytest.approx(gain("thrust", 0.2), rel=1e-3)
    assert gains.per_km_s_of_launch_speed == pytest.approx(gain("launch", 0.002), rel=1e-3)


def test_the_steps_by_hand_carry_the_freedoms():
    problem = lt.load_problem("mars-window")
    direct = lt.solve_direct(problem, lt.Radau(nodes=80))
    polished = lt.shoot(problem, lt.costates_from(direct))
    again = lt.solve_direct(problem, lt.HermiteSimpson(nodes=100), warm_start=polished)
    assert (direct.status, polished.status, again.status) == ("feasible", "optimal", "feasible")
    assert again.final_mass_kg == pytest.approx(polished.final_mass_kg, rel=1e-4)


def to_mars_on(day, objective="fuel", days=None, window=(0, 200)):
    """Leaving in a window from MJD 62000, to arrive so many days after that."""
    departure = {"epoch": "MJD 62000", "window_days": window}
    return to_mars(days, departure, {"epoch": f"MJD {62000 + day}"}, objective=objective)


def test_a_fixed_arrival_takes_the_best_departure_of_its_window():
    best = optimum(to_mars_on(500))
    assert best.departure_delay_days + best.time_of_flight_days == pytest.approx(500, abs=1e-9)
    for delay in 0, best.departure_delay_days - 3, best.departure_delay_days + 3, 100:
        other = lt.solve(to_mars(500 - delay, {"epoch": f"MJD {62000 + delay}"}))
        assert (other.final_mass_kg or 0) < best.final_mass_kg + 1e-6


def test_the_least_time_to_a_fixed_arrival_is_the_latest_departure():
    latest = optimum(to_mars_on(500, "time", window=(0, 400))).departure_delay_days
    statuses = [
        lt.solve(to_mars(500 - delay, {"epoch": f"MJD {62000 + delay}"})).status
        for delay in (latest - 2, latest + 2)
    ]
    assert statuses == ["optimal", "infeasible"]


def test_a_flight_time_narrows_the_window_before_a_fixed_arrival():
    assert optimum(to_mars_on(500, days=420)).departure_delay_days == 80
    with pytest.raises(lt.InputError, match="300 to 500 days"):
        to_mars_on(500, days=600)
    with pytest.raises(lt.InputError, match="End the window sooner"):
        to_mars_on(150)


def test_numpy_arrays_stand_for_lists():
    arrays = {"window_days": np.array([0, 50])}, {"third_bodies": np.array(["jupiter"])}
    lists = {"window_days": [0, 50]}, {"third_bodies": ["jupiter"]}
    assert to_mars(np.array([300, 400]), arrays[0], forces=arrays[1]) == to_mars(
        [300, 400], lists[0], forces=lists[1]
    )


def test_a_flight_whose_dates_cannot_be_settled_is_not_lost(monkeypatch):
    """With no descent the dates keep their slopes, and tables of thrust are made to miss."""
    monkeypatch.setattr("lowthrust_cmp.methods.steps.descent._has_a_slope", lambda *_: False)
    monkeypatch.setattr("lowthrust_cmp.search.leg_trial.LegTrial.flown", lambda *_: (None, True))
    solution = lt.solve(to_mars(departure={"window_days": 200, "max_excess_speed_km_s": 1}))
    assert solution.status == "feasible" and solution.miss_km < 1
