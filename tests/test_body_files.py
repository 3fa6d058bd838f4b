"""Every file format gives the state that SPICE does, and bad files say what is wrong."""

import contextlib
import csv
import gzip
import io
import json
import random
import re
import sys
import tracemalloc
from functools import partial
from itertools import count

import body_samples as samples
import erfa
import numpy as np
import pytest
import spiceypy as spice
from body_samples import AU, DAY, DAYS, GTOC, J2000, MPCORB, MU, SBDB_CSV, horizons, truth
from scipy.integrate import solve_ivp

from lowthrust_cmp.ephemeris import lookup
from lowthrust_cmp.ephemeris.catalogue import catalogue as all_bodies
from lowthrust_cmp.ephemeris.solar_system import ANALYTIC
from lowthrust_cmp.errors import InputError

# The samples' asteroid is on a conic, as it is in the analytic model.
find_body, catalogue = (partial(each, system=ANALYTIC) for each in (lookup.find_body, all_bodies))
STATES = truth(DAYS)
BETWEEN = np.linspace(DAYS[0], DAYS[-1], 17)
VECTORS = horizons(STATES)
OLD_EQUATOR = {
    "frame": "ICRF/J2000.0",
    "plane": "Earth Mean Equator and Equinox of Reference Epoch",
}
OLD_ECLIPTIC = {"frame": "ICRF/J2000.0", "plane": "Ecliptic and Mean Equinox of Reference Epoch"}
FILES = {
    "vectors": VECTORS,
    "vectors csv": horizons(STATES, csv=True, units="AU-D"),
    "vectors unlabelled": horizons(STATES, labels=False, units="KM-D", **OLD_ECLIPTIC),
    "vectors equatorial": horizons(samples.equatorial(STATES), frame="ICRF"),
    "vectors backwards": horizons(STATES[::-1], DAYS[::-1]),
    "vectors in json": json.dumps({"result": VECTORS}),
    "elements": horizons(samples.equatorial(STATES), elements=True, **OLD_EQUATOR),
    "elements csv": horizons(STATES, elements=True, csv=True, units="AU-D"),
    "elements, one row": horizons(STATES[:1], DAYS[:1], elements=True),
    "sbdb json": samples.sbdb_json(),
    "sbdb query": samples.sbdb_query(),
    "sbdb csv": SBDB_CSV,
    "mpcorb": MPCORB,
    "gtoc": GTOC,
    "gtoc with spaces": GTOC.replace("\t", "  "),
    "gtoc4": samples.GTOC4,
    "astroquery elements": samples.astroquery("elements"),
    "astroquery vectors": samples.astroquery("vectors"),
    "astroquery, one row": samples.astroquery("vectors", DAYS[:1]),
    "astroquery with spaces": samples.astroquery("elements", separator=" "),
    "jpl numbered": samples.JPL_NUMBERED,
    "mpc json": samples.mpc_json(),
    "oem": samples.oem(),
    "oem in segments": samples.oem(DAYS[:3], DAYS[2:]),
} | {f"oef {kind}": samples.oef(kind) for kind in ("KEP", "EQU", "COM", "COT", "CAR")}


@pytest.fixture
def save(tmp_path):
    """Write a file under a new name that says nothing of its format."""
    numbers = count()

    def write(content):
        path = tmp_path / f"file{next(numbers)}"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


def assert_is_testrock(body, km=1e-3):
    errors = np.abs(body.states(BETWEEN) - truth(BETWEEN))
    assert errors[:, :3].max() < km
    assert errors[:, 3:].max() < km * 1e-5


@pytest.mark.parametrize("kind", FILES)
def test_each_format_gives_the_true_state_under_each_name(save, kind):
    file = save(FILES[kind])
    for name in "TESTROCK", "4242", "(4242) testrock":
        assert_is_testrock(samples.travelled(find_body(name, file), DAYS[0], DAYS[-1], ANALYTIC))
    for body in catalogue(file):
        assert (find_body(body.name, file).states(DAYS) == body.states(DAYS)).all()


@pytest.mark.parametrize("kind", ["vectors", "elements csv", "sbdb json", "sbdb csv", "mpcorb"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "gzip"])
def test_encodings_and_line_ends_change_nothing(save, kind, encoding):
    text = FILES[kind].replace("\n", "\r\n")
    data = gzip.compress(text.encode()) if encoding == "gzip" else text.encode(encoding)
    assert_is_testrock(find_body("testrock", save(data)))


@pytest.mark.parametrize("kind", ["sbdb csv", "vectors csv", "elements csv"])
@pytest.mark.parametrize("separator", [";", "\t", ","])
def test_a_csv_that_went_through_a_spreadsheet_reads_the_same(save, kind, separator):
    rows = [["My targets"], [], *csv.reader(FILES[kind].upper().splitlines())]
    saved = io.StringIO()
    for row in rows:
        cells = [c.replace(".", ",") if re.fullmatch(r"[ \d.E+-]+", c) else c for c in row]
        csv.writer(saved, delimiter=separator).writerows(
            [cells + [""] * (12 - len(row)), [""] * 12]
        )
    assert_is_testrock(find_body("testrock", save(saved.getvalue())))


def test_a_cell_may_hold_a_line_break_and_a_name_may_have_two_letters(save):
    file = save(SBDB_CSV.replace("17 Other (", "2705 Wu\n("))
    assert len(list(catalogue(file))) == 3
    assert find_body("wu", file).name == "2705 Wu (A852 HA)"
    assert_is_testrock(find_body("testrock", file))


def test_units_in_headings_are_converted(save):
    rock = samples.ROCK
    angles = ";".join(str(np.radians(rock[each])) for each in ("i", "om", "w", "ma"))
    text = (
        "Name;Epoch (JD);a [km];e;i_rad;Node (rad);w (rad);M (rad)\n"
        f"Testrock;2.460.600,5;{rock['a'] * AU};{rock['e']};{angles}\n"
    )
    assert_is_testrock(find_body(None, save(text)))


@pytest.mark.parametrize("eccentricity", [0.9999, 1, 3.4])
def test_a_comet_is_placed_by_its_perihelion(save, eccentricity):
    text = f"full_name,e,q,i,om,w,tp\n12P/Test-Comet,{eccentricity},.8,130,20,50,2460650.5\n"
    conic = [0.8 * AU, eccentricity, *np.radians([130, 20, 50]), 0, (2460650.5 - J2000) * DAY, MU]
    for name in "12p", "test-comet":
        found = find_body(name, save(text)).states(DAYS[:1])[0]
        assert found == pytest.approx(spice.conics(conic, DAYS[0] * DAY), rel=1e-10)


@pytest.mark.parametrize("centre", ["Solar System Barycenter (0)", "Earth (399)"])
def test_other_centres_are_moved_to_the_sun(save, centre):
    earth, earth_from_barycentre = (
        np.c_[each["p"] * AU, each["v"] * AU / DAY] for each in erfa.epv00(J2000, DAYS)
    )
    seen = samples.equatorial(STATES) - earth + earth_from_barycentre * ("(0)" in centre)
    assert_is_testrock(find_body(None, save(horizons(seen, frame="ICRF", centre=centre))))


def test_a_table_in_ut_is_moved_to_tdb(save):
    text = horizons(truth(DAYS + 69.184 / DAY), time="JDUT")
    found = find_body(None, save(text)).states(DAYS[1:])
    assert np.abs(found - STATES[1:]).max() < 0.1


def test_a_perturbed_orbit_is_interpolated_and_a_coarse_table_warns(save, caplog):
    def rates(_, state):
        gravity = -MU * state[:3] / np.linalg.norm(state[:3]) ** 3
        return np.r_[state[3:], gravity + 1e-8] * DAY

    span = DAYS[0], DAYS[0] + 900
    flown = solve_ivp(rates, span, STATES[0], "DOP853", rtol=1e-13, atol=1e-9, dense_output=True)
    days = np.linspace(*span, 181)
    body = find_body(None, save(horizons(flown.sol(days[::2]).T, days[::2])))
    errors = np.abs(body.states(days) - flown.sol(days).T)
    assert errors[:, :3].max() < 0.1
    assert errors[:, 3:].max() < 1e-6
    assert not caplog.text
    find_body(None, save(horizons(flown.sol(days[::45]).T, days[::45])))
    assert "shorter step" in caplog.text


def test_vectors_end_with_their_table_but_elements_go_on(save):
    with pytest.raises(InputError, match=r"Testrock.* 2024-10-17.* 2025-01-25"):
        find_body(None, save(VECTORS)).states([DAYS[-1] + 0.01])
    beyond = [DAYS[0] - 400, DAYS[-1] + 400]
    found = find_body(None, save(FILES["elements"])).states(beyond)
    assert found == pytest.approx(truth(beyond), rel=1e-10)


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        ("", None, "empty"),
        ("Dear diary\n", None, "format is unknown"),
        (b"PK\x03\x04", None, "Save it as CSV"),
        ("<!DOCTYPE html><html>", None, "web page"),
        (gzip.compress(MPCORB.encode(), mtime=0)[:-30], "other", "cut off"),
        ('{"message": "specified object was not found"}', None, "not found"),
        ('{"list": [{"name": "1P/Halley"}, {"name": "2688 Halley"}]}', None, "ambiguous.*2688"),
        (FILES["sbdb json"][:200], None, "cut off"),
        (FILES["sbdb json"].replace("J2000", "B1950"), None, "B1950.*frame"),
        (VECTORS[: VECTORS.index("$$EOE") - 9], None, "cut off"),
        ("JPL/HORIZONS\nNo ephemeris for target after 2030\n", None, "no data.*after 2030"),
        (horizons(STATES[:0], DAYS[:0]), None, "no data"),
        (horizons(STATES, frame="FK4/B1950.0"), None, "frame 'FK4"),
        (horizons(STATES, frame="ICRF/J2000.0"), None, "frame"),
        (horizons(STATES, centre="Mars (499)"), None, "centre 'Mars"),
        (horizons(STATES, centre="Earth (399)", site="Goldstone"), None, "centre 'Goldstone"),
        (VECTORS.replace("GEOMETRIC", "LT CORRECTED"), None, "light time"),
        (VECTORS.replace("KM-S", "MI-H"), None, "units"),
        (re.sub("VX=.*\n", "", VECTORS), None, "velocities"),
        (VECTORS.replace("E+07", "E+O7", 1), None, "line 15.*not a usable number"),
        (VECTORS * 2, None, "more than one"),
        (VECTORS, "mars", "no body 'mars'.*Testrock"),
        (SBDB_CSV, None, "more than one body"),
        (SBDB_CSV, "testrok", "Did you mean 4242 Testrock"),
        (SBDB_CSV, "2010", "no body"),
        (SBDB_CSV.replace("Other", "Testrock"), "testrock", "ambiguous.*17 Testrock.*4242"),
        (SBDB_CSV.replace('"om"', '"x"'), "other", "line 1.*ascending node"),
        (SBDB_CSV.replace("2.5,.1,", "2.5,1.1,"), "other", "line 2.*no orbit"),
        (SBDB_CSV[:-8], "2010ob", "line 4.*cut off"),
        (GTOC.replace("(AU)", "(pc)"), "other", "unit 'pc'"),
        (MPCORB[:-120], "K10O00B", "line 8.*cut off"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_input_names_the_file_and_the_cause(save, content, name, message):
    file = save(content)
    with pytest.raises(InputError, match=f"^{re.escape(str(file))}.*{message}"):
        find_body(name, file)


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        find_body("eros", tmp_path / "absent")
    with pytest.raises(InputError, match="folder"):
        find_body("eros", tmp_path)


@pytest.mark.parametrize(("text", "line"), [(SBDB_CSV, 2), (GTOC, 4), (MPCORB, 5)], ids=range(3))
def test_a_bad_row_is_reported_and_spoils_no_other(save, caplog, text, line):
    file = save(text.replace("2.5", '"?!', 1))
    assert "Testrock" in next(catalogue(file)).name
    assert f"line {line}:" in caplog.text
    caplog.clear()
    assert_is_testrock(find_body("testrock", file))
    assert f"line {line}:" in caplog.text


def test_rows_with_one_name_are_told_apart_by_line(save):
    file = save(GTOC.replace("17 Other", "4242 TESTROCK"))
    names = [body.name for body in catalogue(file)]
    assert names == ["4242 TESTROCK (line 4)", "4242 Testrock (line 5)"]
    assert_is_testrock(find_body(names[1], file))
    with pytest.raises(InputError, match=r"ambiguous.*line 4.*line 5"):
        find_body("4242 Testrock", file)


def test_a_body_is_cached_until_its_file_changes(save):
    file = save(SBDB_CSV.replace("1.2345678", "2"))
    assert find_body("1999xy12", file) is find_body("1999xy12", file)
    file.write_text(SBDB_CSV)
    assert_is_testrock(find_body("1999xy12", file))


def test_a_large_catalogue_is_searched_without_holding_it(save):
    rows = (samples.mpc_row(f"{n}", f"({n}) Filler", a=2.5) for n in range(10_000, 40_000))
    file = save("".join(rows) + samples.mpc_row("04242", "(4242) Testrock"))
    tracemalloc.start()
    body = find_body("testrock", file)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_is_testrock(body)
    assert peak < file.stat().st_size / 10


@pytest.mark.parametrize("kind", FILES)
def test_a_damaged_file_gives_a_finite_state_or_a_message(save, kind):
    chance, text = random.Random(kind), FILES[kind]
    for _ in range(40):
        at = chance.randrange(len(text))
        edit = chance.choice(["", *'\n\0",;-=9E{', "nan", "e99"])
        damaged = text[:at] + edit + text[at + 1 :] * (chance.random() < 0.8)
        with contextlib.suppress(InputError):
            assert np.isfinite(find_body("testrock", save(damaged)).states(DAYS)).all()


def test_a_name_cannot_act_on_the_terminal(save, lowthrust):
    file = save(SBDB_CSV.replace("Testrock", "[red]\x1b[2J"))
    printed = lowthrust("ephemeris", "4242", "MJD 60600", "--file", file).stdout
    assert "4242 [red]\\x1b[2J" in printed
    assert f"{STATES[0, 0]:.3f}" in printed


def kernel(path, centre=10):
    """Testrock, in the equatorial frame."""
    days = np.arange(DAYS[0], DAYS[-1] + 1, 2)
    states, seconds = samples.equatorial(truth(days)), days * DAY
    handle = spice.spkopn(str(path), "test", 0)
    span = seconds[0], seconds[-1]
    spice.spkw13(handle, 20004242, centre, "J2000", *span, "test", 7, len(days), states, seconds)
    spice.spkcls(handle)
    return path


def test_a_spice_kernel_gives_the_true_state_within_its_span(tmp_path):
    body = find_body("4242", kernel(tmp_path / "rock"))
    assert_is_testrock(body)
    assert (samples.travelled(body, *DAYS[1:3]).states(DAYS[1:3]) == body.states(DAYS[1:3])).all()
    with pytest.raises(InputError, match="known only from 2024-10-17"):
        body.states([0])


def test_a_barycentric_kernel_is_moved_to_the_sun(tmp_path, save):
    page = horizons(STATES, centre="Solar System Barycenter (0)")
    found = find_body(None, kernel(tmp_path / "rock", centre=0)).states(DAYS)
    assert found == pytest.approx(find_body(None, save(page)).states(DAYS), abs=1e-3)


def planetary_kernel(path):
    """As DE440 has them: the Sun and Mars' barycentre about the solar system's."""
    seconds, sun = DAYS * DAY, np.tile([1e6, 2e5, 3e4, 0, 0, 0], (len(DAYS), 1))
    handle = spice.spkopn(str(path), "test", 0)
    for target, states in (10, sun), (4, STATES + sun):
        span = seconds[0], seconds[-1]
        spice.spkw13(handle, target, 0, "ECLIPJ2000", *span, "test", 7, len(DAYS), states, seconds)
    spice.spkcls(handle)
    return path


def test_a_planet_that_a_kernel_lacks_is_its_barycentre_and_says_so(tmp_path, caplog):
    body = find_body("mars", planetary_kernel(tmp_path / "planets"))
    assert body.states(DAYS) == pytest.approx(STATES, abs=1e-3)
    assert "does not hold Mars itself, so its system's barycentre is used" in caplog.text


@pytest.mark.parametrize("theirs_first", [True, False])
def test_the_users_kernels_stay_loaded_in_their_order_and_change_nothing(tmp_path, theirs_first):
    ours, theirs = kernel(tmp_path / "ours"), kernel(tmp_path / "theirs", centre=0)
    files = [str(each) for each in (ours, planetary_kernel(tmp_path / "planets"), theirs)]
    try:
        spice.furnsh(files[::-1] if theirs_first else files)
        before = spice.spkgeo(20004242, DAYS[1] * DAY, "J2000", 10)[0]
        assert_is_testrock(find_body("4242", ours))
        assert (spice.spkgeo(20004242, DAYS[1] * DAY, "J2000", 10)[0] == before).all()
    finally:
        spice.kclear()


def test_bad_kernels_and_a_missing_extra_are_named(tmp_path, save, monkeypatch):
    with pytest.raises(InputError, match="unknown centre"):
        find_body(None, kernel(tmp_path / "jovian", centre=501))
    whole = kernel(tmp_path / "rock").read_bytes()
    for size in 100, 1500, 4000:
        with pytest.raises(InputError, match=r"cut off|whole"):
            find_body(None, save(whole[:size]))
    monkeypatch.setitem(sys.modules, "spiceypy", None)
    with pytest.raises(InputError, match=r"\[spice\]"):
        find_body(None, save(whole))
