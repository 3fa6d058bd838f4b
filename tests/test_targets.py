"""A target feels what the spacecraft feels, and is where its file has it about the centre."""

import numpy as np
import pytest
import spiceypy as spice
from body_samples import DAY, horizons, travelled
from missions import any_with, optimum, orbit
from numpy.linalg import norm
from test_departure_files import keywords, opm

import lowthrust_cmp as lt
from lowthrust_cmp.ephemeris.epochs import Epoch
from lowthrust_cmp.ephemeris.frames import to_equator
from lowthrust_cmp.ephemeris.lookup import find_body
from lowthrust_cmp.mission.choice import Choice
from lowthrust_cmp.mission.leg import Leg
from lowthrust_cmp.mission.mission import Mission
from lowthrust_cmp.verify import checks
from lowthrust_cmp.verify.legs import fly_costate

EPOCH = "2027-03-10 TDB"
MU = {"earth": 398_600.435507, "mars": 42_828.375816}
CRAFT = {"mass_kg": 300, "thrust_n": 1.5, "isp_s": 1600}


def tle(number="61234", day=60.25, node=90.0, anomaly=270.0, motion=15.13, drag="00000+0"):
    lines = (
        f"1 {number}U 26041B   27{day:012.8f}  .00000000  00000+0  {drag} 0  999",
        f"2 {number}  97.5000 {node:8.4f} 0011000  90.0000 {anomaly:8.4f} {motion:11.8f} 1234",
    )
    sums = (sum(int(c) if c.isdigit() else c == "-" for c in line) for line in lines)
    return "".join(f"{line}{total % 10}\n" for line, total in zip(lines, sums, strict=True))


def saved(folder, text):
    (path := folder / f"file{len(list(folder.iterdir()))}").write_text(text)
    return path


def chase(ahead_deg, centre="earth", axis_km=7000, **keys):
    first, second = (orbit(axis_km, 0.001, 98, anomaly) for anomaly in (0, ahead_deg))
    return lt.Problem(
        time_of_flight_days=1.5,
        central_body={"name": centre},
        spacecraft=CRAFT,
        departure={"epoch": EPOCH, "frame": "body", "elements": first},
        arrival={"frame": "body", "elements": second | {"epoch": EPOCH}},
        **keys,
    )


def test_two_satellites_in_one_orbit_are_joined_for_what_the_gap_costs():
    # A gap s that is closed in the time t costs about 2 s / (3 t).
    wanted = 2 * 7000 * np.radians(0.5) / (3 * 1.5 * DAY)
    assert optimum(chase(0.5, forces={"j2": True})).delta_v_km_s == pytest.approx(wanted, rel=0.25)


@pytest.mark.parametrize(
    ("centre", "axis_km"), [("earth", 7000), ("earth", 90_000), ("mars", 4000)]
)
def test_a_typed_orbit_goes_where_a_coast_from_it_does(centre, axis_km):
    forces = {"j2": True, "third_bodies": ["sun", "moon"]}
    problem = chase(0, centre, axis_km, forces=forces)
    flown = lt.coast(problem).trajectory.states[-1, :3]
    assert norm(Mission(problem).arrival.track.at(1.5)[:3] - flown) < 1e-4
    conic = Mission(problem.replace(ephemeris="analytic")).arrival.track.at(1.5)[:3]
    assert norm(conic - flown) > 1


def test_an_opm_is_carried_to_a_later_date_under_the_problems_gravity(tmp_path):
    keys = {"spacecraft": CRAFT, "forces": {"j2": True}, "time_of_flight_days": 1}
    file = saved(tmp_path, keywords("OPM", opm()))
    first = lt.coast(lt.Problem(departure={"file": file}, **keys))
    later = {"file": file, "epoch": first.problem.start_epoch.after(1).as_julian_date()}
    second = lt.coast(lt.Problem(departure=later, central_body={"name": "earth"}, **keys))
    assert second.trajectory.states[0, :3] == pytest.approx(first.position_km, abs=1e-3)
    assert second.warnings == ()


def test_an_orbit_too_many_turns_from_its_epoch_is_refused():
    problem = chase(1, forces={"j2": True})
    old = problem.arrival.replace(elements=problem.arrival.elements.replace(epoch="2020-01-01"))
    with pytest.raises(lt.InputError, match=r"arrival: .* past the limit of 5000"):
        lt.solve(problem.replace(arrival=old))


def test_a_target_of_sgp4_switches_j2_on_or_the_answer_says_that_it_is_off(tmp_path):
    file = saved(tmp_path, f"ONE\n{tle()}TWO\n{tle('61235', anomaly=270.5)}")
    keys = {"time_of_flight_days": 1, "departure": {"file": file, "body": "one"}}
    keys |= {"arrival": {"file": file, "body": "two"}, "spacecraft": CRAFT}
    # J2 about the pole of J2000 would leave SGP4's plane by 5 m/s in this day.
    assert optimum(lt.Problem(**keys)).delta_v_km_s < 0.002
    assert lt.Problem(**keys | {"arrival": {"file": file}}).forces.j2
    keys["spacecraft"] = CRAFT | {"thrust_n": 0.001}
    without = lt.solve(lt.Problem(**keys, forces={"j2": False}))
    assert "J2" in without.message and "target_without_j2" in without.flags


def test_a_satellite_that_has_come_down_is_not_in_orbit_again(tmp_path):
    body = find_body(None, saved(tmp_path, tle(motion=15.75, drag="41000-2")))
    assert np.isfinite(body.states(body.own_epoch.days + 10)).all()
    for days in 40, 107, 400:
        with pytest.raises(lt.InputError, match="re-entered"):
            body.states(body.own_epoch.days + days)


def test_a_history_gives_the_set_nearest_to_the_epoch_or_else_the_latest(tmp_path):
    sets = [tle(day=58.25 + n, node=38.0 + n, anomaly=47.0 * n) for n in range(3)]
    history = saved(tmp_path, "".join(f"0 {n * 'SAT' or 'TBA'}\n{sets[n]}" for n in (1, 0, 2)))

    def end(file, **keys):
        problem = lt.Problem(
            time_of_flight_days=0.9,
            central_body={"name": "earth"},
            spacecraft=CRAFT,
            departure={"file": file, "body": 61234} | keys,
        )
        return Mission(problem).departure.track.at(0.9)

    date = {"epoch": "2027-02-28T10:00"}
    assert (end(history, **date) == end(saved(tmp_path, sets[1]), **date)).all()
    assert (end(history) == end(saved(tmp_path, sets[2]))).all()
    body, day = find_body("tba", history), Epoch.parse(date["epoch"]).days
    assert (travelled(body, day, day).states(day) == body.states(day)).all()


@pytest.mark.parametrize("name", ["J2345", "182345"])
def test_an_alpha_5_number_is_known_in_both_spellings(tmp_path, name):
    file = saved(tmp_path, tle("J2345") + tle("00005", node=10.0))
    assert find_body(name, file).elements.ascending_node == pytest.approx(np.pi / 2)
    assert find_body("00005", file).name == "5"


def orbiter_kernel(path, centre, planet_km=None):
    """A circular orbit of 20,000 km, with the planet some way from ours if that is given."""
    days = Epoch.parse(EPOCH).days + np.linspace(-3, 6, 900)
    conic = [20_000, 0, 0.2, 1, 0, 0, days[0] * DAY, MU[centre]]
    segments = [(-5, spice.bodn2c(centre), [spice.conics(conic, each * DAY) for each in days])]
    if planet_km is not None:
        shifted = find_body(centre).states(days) + np.r_[planet_km, 0, 0, 0, 0, 0]
        segments.append((spice.bodn2c(centre), 10, shifted))
    handle, seconds = spice.spkopn(str(path), "test", 0), days * DAY
    for target, origin, states in segments:
        span = "ECLIPJ2000", seconds[0], seconds[-1], "test"
        spice.spkw13(handle, target, origin, *span, 7, len(days), np.array(states), seconds)
    spice.spkcls(handle)
    return path


@pytest.mark.parametrize(("centre", "planet_km"), [("mars", 5000), ("mars", None), ("earth", None)])
def test_a_kernels_orbiter_is_placed_from_the_centre_by_every_command(tmp_path, centre, planet_km):
    file = orbiter_kernel(tmp_path / "orbiter.bsp", centre, planet_km)
    problem = lt.Problem(
        objective="time",
        central_body={"name": centre},
        spacecraft=CRAFT,
        departure={"file": file, "body": -5, "epoch": EPOCH},
        arrival=any_with(semi_major_axis_km=24_000),
    )
    solution = optimum(problem)
    assert norm(solution.departure.position_km) == pytest.approx(20_000, abs=1e-4)
    (listed,) = lt.solve_many([problem], workers=1)
    sweep = lt.Sweep(problem=problem, grid={"isp_s": [1600]})
    (row,) = lt.sweep(sweep, out=tmp_path / "sweep", workers=1).rows()
    assert listed.departure == solution.departure
    for days in listed.time_of_flight_days, row["time_of_flight_days"]:
        assert days == pytest.approx(solution.time_of_flight_days, rel=1e-9)


def message_body(folder, state=(42_164, 0, 0, 0, 3.07466, 0), **changes):
    keys = opm(state=state, **{"EPOCH": "2030-01-01T00:00:00"} | changes)
    return find_body(None, saved(folder, keywords("OPM", keys)))


def test_a_frame_that_is_frozen_at_j2000_has_not_precessed(tmp_path):
    frozen = message_body(tmp_path, REF_FRAME="MOD", REF_FRAME_EPOCH="2000-01-01T11:58:55.816")
    assert to_equator(frozen.state)[:3] == pytest.approx([42_164, 0, 0], abs=0.01)
    moving = message_body(tmp_path, REF_FRAME="MOD")
    assert norm(moving.state[:3] - frozen.state[:3]) == pytest.approx(308, abs=2)


@pytest.mark.parametrize("centre", ["MARS", "MARS BARYCENTER"])
def test_mci_is_the_equator_of_mars_as_spice_has_it(tmp_path, centre):
    state = 20_000, 3000, 500, 0, 1.4, 0.2
    body = message_body(tmp_path, state, REF_FRAME="MCI", CENTER_NAME=centre)
    assert body.orbits == "mars"
    assert body.state == pytest.approx(spice.sxform("MARSIAU", "ECLIPJ2000", 0) @ state, abs=0.5)


@pytest.mark.parametrize(
    ("centre", "number", "orbits"), [("EARTH BARYCENTER", 3, "earth"), ("SSB", 0, "sun")]
)
def test_a_state_about_a_barycentre_is_moved_to_its_body(tmp_path, centre, number, orbits):
    state = np.array([3e5, 2e5, 1e4, 0.5, 0.7, 0.1])
    body = message_body(tmp_path, state, REF_FRAME="ECLIPJ2000", CENTER_NAME=centre)
    origin = lt.load_problem("earth-mars").solar_system.centres[number]
    assert body.orbits == orbits
    assert body.states_from(origin, body.epoch_days)[0] == pytest.approx(state, abs=1e-6)


@pytest.mark.parametrize(("frame", "centre"), [("TOD", "MARS"), ("MOD", "MOON"), ("MCI", "EARTH")])
def test_a_frame_of_another_body_is_refused(tmp_path, frame, centre):
    with pytest.raises(lt.InputError, match=f"{frame} .*{centre.lower()}"):
        message_body(tmp_path, REF_FRAME=frame, CENTER_NAME=centre)


def cislunar(**keys):
    return lt.Problem(
        time_of_flight_days=200,
        central_body={"name": "earth"},
        spacecraft=CRAFT,
        departure={"epoch": EPOCH, "frame": "icrf", "elements": orbit(200_000, 0.1, 20)},
        forces={"third_bodies": ["sun", "moon"]},
        **keys,
    )


def test_a_flight_to_the_centre_of_a_moon_that_pulls_is_refused():
    with pytest.raises(lt.InputError, match="arrival: this is inside moon"):
        lt.solve(cislunar(arrival={"body": "moon"}))
    passing = {"arrival": {"elements": orbit(3e5, 0, 9), "frame": "icrf"}}
    with pytest.raises(lt.InputError, match=r"encounters\[1\]: this is inside moon"):
        lt.solve(cislunar(encounters=[{"kind": "flyby", "body": "moon"}], **passing))


def test_an_end_near_the_moon_feels_its_pull():
    moon = find_body("moon").states_from(find_body("earth"), Epoch.parse(EPOCH).days + 200)[0]
    near = {"position_km": moon[:3] + 5000, "velocity_km_s": moon[3:], "frame": "ecliptic"}
    assert Mission(cislunar(arrival=near)).third_bodies == ["sun", "moon"]


def test_an_encounter_below_the_floor_is_refused():
    problem = lt.Problem(
        time_of_flight_days=900,
        spacecraft=CRAFT,
        departure={"body": "earth", "epoch": EPOCH},
        encounters=[{"kind": "assist", "body": "venus", "min_altitude_km": 300}],
        arrival={"body": "mars"},
        constraints={"min_radius_km": 1.2e8},
    )
    with pytest.raises(lt.InputError, match=r"min_radius_km: .* encounters\[1\] is at 1.08"):
        lt.solve(problem)


@pytest.mark.parametrize(("anomaly_deg", "safe_days"), [(180, 0.03), (270, 0.005), (90, 0.05)])
def test_an_orbit_is_not_carried_through_the_planet(anomaly_deg, safe_days):
    def leaving_after(days):
        elements = orbit(7000, 0.1, 30, anomaly_deg) | {"epoch": EPOCH, "frame": "icrf"}
        epoch = Epoch.parse(EPOCH).after(days).as_julian_date()
        keys = {"spacecraft": CRAFT, "departure": {"epoch": epoch, "elements": elements}}
        return Mission(lt.Problem(time_of_flight_days=1, central_body={"name": "earth"}, **keys))

    leaving_after(safe_days - 0.005).ephemerides.check()
    for days in safe_days + 0.02, -0.06:
        with pytest.raises(lt.InputError, match=r"departure: between its epoch .* 6300 km"):
            leaving_after(days).ephemerides.check()


@pytest.mark.parametrize(("aim_km", "is_through"), [(1500, True), (3000, False)])
def test_a_flight_through_the_moon_is_not_verified(aim_km, is_through):
    moon = find_body("moon").states_from(find_body("earth"), Epoch.parse(EPOCH).days)[0]
    start = moon + np.r_[20_000, aim_km, 0, -3, 0, 0]
    end = {"position_km": start[:3], "velocity_km_s": start[3:], "frame": "ecliptic"}
    problem = cislunar().replace(time_of_flight_days=0.2, departure=end | {"epoch": EPOCH})
    flight = fly_costate(Leg(Mission(problem), Choice(0, 0.2), start, start), [0] * 7)
    assert checks.THIRD_BODIES.passes(flight) != is_through
    assert checks.THIRD_BODIES in set(checks.OF_AN_EXTREMAL) & set(checks.OF_A_STEERED_FLIGHT)


def test_a_horizons_table_of_a_satellite_follows_its_orbit_between_rows(tmp_path):
    def states(days):
        conic = [7000, 0.01, 1, 2, 3, 4, 9000 * DAY, MU["earth"]]
        return np.array([spice.conics(conic, each * DAY) for each in days])

    days = 9000 + np.arange(12) / 32
    page = horizons(states(days), days, centre="Earth (399)", target="Probe")
    found = find_body(None, saved(tmp_path, page)).states_from(find_body("earth"), days[:-1] + 0.01)
    assert found == pytest.approx(states(days[:-1] + 0.01), abs=1e-3)
