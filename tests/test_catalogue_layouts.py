"""What headings, dates and names mean in catalogues, and the settings of an OEF or an OEM."""

import json
import tracemalloc
from functools import partial
from itertools import count

import body_samples as samples
import numpy as np
import pytest
import spiceypy as spice
from body_samples import APHELION, AU, DAY, DAYS, J2000, MU, PERIHELION, ROCK, truth

import lowthrust_cmp as lt
from lowthrust_cmp.ephemeris import lookup
from lowthrust_cmp.ephemeris.catalogue import catalogue as all_bodies
from lowthrust_cmp.ephemeris.formats.dates import read_days
from lowthrust_cmp.ephemeris.solar_system import ANALYTIC
from lowthrust_cmp.errors import InputError

# The samples' asteroid is on a conic, as it is in the analytic model.
find_body, catalogue = (partial(each, system=ANALYTIC) for each in (lookup.find_body, all_bodies))
VALUES = ROCK | {"q": PERIHELION, "ad": APHELION, "epoch": 60600, "name": "Rock", "other": 77}
INNER = DAYS[1:-1] + 7
TRANSFER = """
ephemeris = "analytic"
time_of_flight_days = 700
spacecraft = {mass_kg = 600, thrust_n = 0.6, isp_s = 3000}
departure = {body = "earth", epoch = "2023-01-01"}
arrival = {body = "testrock", file = "FILE"}
"""


@pytest.fixture
def read(tmp_path):
    numbers = count()

    def body(text, name=None, encoding="utf-8"):
        path = tmp_path / f"file{next(numbers)}"
        path.write_bytes(text.encode(encoding))
        return find_body(name, path)

    return body


def table(headings, meanings):
    return f"{headings}\n{','.join(str(VALUES[each]) for each in meanings.split())}\n"


def error_km(body, days=INNER, expected=None):
    return np.abs(body.states(days) - (truth(days) if expected is None else expected)).max()


@pytest.mark.parametrize(
    ("headings", "meanings"),
    [
        ("name,epoch,e,Q,i,om,w,M", "name epoch e ad i om w ma"),
        ("name,epoch,e,Q,q,i,om,w,M", "name epoch e ad q i om w ma"),
        ("name,epoch,e,Q (au),i,Omega,omega,M", "name epoch e ad i om w ma"),
        ("name,epoch,e,q,i,ω,Ω,M", "name epoch e q i w om ma"),
        ("name,epoch,e,q,i,omega,w,m", "name epoch e q i om w ma"),
        ("name,epoch,E,e,A,a,i,om,w,m,M", "name epoch other e other a i om w other ma"),
        ("NAME,EPOCH,E,Q,A,Q,I,OMEGA,W,M", "name epoch e q a ad i om w ma"),
        ("NAME,EPOCH,E,Q,AD,I,OM,W,M", "name epoch e q ad i om w ma"),
        ("name,mjd,epoch,e,a,i,om,w,M", "name other epoch e a i om w ma"),
    ],
)
def test_letter_case_tells_quantities_apart(read, headings, meanings):
    assert error_km(read(table(headings, meanings))) < 1e-3


def test_a_q_that_may_be_either_distance_is_refused(read):
    with pytest.raises(InputError, match="Q may be the perihelion or the aphelion"):
        read(table("NAME,EPOCH,E,Q,I,OM,W,M", "name epoch e q i om w ma"))


@pytest.mark.parametrize(
    ("text", "julian_date"),
    [
        ("2019-12-08.5", 2458826.0),
        ("20191208.5000000", 2458826.0),
        ("2019-12-08T12:00:00", 2458826.0),
        ("2019-12-32.0", 2458849.5),
        # Meeus, Astronomical Algorithms, chapter 7
        ("837-04-10.3", 2026871.8),
        ("-123-12-31.0", 1676496.5),
        ("-1220101.0", 1676497.5),
        ("1582-10-04.0", 2299159.5),
        ("1582-10-15.0", 2299160.5),
    ],
)
def test_calendar_dates_are_julian_before_1582(text, julian_date):
    assert read_days(text, "cal", "it") + J2000 == pytest.approx(julian_date, abs=1e-8)


@pytest.mark.parametrize("text", ["2019-13-01", "2019-02-30.5", "20191200", "08/12/2019"])
def test_what_is_no_date_is_refused(text):
    with pytest.raises(InputError, match="2028-03-01"):
        read_days(text, "cal", "it")


COMETS = {
    "sbdb": "full_name,e,q,i,om,w,tp_cal\nC/2024 T9 (Test),1.2,0.8,130,20,50,2024-12-06.25\n",
    "rounded beside exact": "name,e,q,i,om,w,tp_cal,tp\nTest,1.2,.8,130,20,50,2024-12-06.3,"
    "2460650.75\n",
    "jpl": "Num  Name  Epoch  q  e  i  w  Node  Tp  Ref\n--- ---\n"
    "  9P/Other 3   -9480  0.5 0.7  13.2 221.6 250.6 18321126.6 IAUCAT03\n"
    "   C/2024 T9 (Test)  60600  0.80000000 1.20000000 130.0 50.0 20.0 20241206.25000 JPL 3\n",
    "mpc": "    CK24T090  2024 12  6.2500  0.800000  1.200000   50.0000   20.0000  130.0000"
    f"  {'':8}   7.5  5.2  {'C/2024 T9 (Test)':57}MPEC 2024-X01\n",
    "mpc json": json.dumps(
        [
            {"Year_of_perihelion": 2024, "Month_of_perihelion": 12, "Day_of_perihelion": 6.25}
            | {"Perihelion_dist": 0.8, "e": 1.2, "Peri": 50, "Node": 20, "i": 130}
            | {"Designation_and_name": "C/2024 T9 (Test)"}
        ]
    ),
}


@pytest.mark.parametrize("kind", COMETS)
def test_each_list_of_comets_gives_the_same_comet(read, kind):
    conic = [0.8 * AU, 1.2, *np.radians([130, 20, 50]), 0, (2460650.75 - J2000) * DAY, MU]
    expected = [spice.conics(conic, day * DAY) for day in INNER]
    assert error_km(read(COMETS[kind], "test"), expected=expected) < 1e-3


def test_jpls_unnumbered_asteroids_are_read(read):
    text = samples.JPL_NUMBERED.replace("Num   Name", "Designation")
    assert error_km(read(text.replace("4242 Testrock", "1999 XY12"), "1999xy12")) < 1e-3


def test_what_a_table_leaves_out_is_said_and_what_it_denies_is_refused(read, caplog):
    read(f"# GTOC4\n{samples.GTOC4}", "4242")
    assert not caplog.text
    read(samples.GTOC4, "4242")
    assert "like a competition's list, so its orbits are conics" in caplog.text
    read(samples.astroquery("vectors"))
    assert "assumed to be heliocentric and in the ecliptic of J2000, in au and au/d" in caplog.text
    with pytest.raises(InputError, match="says 'equatorial'"):
        read(samples.GTOC4.replace("ecliptic", "equatorial"), "4242")


def test_vectors_in_km_need_their_units(read):
    row = f"Rock,60600,{','.join(map(str, truth(DAYS[:1])[0]))}\n"
    assert error_km(read("name,mjd,x_km,y_km,z_km,vx_km_s,vy_km_s,vz (km/s)\n" + row)) < 1e-3
    with pytest.raises(InputError, match="x_km"):
        read("name,mjd,x,y,z,vx,vy,vz\n" + row)


def test_astroquerys_elements_about_another_centre_are_refused(read):
    rate = samples.DEGREES_A_DAY
    with pytest.raises(InputError, match=r"1\.00134 times the Sun's GM"):
        read(samples.astroquery("elements").replace(str(rate), str(rate * 1.00134**0.5)))


def test_the_mpcs_json_is_searched_without_holding_it(read, tmp_path):
    (tmp_path / "all").write_text(text := samples.mpc_json(fillers=30_000))
    tracemalloc.start()
    body = find_body("1980 AB", tmp_path / "all")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert error_km(body) < 1e-3
    assert peak < len(text) / 5
    with pytest.raises(InputError, match="cut off"):
        read(samples.mpc_json()[:-1], "testrock")


def test_an_oef_may_be_equatorial_or_have_a_line_a_body(read):
    assert error_km(read(samples.oef("EQU", frame="EQUM"))) < 1e-3
    header = "format = 'OEF2.0'\nrectype = '1L'\nelem = 'KEP'\nrefsys = ECLM J2000\nEND_OF_HEADER\n"
    row = f"'4242'  60600.0  {samples.oef_numbers('KEP', truth(DAYS[:1])[0])}  17.5 0.15 0\n"
    # Its dates are in TT, which is 1.6 ms from TDB then.
    assert error_km(read(header + row.replace("4242", "17") + row, "4242")) < 0.1


@pytest.mark.parametrize(
    ("system", "lag_s"), [("TT", 0), ("TAI", 32.184), ("GPS", 51.184), ("UTC", 69.184)]
)
def test_an_oem_may_use_any_time_system_and_days_of_the_year(read, system, lag_s):
    assert error_km(read(samples.oem(system=system, lag_s=lag_s, form="%Y-%j"))) < 0.1


@pytest.mark.parametrize(("centre", "mu"), [("earth", 398_600.435507), ("mars", 42_828.375816)])
def test_an_oem_about_a_planet_follows_its_orbit_there(read, centre, mu):
    def orbit(days):
        return np.array([spice.conics([9000, 0.3, 1, 2, 3, 4, 0, mu], d * DAY) for d in days])

    days = DAYS[0] + np.arange(0, 1, 1 / 32)
    body = read(samples.oem(days[:9], days[8:], motion=orbit, centre=centre.upper()))
    between = days[:-1] + 0.01
    expected = orbit(between) + find_body(centre).states(between)
    for each in body, samples.travelled(body, days[0], days[-1], ANALYTIC):
        assert error_km(each, between, expected) < 1e-3


def test_an_oem_is_not_interpolated_over_a_manoeuvre_a_gap_or_its_usable_span(read):
    def motion(days):
        return truth(days, a=1.3) if days[0] > DAYS[0] else truth(days)

    body = read(samples.oem(DAYS[:3], DAYS[2:4], DAYS[4:], motion=motion))
    assert error_km(body, DAYS[2:3] - 1) < 1e-3
    assert error_km(body, DAYS[2:3] + 1, truth(DAYS[2:3] + 1, a=1.3)) < 1e-3
    with pytest.raises(InputError, match="between two segments"):
        body.states(DAYS[3] + 1)
    usable = samples.oem().replace(
        "META_STOP", "USEABLE_STOP_TIME = 2024-12-01T00:00:00\nMETA_STOP"
    )
    assert read(usable).span_days == (DAYS[0], DAYS[0] + 45)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("EME2000", "ITRF-93", "frame 'ITRF-93'"),
        ("= SUN", "= TITAN", "centre 'TITAN'"),
        ("= TDB", "= MET", "time system 'MET'"),
        ("2024-11-06", "2024-11-31", "line 12.*not a date"),
        ("CENTER_NAME", "COMMENT", "no CENTER_NAME"),
    ],
)
def test_an_oem_that_cannot_be_placed_says_why(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(samples.oem().replace(old, new))


@pytest.mark.parametrize("written", ["'Oumuamua", "ʻOumuamua", "1I/`Oumuamua"])
@pytest.mark.parametrize("typed", ["Oumuamua", "ʻoumuamua", "’Oumuamua"])
def test_an_apostrophe_does_not_count(read, written, typed):
    text = samples.SBDB_CSV.replace("4242 Testrock", written)
    assert error_km(read(text, typed)) < 1e-3


@pytest.mark.parametrize("typed", ["Šteins", "steins"])
def test_a_name_in_a_code_page_gets_the_real_cause(read, typed):
    text = samples.SBDB_CSV.replace("Testrock", "Šteins")
    with pytest.raises(InputError, match="Save it as UTF-8"):
        read(text, typed, "cp1252")


def test_pasted_spaces_in_a_problem_file_are_spaces_but_stay_in_a_path(tmp_path):
    (tmp_path / "my\u00a0rock").write_text(samples.SBDB_CSV)
    problems = []
    for space in " ", "\u00a0", "\u202f\u200b":
        text = TRANSFER.replace(" ", space).replace("FILE", "my\u00a0rock")
        (tmp_path / "trip.toml").write_text(f"# it's pasted{text}", "utf-8")
        problems.append(lt.load_problem(tmp_path / "trip.toml"))
    assert problems[0] == problems[1] == problems[2]
    (tmp_path / "trip.toml").write_text(TRANSFER.replace(" ", "\u00a0"), "cp1252")
    with pytest.raises(InputError, match="Save it as UTF-8"):
        lt.load_problem(tmp_path / "trip.toml")


def test_a_body_of_any_file_can_be_flown_to_swept_and_saved(tmp_path):
    files = {
        "elements": samples.astroquery("elements"),
        "vectors": samples.astroquery("vectors"),
        "oef": samples.oef("EQU"),
        "oem": samples.oem(DAYS[:3], DAYS[2:]),
    }
    masses = []
    for name, text in files.items():
        (tmp_path / name).write_text(text)
        (tmp_path / "trip.toml").write_text(TRANSFER.replace("FILE", name))
        problem = lt.load_problem(tmp_path / "trip.toml")
        sweep = lt.Sweep(problem=problem, grid={"arrival_body": "all"})
        (row,) = lt.sweep(sweep, out=tmp_path / f"{name}-sweep", workers=1).rows()
        masses += [row["final_mass_kg"], (solution := lt.solve(problem)).final_mass_kg]
    assert masses == pytest.approx([masses[0]] * len(masses), rel=1e-7)

    folder = solution.save(tmp_path / "saved")
    (tmp_path / name).unlink()
    days = np.linspace(0, 700, 29)
    flown = lt.load_solution(folder).state_at(days=days)[:, :6]
    (ours,) = catalogue(next(folder.glob("*.oem")))
    assert error_km(ours, ours.span_days[0] + days, flown) < 1
