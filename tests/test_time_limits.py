"""The limits on size, and how a time limit is shared out. The clock here is one that tests set."""

import math
from types import SimpleNamespace

import pytest
from missions import about, any_with, asteroid, hopping, optimum, orbit, to_mars

import lowthrust_cmp as lt
from lowthrust_cmp import deadline
from lowthrust_cmp.mission.coasts import usual_leg
from lowthrust_cmp.mission.mission import Mission
from lowthrust_cmp.mission.tour.tour import Tour
from lowthrust_cmp.results.conclusion import Answer
from lowthrust_cmp.results.solution import flight_of
from lowthrust_cmp.search import search
from lowthrust_cmp.search.findings import Findings
from lowthrust_cmp.search.optima import concluded
from lowthrust_cmp.search.request import Request
from lowthrust_cmp.search.tour_trial import TourTrial
from lowthrust_cmp.search.tours import TourSearch
from lowthrust_cmp.transcriptions import nlp, solver_process
from lowthrust_cmp.verify.legs import fly_costate
from lowthrust_cmp.verify.verdict import Verdict

# The period of a circular orbit of 7,000 km about the Earth.
LOW_DAYS = 5828.5 / 86_400


@pytest.fixture
def clock(monkeypatch):
    """It stands still at `now`."""
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(deadline, "time", SimpleNamespace(monotonic=lambda: clock.now))
    return clock


def test_the_search_ends_before_the_verification_and_that_before_the_saving(clock):
    with deadline.time_limit(100):
        deadline.keep_back(to_verify=10, to_save=20)
        deadline.keep_back(to_verify=1)
        assert deadline.seconds_left() == 70
        with deadline.time_limit(math.inf):
            assert deadline.seconds_left() == 80
        clock.now = 75
        with pytest.raises(deadline.OutOfTime):
            deadline.seconds_left()
        with deadline.wrapping_up():
            deadline.require_seconds(5)
            with pytest.raises(deadline.OutOfTime):
                deadline.require_seconds(15)
    assert deadline.seconds_left() == math.inf


def test_a_mesh_that_cannot_be_set_up_in_time_is_not_begun(mars, clock, monkeypatch):
    monkeypatch.setattr(nlp, "Collocation", None)
    solution = lt.solve(mars, nodes=20_000, time_limit_s=5)
    assert (solution.status, solution.flags) == ("failed", ("time_limit",))


def test_a_spiral_that_could_not_be_saved_in_time_is_not_shot(clock):
    problem = about("earth", 0.07, orbit(7000, 0, 0), any_with(semi_major_axis_km=42_000))
    solution = lt.solve(problem, time_limit_s=5)
    assert "time_limit" in solution.flags
    assert {each.name for each in solution.stages} == {"averaged"}


def test_the_verifier_stops_at_the_limit(clock):
    flight = flight_of(
        optimum(about("earth", 30, orbit(7000, 0, 0), any_with(semi_major_axis_km=9000)))
    )
    with deadline.time_limit(10), pytest.raises(deadline.OutOfTime):
        clock.now = 20
        fly_costate(flight.leg, flight.trajectory.costates[0])


def test_a_tour_whose_time_ends_in_its_first_shot_still_gives_a_flight(clock, monkeypatch):
    def out_of_time(*_):
        clock.now = 96
        deadline.seconds_left()

    monkeypatch.setattr(TourTrial, "_polished", out_of_time)
    solution = lt.solve(hopping(), time_limit_s=100)
    assert (solution.status, "time_limit" in solution.flags) == ("feasible", True)


def test_ipopt_gives_the_same_digits_in_a_process_of_its_own(mars, monkeypatch):
    here = lt.solve(mars, direct="hs")
    monkeypatch.setattr(nlp, "_MOST_SLOPES_HERE", 0)
    monkeypatch.setattr(nlp, "solved_here", None)
    apart = lt.solve(mars, direct="hs", time_limit_s=1e6)
    assert apart.mapped.costates == here.mapped.costates


def test_that_process_is_ended_at_the_limit(mars, monkeypatch):
    monkeypatch.setattr(nlp, "_MOST_SLOPES_HERE", 0)
    monkeypatch.setattr(solver_process, "_SECONDS_TO_ANSWER", -1e6)
    solution = lt.solve(mars, direct="hs", time_limit_s=1e6)
    assert (solution.status, solution.flags) == ("failed", ("time_limit",))


def low_tour(days, objective="fuel", departure=(), **encounter):
    def satellite(axis_km):
        return {"elements": orbit(axis_km, 0, 50) | {"epoch": "2030-01-01", "frame": "equatorial"}}

    return lt.Problem(
        objective=objective,
        time_of_flight_days=days,
        central_body={"name": "earth"},
        spacecraft={"mass_kg": 500, "thrust_n": 0.1, "isp_s": 1600},
        departure=satellite(7000) | {"epoch": "2030-01-01"} | dict(departure),
        encounters=[{"kind": "rendezvous"} | satellite(7000) | encounter],
        arrival=satellite(7010),
    )


def cislunar(days, objective="fuel"):
    return lt.Problem(
        objective=objective,
        time_of_flight_days=days,
        three_body={"system": "earth-moon"},
        spacecraft={"mass_kg": 1000, "thrust_n": 1, "isp_s": 2000},
        departure={"state": [1.17, 0, 0, 0, -0.49, 0]},
        arrival={"state": [0.82, 0, 0, 0, 0.13, 0]},
    )


def flybys(count):
    return hopping().replace(encounters=[{"kind": "flyby"} | asteroid(2.25, 1)] * count)


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        (lambda: flybys(101), "encounters: there are 101, past the limit of 100"),
        (lambda: low_tour(201 * LOW_DAYS), "may make 201 revolutions, past the limit of 200"),
        (lambda: low_tour([20, 30], "time"), "past the limit of 200"),
        (lambda: low_tour(5, departure={"window_days": 400}), "window_days: .* limit of 5000"),
        (lambda: cislunar(1400), "50 periods of the primaries, or 1364"),
    ],
)
def test_a_problem_past_a_limit_is_refused_before_any_search(problem, words, monkeypatch):
    monkeypatch.setattr(TourSearch, "run", None)
    with pytest.raises(lt.InputError, match=words):
        lt.solve(problem())


@pytest.mark.parametrize(
    "problem",
    [
        lambda: flybys(100),
        lambda: low_tour(199 * LOW_DAYS),
        lambda: low_tour(100, stay_days=90),
        lambda: cislunar(1360),
    ],
)
def test_a_problem_within_the_limits_is_accepted(problem):
    assert "time_limit" in lt.solve(problem(), time_limit_s=0.05).flags


def test_a_generous_bound_on_a_least_time_only_shortens_its_guesses():
    low, far = (Tour(Mission(each)) for each in (low_tour(300, "time"), cislunar(1e4, "time")))
    assert low.flight_days[1] == pytest.approx(200 * LOW_DAYS, rel=1e-4)
    assert far.flight_days[1] == pytest.approx(50 * 27.285, rel=1e-4)
    assert low.has_capped_guesses and not Tour(Mission(low_tour(5, "time"))).has_capped_guesses


def test_a_table_of_too_many_steps_of_power_is_refused():
    levels = [{"power_w": 600 + 30 * n, "thrust_mn": 25 + n, "isp_s": 2000} for n in range(200)]
    with pytest.raises(lt.InputError, match="3200 steps of power, past the limit of 800"):
        to_mars(craft={"thruster": {"levels": levels, "count": 16}, "array": {"power_kw": 15}})


def test_a_forced_coast_stops_at_the_limit(clock, monkeypatch):
    def late(*given):
        clock.now = 100
        return usual_leg(*given)

    monkeypatch.setattr(search, "usual_leg", late)
    solution = lt.solve(to_mars(departure={"coast_days": 30}), time_limit_s=10)
    assert (solution.status, solution.flags, solution.stages) == ("failed", ("time_limit",), ())
    with deadline.time_limit(-1), pytest.raises(deadline.OutOfTime):
        usual_leg(Mission(solution.problem))


def test_a_dense_mesh_of_many_nodes_is_refused():
    with pytest.raises(lt.InputError, match="more segments"):
        lt.Radau(nodes=20_000, segments=100)
    with pytest.raises(lt.InputError, match="a lower order"):
        lt.Convex("rpm-i", nodes=20_000, order=41)


def test_a_search_lists_the_eight_cheapest_of_its_other_optima():
    found = Findings(Request())
    for cost in range(12, 0, -1):
        flight = SimpleNamespace(objective_value=cost, revolutions=0)
        found.add_answer(Answer(Verdict(flight, None), ()))
    others = concluded(None, found, None).alternatives
    assert [each.flight.objective_value for each in others] == list(range(2, 10))
