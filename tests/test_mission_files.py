import json
import re
import shutil
from pathlib import Path

import pytest
from missions import orbit, to_mars

import lowthrust_cmp as lt

EXAMPLES = Path(__file__).parents[1] / "examples"


def test_an_asteroid_from_a_file_is_handed_over_and_opens_without_the_file(lowthrust, tmp_path):
    inputs = shutil.copytree(EXAMPLES, tmp_path / "inputs")
    done = lowthrust("solve", "inputs/earth-apophis.toml", "--out", "out")
    assert done.returncode == 0, done.stderr
    for words in "99942 Apophis, 2028-11-21", "kg per mN of thrust", "2027-06-28":
        assert words in done.stdout
    assert "CENTER_NAME = SUN" in (tmp_path / "out/trajectory.oem").read_text("ascii")
    shutil.rmtree(inputs)
    loaded = lt.load_solution(tmp_path / "out")
    assert loaded.trajectory.states[-1, :3] == pytest.approx(loaded.arrival.position_km, abs=1)
    saved = json.loads((loaded.save(tmp_path / "again") / "result.json").read_text("utf-8"))
    assert saved == json.loads((tmp_path / "out/result.json").read_text("utf-8"))


def test_a_result_with_every_freedom_loads_equal(solved, tmp_path):
    solution = solved("mars-window")
    assert lt.load_solution(solution.save(tmp_path)) == solution


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"arrival": {"body": "marz"}}, "Did you mean mars?"),
        ({"departure": {"epoch": None}}, "departure.epoch: a body needs a date"),
        ({"departure": {"epoch": "2750-01-01"}}, "earth is known only from 1550"),
        ({"days": [500, 300]}, "500 is more than 300"),
        ({"days": None}, "time_of_flight_days: missing"),
        ({"departure": {"coast_days": 400}}, "the coasts fill the whole flight"),
        ({"departure": {"match": "flyby"}}, "this is for the arrival"),
        ({"arrival": {"elements": orbit(2e8, 0, 0)}}, "exactly one way"),
        ({"craft": {"thruster": "margo"}}, "Did you mean m-argo?"),
        ({"craft": {"thruster": "m-argo", "isp_s": 1}}, "Keep one of the two"),
        ({"craft": {"duty_cycle": 90}}, "Use a share"),
        ({"craft": {"dry_mass_kg": 1000}}, "leaves no propellant"),
        ({"forces": {"third_bodies": ["sun"]}}, "sun is the central body"),
        ({"forces": {"third_bodies": "venus"}}, "expected a list"),
        ({"central_body": {"name": "earth"}}, "inside the central body"),
        ({"central_body": {"mu_km3_s2": 5}}, "central_body.name: a body needs this"),
    ],
    ids=str,
)
def test_bad_input_names_the_cause(changes, said):
    with pytest.raises(lt.InputError, match=re.escape(said)):
        lt.solve(to_mars(**changes))
