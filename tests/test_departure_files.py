"""A spacecraft's orbit as people have it: an OPM, an OEM, two-line elements or an OMM."""

import json
import sys

import numpy as np
import pytest
from body_samples import travelled
from missions import any_with

import lowthrust_cmp as lt
from lowthrust_cmp.ephemeris.epochs import Epoch
from lowthrust_cmp.ephemeris.frames import to_equator
from lowthrust_cmp.ephemeris.lookup import find_body
from lowthrust_cmp.ephemeris.named_frames import from_named_frame
from lowthrust_cmp.ephemeris.roughness import roughness
from lowthrust_cmp.ephemeris.solar_system import DE440
from lowthrust_cmp.mission.coasts import leg_of

# One state in two frames: the example of Vallado et al. (2006), appendix C.
DATE = "2004-04-06T07:51:28.386009"
TEME = 5094.18016210, 6127.64465950, 6380.34453270, -4.746131487, 0.785818041, 5.531931288
GCRF = 5102.508958, 6123.011401, 6378.136928, -4.743220157, 0.790536497, 5.533755727
# Object 23177 of that paper's tests, and its state in TEME at its epoch.
TLE = """1 23177U 94040C   06175.45752052  .00000386  00000-0  76590-3 0    95
2 23177   7.0496 179.8238 7258491 296.0482   8.3061  2.25906668 97438
"""
AT_ITS_EPOCH = -8801.60046706, -0.03357557, -0.44522743, -3.835279101, -7.662552175, 0.944561323
OMM = {
    "OBJECT_NAME": "stage",
    "EPOCH": "2006-06-24T10:58:49.772928",
    "MEAN_MOTION": 2.25906668,
    "ECCENTRICITY": 0.7258491,
    "INCLINATION": 7.0496,
    "RA_OF_ASC_NODE": 179.8238,
    "ARG_OF_PERICENTER": 296.0482,
    "MEAN_ANOMALY": 8.3061,
    "BSTAR": 0.7659e-3,
}


def keywords(kind, fields):
    return f"CCSDS_{kind}_VERS = 2.0\n" + "".join(
        f"{key} = {each}\n" for key, each in fields.items()
    )


def xml(kind, fields):
    tags = "".join(f"<{key}>{value}</{key}>" for key, value in fields.items())
    return (
        f'<?xml version="1.0"?><ndm><{kind}><body><segment>{tags}</segment></body></{kind}></ndm>'
    )


def opm(frame="TEME", state=TEME, **changes):
    names = {
        "OBJECT_NAME": "ours",
        "CENTER_NAME": "EARTH",
        "REF_FRAME": frame,
        "TIME_SYSTEM": "UTC",
    }
    numbers = dict(zip(["X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT"], state, strict=True))
    return names | {"EPOCH": DATE} | numbers | changes


def problem_from(folder, text, tables=(), **keys):
    (folder / "orbit.txt").write_text(text, "utf-8")
    return lt.Problem(
        objective="time",
        spacecraft={"mass_kg": 1000, "thrust_n": 1, "isp_s": 2000},
        departure={"file": folder / "orbit.txt"} | keys,
        arrival=any_with(semi_major_axis_km=50_000),
        **dict(tables),
    )


def assert_is_the_example(problem):
    start = to_equator(leg_of(problem).start)
    assert start[:3] == pytest.approx(GCRF[:3], abs=1e-3)
    assert start[3:] == pytest.approx(GCRF[3:], abs=1e-6)


@pytest.mark.parametrize(
    "text", [keywords("OPM", opm()), xml("opm", opm()), keywords("OPM", opm("GCRF", GCRF))]
)
def test_an_opm_gives_the_state_the_date_and_the_centre(text, tmp_path):
    problem = problem_from(tmp_path, text)
    assert (problem.central_body.name, problem.departure.epoch) == ("earth", f"{DATE} UTC")
    assert_is_the_example(problem)


def test_a_row_of_an_oem_is_picked_by_its_date(tmp_path):
    meta = "".join(f"{key} = {value}\n" for key, value in list(opm().items())[:4])
    rows = [
        f"{DATE} {' '.join(map(str, TEME))}",
        "2004-04-06T07:51:38 5048 6135 6433 -4.76 0.76 5.5",
    ]
    text = f"CCSDS_OEM_VERS = 2.0\nMETA_START\n{meta}META_STOP\n" + "\n".join(rows)
    assert_is_the_example(
        problem_from(tmp_path, text, {"central_body": {"name": "earth"}}, epoch=DATE)
    )


@pytest.mark.parametrize("frame", ["TOD", "MOD"])
def test_a_frame_of_date_has_precessed_as_astropy_has_it(frame):
    from astropy.coordinates import GCRS, TETE, CartesianRepresentation, PrecessedGeocentric
    from astropy.time import Time

    time = Time(DATE, scale="tt")
    theirs = (
        TETE(obstime=time) if frame == "TOD" else PrecessedGeocentric(equinox=time, obstime=time)
    )
    point = theirs.realize_frame(CartesianRepresentation(TEME[:3], unit="km"))
    wanted = point.transform_to(GCRS(obstime=time)).cartesian.xyz.value
    ours = from_named_frame(frame, np.array([TEME]), np.array([time.jd - 2_451_545]))
    assert to_equator(ours)[0, :3] == pytest.approx(wanted, abs=2e-3)


@pytest.mark.parametrize(
    "text",
    [
        TLE,
        "0 stage\r\n" + TLE.replace("\n", "  \r\n"),
        keywords("OMM", OMM),
        xml("omm", OMM),
        json.dumps([OMM]),
        json.dumps({key: str(value) for key, value in OMM.items()}),
        ",".join(OMM) + "\n" + ",".join(map(str, OMM.values())),
    ],
)
def test_mean_elements_give_sgp4s_published_state(text, tmp_path):
    problem = problem_from(tmp_path, text)
    assert problem.departure.epoch == f"{OMM['EPOCH']} UTC"
    wanted = from_named_frame(
        "TEME", np.array([AT_ITS_EPOCH]), np.array([problem.start_epoch.days])
    )
    assert leg_of(problem).start == pytest.approx(wanted[0], abs=1e-5)


def test_one_object_of_a_list_is_found_and_travels_to_a_worker(tmp_path):
    (tmp_path / "list").write_text(f"first\n{TLE}second\n{TLE}", "utf-8")
    body = find_body("second", tmp_path / "list")
    later = body.own_epoch.days + 3
    again = travelled(body, later, later)
    assert (again.states(later) == body.states(later)).all()


def test_a_state_that_is_carried_to_another_date_is_rough(tmp_path):
    (tmp_path / "ours").write_text(keywords("OPM", opm()), "utf-8")
    body, day = find_body(None, tmp_path / "ours"), Epoch.parse(DATE).days
    assert roughness(body, day, DE440) is None
    assert "2 days from its epoch" in roughness(body, day + 2, DE440)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (keywords("OPM", opm("ITRF2000")), "the frame 'ITRF2000' is unknown"),
        (keywords("OPM", opm(X="5094180 [m]")), "X is in m. Give it in km"),
        (keywords("OPM", opm(Z_DOT="")), "Z_DOT is missing"),
        (keywords("OMM", OMM | {"MEAN_ELEMENT_THEORY": "DSST"}), "only SGP4's"),
        (xml("omm", OMM)[:-9], "cut off or damaged"),
        (TLE.replace("7.0496", "7.0497"), "checksum of its line 2"),
        (TLE[:100], "two lines of 69 columns"),
    ],
)
def test_a_bad_file_gets_its_cause(text, words, tmp_path):
    with pytest.raises(lt.InputError, match=words):
        problem_from(tmp_path, text)


def test_another_central_body_and_a_missing_extra_are_named(tmp_path, monkeypatch):
    with pytest.raises(lt.InputError, match="this orbits earth"):
        lt.solve(problem_from(tmp_path, TLE, {"central_body": {"name": "mars"}}))
    monkeypatch.setitem(sys.modules, "sgp4.api", None)
    with pytest.raises(lt.InputError, match="need sgp4"):
        lt.solve(problem_from(tmp_path, "other\n" + TLE))
