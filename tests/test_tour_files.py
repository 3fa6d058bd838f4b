"""Encounters in problem files, results, sweeps and scouts."""

import json
import re

import numpy as np
import pytest
from missions import asteroid, optimum, to_mars
from oem import OrbitEphemerisMessage

import lowthrust_cmp as lt
from lowthrust_cmp.output.report import report_html
from lowthrust_cmp.output.summary import summary

MARS = {"kind": "assist", "body": "mars", "min_altitude_km": 300}
ROCKS = """name,epoch_mjd,a,e,i,om,w,ma
First,62502,2.2,0.05,2,10,20,0
Second,62502,2.25,0.05,2,10,20,0.9
Third,62502,2.3,0.05,2,10,20,2.7
"""
HOPS = """time_of_flight_days = 500
spacecraft = {mass_kg = 1000, thrust_n = 0.35, isp_s = 3000}
departure = {body = "First", file = "rocks.csv", epoch = "2030-01-01 TDB"}
arrival = {body = "Third", file = "rocks.csv"}

[[encounters]]
kind = "rendezvous"
body = "Second"
file = "rocks.csv"
after_days = [200, 240]
stay_days = 30
mass_change_kg = -15
"""


@pytest.mark.parametrize(
    "encounters, said",
    [
        ([MARS, MARS | {"after_days": -20}], "encounters[2].after_days: this is not after"),
        ([MARS | {"after_days": [300, 200]}], "300 is more than 200"),
        (
            [MARS | {"after_days": 250}, MARS | {"after_days": [150, 300]}],
            "encounters[2]: the space",
        ),
        ([MARS | {"body": "sel2"}], "needs a mass and a radius"),
        ([{"kind": "assist", "min_altitude_km": 1} | asteroid(2, 0)], "needs a mass and a radius"),
        ([MARS | {"body": "sun"}], "the central body"),
        ([MARS | {"mass_change_kg": -1000}], "empties the ship"),
        ([MARS | {"stay_days": 3}], "stay_days: only"),
        ([MARS | {"kind": "flyby"}], "min_altitude_km: this is for"),
        ([MARS | {"kind": "swingby"}], "Use 'assist', 'flyby' or 'rendezvous'"),
        ([{"kind": "assist", "body": "mars"}], "min_altitude_km: missing"),
        ([{"kind": "flyby"}], "name its body"),
        (MARS, "[[encounters]]"),
    ],
)
def test_a_bad_encounter_gets_one_clear_error(encounters, said):
    with pytest.raises(lt.InputError, match=re.escape(said)):
        to_mars(encounters=encounters)


@pytest.mark.parametrize(
    "call, said",
    [
        (
            lambda tour: lt.solve(tour, direct=lt.Convex(preset="paper")),
            "the method scp-foh cannot take encounters",
        ),
        (lambda tour: lt.guide(tour), "guidance cannot take encounters"),
        (lambda tour: lt.scout(tour, bodies=["venus"]), "scout chooses the assists"),
        (lambda _: lt.scout(to_mars(), bodies=["vensu"]), "Did you mean venus"),
    ],
)
def test_what_cannot_take_encounters_says_so(call, said):
    with pytest.raises(lt.InputError, match=said):
        call(to_mars(encounters=[MARS]))


@pytest.fixture
def hops(tmp_path):
    (tmp_path / "rocks.csv").write_text(ROCKS)
    (tmp_path / "hops.toml").write_text(HOPS)
    return tmp_path / "hops.toml"


def test_a_saved_tour_has_its_legs_and_opens_without_its_bodies(hops, tmp_path):
    found = optimum(lt.load_problem(hops))
    (visit,), folder = found.encounters, found.save(tmp_path / "out")
    assert re.search(r"rendezvous +Second +2030-0", summary(found))
    rows = np.loadtxt(folder / "trajectory.csv", delimiter=",", skiprows=1)
    came, went = rows[(visit.time_days <= rows[:, 0]) & (rows[:, 0] <= visit.time_days + 30.001)]
    assert (went - came)[[0, 7]] == pytest.approx([30, -15])
    assert found.state_at(days=went[0] - 1e-9)[:3] == pytest.approx(went[1:4], abs=1)

    segments = OrbitEphemerisMessage.open(folder / "trajectory.oem").segments
    spans = [(each.metadata["START_TIME"].mjd, each.metadata["STOP_TIME"].mjd) for each in segments]
    assert sum(last - first for first, last in spans) == pytest.approx(470)

    (tmp_path / "rocks.csv").unlink()
    again = lt.load_solution(folder)
    assert again.encounters == found.encounters
    assert again.trajectory.states[-1] == pytest.approx(found.trajectory.states[-1], rel=1e-11)
    assert again.plot().axes


def test_a_sweep_takes_encounters(hops, tmp_path):
    sweep = lt.Sweep(problem=lt.load_problem(hops), grid={"thrust_n": [0.35, 0.5]})
    result = lt.sweep(sweep, out=tmp_path / "out", workers=1)
    weak, strong = result.rows()
    assert weak["final_mass_kg"] < strong["final_mass_kg"]
    assert result.solution(2).final_mass_kg == pytest.approx(strong["final_mass_kg"])
    assert result.solution(2).encounters[0].body == "Second"


def test_a_scout_ranks_its_routes_saves_them_and_resumes(lowthrust, tmp_path):
    example = lowthrust("examples", "earth-mars-jupiter")
    assert example.returncode == 0
    file = tmp_path / "earth-mars-jupiter.toml"
    file.write_text(re.sub(r"\[\[encounters.*?500\n", "", file.read_text(), flags=re.S))
    words = "scout", file, "--bodies", "Mars", "--max-assists", 1, "--json", "--out", "out"
    first = json.loads(lowthrust(*words, "--min-altitude-km", 500, "--workers", 1).stdout)
    assert [(each["bodies"], each["status"]) for each in first["routes"]] == [
        (["mars"], "optimal"),
        ([], "optimal"),
    ]
    assert first["routes"][0]["final_mass_kg"] == pytest.approx(16021.09, abs=1)
    assert lt.load_solution(tmp_path / "out/route-1").encounters[0].body == "mars"

    # Nothing is left to do, so the scheduler is not called on.
    options = {"bodies": ["mars"], "max_assists": 1, "out": tmp_path / "out", "scheduler": "unused"}
    again = lt.scout(lt.load_problem(file), min_altitude_km=500, **options)
    assert again.routes[0].solution.final_mass_kg == first["routes"][0]["final_mass_kg"]
    with pytest.raises(lt.InputError, match="another min_altitude_km"):
        lt.scout(lt.load_problem(file), **options)


def test_a_report_names_each_file_without_its_folder(tmp_path):
    (tmp_path / "rocks.csv").write_text(ROCKS)
    (tmp_path / "hops.toml").write_text(HOPS)
    page = report_html(lt.solve(lt.load_problem(tmp_path / "hops.toml")), {})
    assert page.count("rocks.csv") >= 3 and tmp_path.name not in page
