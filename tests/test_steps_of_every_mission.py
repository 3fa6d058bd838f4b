"""Tours and spirals go through the single steps, and take the features that a plain leg takes."""

import numpy as np
import pytest
from missions import about, any_with, asteroid, hopping, optimum, orbit, to_mars

import lowthrust_cmp as lt
from lowthrust_cmp.ephemeris.constants import AU_KM, MU_KM3_S2

SAIL = {"mass_kg": 100, "sail": {"characteristic_acceleration_mm_s2": 1}}


def raising(**departure):
    first, last = orbit(26_000, 0.05, 3), any_with(semi_major_axis_km=31_000)
    problem = about("earth", 4, first, last, constraints={"shadow": "cylinder"})
    elements = problem.departure.elements.replace(epoch="2027-03-01 TDB")
    return problem.replace(departure=problem.departure.replace(elements=elements, **departure))


def final_axis_km(solution, centre):
    state = solution.trajectory.states[-1]
    return 1 / (2 / np.linalg.norm(state[:3]) - state[3:6] @ state[3:6] / MU_KM3_S2[centre])


@pytest.mark.parametrize("make", [hopping, raising])
def test_the_multipliers_of_one_direct_solve_lead_to_the_optimum(make):
    problem = make()
    best, direct = optimum(problem), lt.solve_direct(problem, lt.Radau())
    exact = lt.shoot(problem, lt.costates_from(direct))
    assert (direct.status, exact.status) == ("feasible", "optimal")
    assert exact.final_mass_kg == pytest.approx(best.final_mass_kg, abs=1e-6)
    assert direct.final_mass_kg == pytest.approx(best.final_mass_kg, abs=0.05)
    again = lt.solve_direct(problem, lt.HermiteSimpson(), warm_start=exact)
    assert again.final_mass_kg == pytest.approx(best.final_mass_kg, abs=0.05)


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda: lt.shoot(hopping(), [1, 0, 0, 0, 0, 0, 0]), "do not settle encounters"),
        (lambda: lt.shoot(hopping(), optimum(to_mars())), "has 0 encounters"),
        (lambda: lt.solve_direct(raising(), lt.Radau(), refinement=lt.Refinement()), "single leg"),
        (lambda: lt.solve(raising(), direct=lt.Radau(control="angles")), "shadow in angles"),
    ],
)
def test_what_a_step_cannot_do_is_refused(call, said):
    with pytest.raises(lt.InputError, match=said):
        call()


def test_a_spirals_coast_is_the_same_as_leaving_that_much_later():
    coasted, later = optimum(raising(coast_days=0.1)), raising(epoch="2027-03-01T02:24:00 TDB")
    assert coasted.time_of_flight_days == pytest.approx(optimum(later).time_of_flight_days + 0.1)
    flight = coasted.trajectory
    assert not flight.thrust_n[flight.time_days < 0.0999].any()


def test_a_spiral_leaves_on_the_best_date_near_it_in_its_window():
    best = optimum(raising(window_days=0.4))
    assert 0 < best.departure_delay_days < 0.4
    for move in -0.01, 0.01:
        fixed = optimum(raising(epoch=f"MJD {61465 + best.departure_delay_days + move} TDB"))
        assert fixed.time_of_flight_days > best.time_of_flight_days


def test_a_spirals_launch_is_at_its_limit_and_saves_about_that_much():
    launched, plain = optimum(raising(max_excess_speed_km_s=0.05)), optimum(raising())
    assert np.linalg.norm(launched.departure.relative_velocity_km_s) == pytest.approx(0.05)
    assert plain.delta_v_km_s - launched.delta_v_km_s == pytest.approx(0.05, rel=0.1)


def test_a_tour_to_an_orbit_costs_no_more_than_to_a_body_on_it():
    tour = hopping()
    to_the_orbit = optimum(tour.replace(arrival=asteroid(2.3, 3) | {"match": "orbit"}))
    to_its_size = optimum(tour.replace(arrival=any_with(semi_major_axis_au=2.3)))
    assert optimum(tour).final_mass_kg < to_the_orbit.final_mass_kg < to_its_size.final_mass_kg
    assert final_axis_km(to_its_size, "sun") == pytest.approx(2.3 * AU_KM, rel=1e-7)


def test_a_sail_flies_by_one_planet_on_its_way_to_another():
    departure = {"body": "earth", "epoch": "2028-09-01"}
    tables = {"objective": "time", "spacecraft": SAIL, "departure": departure}
    arrival, venus = {"body": "mercury", "match": "flyby"}, {"kind": "flyby", "body": "venus"}
    by_venus = optimum(lt.Problem(**tables, arrival=arrival, encounters=[venus]))
    to_venus = optimum(lt.Problem(**tables, arrival={"body": "venus", "match": "flyby"}))
    assert by_venus.encounters[0].time_days >= to_venus.time_of_flight_days - 1e-6


def tour_with_an_array(encounter, arrival, days, **craft):
    def body(*elements):
        keys = "semi_major_axis_au", "eccentricity", "inclination_deg", "ascending_node_deg"
        keys += "periapsis_argument_deg", "mean_anomaly_deg"
        return {"elements": dict(zip(keys, elements, strict=True)) | {"epoch": "MJD 61000 TDB"}}

    return lt.Problem(
        ephemeris="analytic",
        time_of_flight_days=days,
        departure={"body": "earth"} | craft.pop("departure"),
        encounters=[
            encounter if isinstance(encounter, dict) else {"kind": "flyby"} | body(*encounter)
        ],
        arrival=body(*arrival),
        spacecraft=craft,
    )


def test_the_corner_of_a_thrusters_power_is_no_conjugate_point():
    problem = tour_with_an_array(
        (1.425, 0.07435, 4.593, 155, 358, 158),
        (1.269, 0.08236, 5.389, 45, 289, 291),
        [800, 1400],
        departure={"epoch": "2029-04-06 TDB", "max_excess_speed_km_s": 1.262, "window_days": 365},
        thruster="next-c",
        array={"power_kw": 12.0, "bus_kw": 0.6393, "decay_per_year": 0.006919},
        mass_kg=571.6,
    )
    assert optimum(problem).second_order == "holds"


def test_a_tour_reaches_the_settings_that_its_direct_solver_does_not_know():
    problem = tour_with_an_array(
        {"kind": "assist", "body": "mars", "min_altitude_km": 300},
        (2.57, 0.1579, 2.656, 158, 181, 49),
        [1100, 1700],
        departure={"epoch": "2027-10-30 TDB", "max_excess_speed_km_s": 1.506},
        thruster={"name": "nstar", "count": 2},
        array={"power_kw": 13, "bus_kw": 0.3578},
        mass_kg=786.4,
    )
    solution = optimum(problem)
    assert "engine" in [stage.name for stage in solution.stages]
    # Far from the Sun, one thruster at twice the power is far more frugal than two.
    assert solution.final_mass_kg > lt.solve(problem, polish=False).final_mass_kg


@pytest.mark.parametrize(("power_kw", "is_infeasible"), [(11, True), (40, False)])
def test_an_arrival_where_the_thruster_cannot_run_is_infeasible(power_kw, is_infeasible):
    craft = {"thruster": "pps5000", "array": {"power_kw": power_kw}}
    problem = to_mars(1500, craft=craft).replace(arrival=asteroid(2.6, 200))
    solution = lt.solve(problem, time_limit_s=3)
    assert ("thruster cannot run there" in solution.message) == is_infeasible
    assert solution.status == "infeasible" or not is_infeasible


def test_a_tour_whose_last_target_is_out_of_the_arrays_reach_is_infeasible():
    problem = hopping().replace(
        spacecraft={"mass_kg": 1000, "thruster": "pps5000", "array": {"power_kw": 14}},
        arrival=asteroid(2.8, 3),
    )
    solution = lt.solve(problem, time_limit_s=3)
    assert solution.status == "infeasible" and "thruster cannot run there" in solution.message
