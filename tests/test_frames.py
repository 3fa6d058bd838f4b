"""The frames that an end may name."""

import numpy as np
import pytest
from missions import optimum

import lowthrust_cmp as lt
from lowthrust_cmp.mission.mission import Mission

OBLIQUITY = np.radians(23.4392911)
# Mars' pole in the ecliptic frame, from its right ascension and declination of 317.68° and 52.89°.
MARS_POLE = 0.4462, -0.0555, 0.8932


def circle(axis_km, **more):
    angles = "inclination_deg", "ascending_node_deg", "periapsis_argument_deg", "true_anomaly_deg"
    return {"semi_major_axis_km": axis_km, "eccentricity": 0} | dict.fromkeys(angles, 0) | more


def about(centre, departure, arrival, days=6, thrust_n=1):
    return lt.Problem(
        time_of_flight_days=days,
        central_body={"name": centre},
        spacecraft={"mass_kg": 1000, "thrust_n": thrust_n, "isp_s": 1800},
        departure={"epoch": "2031-02-01 UTC"} | departure,
        arrival={"match": "orbit"} | arrival,
    )


def about_mars(frame):
    first = circle(20428, eccentricity=0.05, frame=frame)
    return about("mars", {"elements": first}, {"elements": circle(15000, frame=frame)}, 6, 0.8)


def start_of(centre, frame):
    vectors = {"position_km": [37000, 0, 0], "velocity_km_s": [0, 1, 0], "frame": frame}
    return Mission(
        about(centre, vectors, {"elements": circle(42164, frame="icrf")})
    ).departure.track.at(0)


def test_a_transfer_in_the_equator_of_mars_stays_in_it():
    solution = optimum(about_mars("body"))
    momenta = np.cross(solution.trajectory.position_km, solution.trajectory.velocity_km_s)
    assert abs(momenta / np.linalg.norm(momenta, axis=1)[:, None] - MARS_POLE).max() < 1e-4
    assert solution.flags == ()


@pytest.mark.parametrize(
    ("frame", "words"), [("equatorial", "whose equator"), (None, "missing"), ("of-date", "Earth")]
)
def test_a_frame_that_may_not_be_meant_is_refused_with_the_choices(frame, words):
    with pytest.raises(lt.InputError, match=f'departure.elements.frame: .*{words}.*"body".*"icrf"'):
        about_mars(frame)


def test_an_end_with_no_direction_needs_no_frame():
    shape = {"match": "elements", "elements": {"semi_major_axis_km": 3e4, "eccentricity": 0}}
    assert about("mars", {"elements": circle(2e4, frame="icrf")}, shape)
    shape["elements"]["inclination_deg"] = 0
    with pytest.raises(lt.InputError, match=r"arrival\.elements\.frame: missing"):
        about("mars", {"elements": circle(2e4, frame="icrf")}, shape)


def test_the_frame_of_date_has_precessed_by_50_seconds_of_arc_a_year():
    state = start_of("earth", "of-date")
    seconds = 3600 * np.degrees(np.arctan2(state[1], state[0]))
    # Nutation moves the equinox by up to 19″ more.
    assert seconds == pytest.approx(-50.29 * 31.08, abs=19)


def test_a_vector_in_the_equator_needs_no_plane_change():
    vectors = {"position_km": [0, 37000, 0], "velocity_km_s": [-3.35, 0, 0], "frame": "equatorial"}
    solution = optimum(about("earth", vectors, {"elements": circle(42164), "frame": "equatorial"}))
    assert solution.delta_v_km_s < 0.25 and solution.flags == ()
    ecliptic = 37000 * np.array([0, np.cos(OBLIQUITY), -np.sin(OBLIQUITY)])
    assert solution.departure.position_km == pytest.approx(ecliptic, abs=1e-3)


def test_the_earths_own_frame_is_the_equatorial_one():
    assert start_of("earth", "body") == pytest.approx(start_of("earth", "equatorial"))
    assert start_of("mars", "icrf") == pytest.approx(start_of("earth", "equatorial"))


def test_a_bodys_x_axis_is_its_ascending_node_on_the_earths_equator():
    state, north = start_of("mars", "body"), [0, np.sin(OBLIQUITY), np.cos(OBLIQUITY)]
    assert state[:3] @ north == pytest.approx(0, abs=1e-3)
    assert state[3:] @ north > 0


@pytest.mark.parametrize(
    ("departure", "words"),
    [
        ({"body": "moon", "frame": "body"}, "frame of its own"),
        ({"elements": circle(3e4, frame="body"), "frame": "ecliptic"}, "Keep one"),
        ({"elements": circle(3e4), "frame": "body", "epoch": None}, "needs a date"),
        ({"elements": circle(3e4), "frame": "itrf"}, "'of-date' or 'body'"),
    ],
)
def test_a_frame_that_cannot_be_used_is_refused(departure, words):
    with pytest.raises(lt.InputError, match=words):
        about("earth", departure, {"elements": circle(42164)})
