"""Any key of a problem: set for one run, swept, and known to an editor by the JSON Schema."""

import csv
import json
import re
import tomllib
from pathlib import Path

import pytest
from jsonschema import Draft7Validator
from matplotlib.figure import Figure

import lowthrust_cmp as lt
from lowthrust_cmp.cli.changes import changes_of
from lowthrust_cmp.ephemeris.constants import AU_KM
from lowthrust_cmp.problem.json_schema import problem_schema
from lowthrust_cmp.problem.loading import example_files
from lowthrust_cmp.problem.sweep import problem_at

ROOT = Path(__file__).parents[1]
LAUNCHED = """
time_of_flight_days = 400
spacecraft = {thruster = "aeps", array = {power_kw = 16, bus_kw = 0.5}}
departure = {body = "earth", epoch = 2028-10-01, launcher = "falcon-9-rtls"}
arrival = {body = "mars"}
"""
RAISED = """
objective = "time"
central_body = {name = "earth"}
spacecraft = {mass_kg = 1000, thrust_n = 5, isp_s = 2000}
arrival = {match = "escape", c3_km2_s2 = 0}
[departure.elements]
periapsis_altitude_km = 300
apoapsis_altitude_km = 900
inclination_deg = 0
ascending_node_deg = 0
periapsis_argument_deg = 0
true_anomaly_deg = 0
"""
TOUR = example_files()["vesta-ceres"].read_text("utf-8")


def changed(source, *settings):
    return lt.load_problem(source, changes=changes_of(list(settings)))


def written(folder, text):
    (path := folder / "file.toml").write_text(text, "utf-8")
    return path


def test_a_key_is_set_as_if_the_file_said_so(tmp_path):
    tour = changed(
        "vesta-ceres",
        "spacecraft.thrust_mn=120",
        "encounters[1].min_altitude_km = 900",
        "encounters.2.stay_days[2]=300",
        "departure.epoch=2022-02-01",
        "departure.coast_days=",
        "name=a = b",
        'forces.third_bodies=["jupiter"]',
    )
    assert (tour.spacecraft.thrust_n, tour.name, tour.departure.coast_days) == (0.12, "a = b", None)
    assert (tour.encounters[0].min_altitude_km, tour.encounters[1].stay_days) == (900, (270, 300))
    assert (tour.departure.epoch[:10], tour.forces.third_bodies) == ("2022-02-01", ("jupiter",))
    x, y, _ = lt.load_problem("earth-mars").arrival.position_km
    moved = changed("earth-mars", "arrival.position_au[3]=0.1")
    assert moved.arrival.position_km == pytest.approx((x, y, 0.1 * AU_KM))
    pair = changed(written(tmp_path, LAUNCHED), "spacecraft.thruster.count=2").spacecraft.thruster
    assert (pair.name, pair.count) == ("aeps", 2)


def test_a_file_that_is_set_is_found_from_the_working_folder(monkeypatch):
    monkeypatch.chdir(ROOT / "examples")
    problem = changed("mars-window", "arrival.file=asteroids.csv", "arrival.body=Apophis")
    assert problem.arrival.file == str(ROOT / "examples/asteroids.csv")


@pytest.mark.parametrize(
    ("setting", "said"),
    [
        ("isp_s", "Write it as spacecraft.isp_s=3000"),
        ("isp_s=1", "Did you mean spacecraft.isp_s"),
        ("spacecraft.isp=1", "Did you mean isp_s"),
        ("spacecraft.isp_s=1,5", "spacecraft.isp_s: expected a number"),
        ("spacecraft.isp_s.x=1", "is a value"),
        ("spacecraft..isp_s=1", "is no key"),
        ("spacecraft.dry_mass_kg=", "cannot be removed"),
        ("encounters[0].body=venus", "Count from 1 to 2"),
        ("encounters.body=venus", "Number its item"),
        ("time_of_flight_days=[1,", "not valid TOML"),
        ("sweep.isp_s=1", "this is a sweep"),
    ],
)
def test_a_bad_setting_is_refused(setting, said):
    with pytest.raises(lt.InputError, match=re.escape(said)):
        changed("vesta-ceres", setting)


def test_the_command_solves_what_was_set(lowthrust, solved):
    done = lowthrust("solve", "earth-mars", "--json", "--set", "spacecraft.thrust_mn=600")
    result = json.loads(done.stdout)
    assert result["problem"]["spacecraft"]["thrust_n"] == 0.6
    assert result["final_mass_kg"] > solved("earth-mars").final_mass_kg


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["guide", "earth-mars"], "expected a positive number"),
        (["scout", "mars-window", "--bodies", "venus"], "expected a positive number"),
        (["study", "scaling", "earth-mars"], "expected a positive number"),
        (["sweep", ROOT / "examples/mars-porkchop.toml"], "expected a positive number"),
        (["study", "mesh"], "none is given"),
    ],
)
def test_every_command_that_reads_a_problem_takes_it(lowthrust, words, said):
    done = lowthrust(*words, "--set", "spacecraft.isp_s=-1")
    assert done.returncode == 2
    assert said in done.stderr


def test_a_launchers_sweep_has_its_columns_and_gives_each_rows_answer(tmp_path):
    text = f"{LAUNCHED}[sweep]\nspacecraft.propellant_margin = [0, 0.2]"
    result = lt.sweep(lt.load_sweep(written(tmp_path, text)), out=tmp_path / "out", workers=1)
    rows = list(csv.DictReader((result.folder / "results.csv").read_text("utf-8").splitlines()))
    lone = lt.solve(changed(written(tmp_path, LAUNCHED), "spacecraft.propellant_margin=0.2"))
    again = result.solution(2)
    assert (again.status, [each.name for each in again.stages]) == ("optimal", ["verify"])
    for each in lone, again:
        figures = each.launch.mass_kg, each.launch.c3_km2_s2, each.delivered_mass_kg
        columns = "launch_mass_kg", "c3_km2_s2", "delivered_mass_kg"
        assert [float(rows[1][name]) for name in columns] == pytest.approx(figures, rel=1e-5)
    frame = result.to_pandas()
    assert ["row", *frame.columns] == list(rows[0])
    assert frame.loc[2, "spacecraft.propellant_margin"] == 0.2
    axes = Figure().subplots()
    result.plot(ax=axes)
    assert list(axes.lines[0].get_ydata()) == frame.delivered_mass_kg.tolist()
    assert "2 cases: 2 optimal" in result._repr_html_()


def test_a_sweep_takes_an_encounters_key_in_either_spelling(tmp_path):
    grid = 'encounters.1.min_altitude_km = [300, 600]\n"encounters[2].stay_days[1]" = [100]'
    sweep = lt.load_sweep(written(tmp_path, f"{TOUR}[sweep]\n{grid}\nisp_s = [3000]"))
    assert list(sweep.grid.axes)[:2] == [
        "encounters[1].min_altitude_km",
        "encounters[2].stay_days[1]",
    ]
    last = problem_at(sweep.problem, {key: each[-1] for key, each in sweep.grid.axes.items()})
    assert (last.encounters[0].min_altitude_km, last.encounters[1].stay_days) == (600, (100, 420))
    assert last.spacecraft.isp_s == 3000


@pytest.mark.parametrize("key", ["apoapsis_altitude_km", "eccentricity"])
def test_a_swept_shape_holds_the_other_key_that_the_file_gave(tmp_path, key):
    values = [0.01, 0.2] if key == "eccentricity" else [900, 5000]
    text = RAISED.replace("apoapsis_altitude_km = 900\n", "")
    sweep = lt.load_sweep(written(tmp_path, f"{text}[sweep]\ndeparture.elements.{key} = {values}"))
    last = problem_at(sweep.problem, {key: each[-1] for key, each in sweep.grid.axes.items()})
    assert last == changed(written(tmp_path, text), f"departure.elements.{key}={values[-1]}")


def test_a_state_among_three_bodies_is_swept_in_its_own_units(tmp_path):
    text = """
        time_of_flight_days = 5
        three_body = {system = "earth-moon"}
        spacecraft = {mass_kg = 1000, thrust_n = 1, isp_s = 2000}
        departure = {state = [0.8, 0, 0, 0, 0.5, 0]}
        arrival = {state = [1.2, 0, 0, 0, -0.5, 0]}
        [sweep]
    """
    sweep = lt.load_sweep(written(tmp_path, f"{text}arrival.state.1 = [1.2, 1.3]"))
    moved = problem_at(sweep.problem, {"arrival.state[1]": 1.3})
    assert moved.arrival.position_km == pytest.approx((1.3 * 384_400, 0, 0))
    with pytest.raises(lt.InputError, match="state is in this unit"):
        lt.load_sweep(written(tmp_path, f"{text}three_body.length_km = [3e5, 4e5]"))


@pytest.mark.parametrize(
    ("grid", "settings", "said"),
    [
        ("duty_cycle = [0.9]", [], "Did you mean spacecraft.duty_cycle"),
        ("spacecraft.duty = [0.9]", [], "Did you mean duty_cycle"),
        ("spacecraft.duty_cycle = [0.9, 2]", [], "at spacecraft.duty_cycle = 2"),
        ('departure.body = ["mars"]', [], "expected a number"),
        ("spacecraft.thrust_mn = [90]\nthrust_n = [1]", [], "gives this quantity too"),
        ("thrust_n = [1]", ["spacecraft.thrust_mn=90"], "the sweep sets this"),
    ],
)
def test_a_bad_axis_is_refused(tmp_path, grid, settings, said):
    with pytest.raises(lt.InputError, match=said):
        lt.load_sweep(written(tmp_path, f"{TOUR}[sweep]\n{grid}"), changes=changes_of(settings))


@pytest.fixture(scope="module")
def errors_in():
    validator = Draft7Validator(problem_schema())
    return lambda text: [each.message for each in validator.iter_errors(tomllib.loads(text))]


def test_the_command_prints_a_valid_schema(lowthrust):
    schema = json.loads(lowthrust("schema").stdout)
    Draft7Validator.check_schema(schema)
    assert list(schema["properties"]) == [*lt.Problem.model_fields, "sweep"]


def test_the_schema_accepts_every_example(errors_in):
    files = [*example_files().values(), *ROOT.glob("examples/*.toml"), *ROOT.glob("tests/*/*.toml")]
    texts = [file.read_text("utf-8") for file in files] + [LAUNCHED, RAISED]
    for page in ROOT.glob("docs/*.md"):
        texts += re.findall(r"```toml\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    assert len(texts) > 20
    assert [error for text in texts for error in errors_in(text)] == []


@pytest.mark.parametrize(
    ("line", "key"),
    [
        ("spacecraft.thrust_mn = 90", "thrust_mn"),
        ("departure.position_au = [1, 0, 0]", "position_au"),
        ('spacecraft.thruster = {file = "a.csv", max_power_kw = 4}', "file"),
        ("spacecraft.thruster.levels = [{power_kw = 1, thrust_n = 0.1, isp_s = 900}]", "isp_s"),
        ('departure.launcher.file = "a.csv"', "launcher"),
        ('encounters = [{kind = "flyby", body = 433}]', "flyby"),
        ('arrival.periodic = {family = "Halo", point = "l2"}', "Halo"),
        ("sweep.spacecraft.array.power_w = {start = 1, stop = 2, step = 1}", "power_w"),
        ("sweep.encounters.1.after_days = [100, 200]", "after_days"),
        ('sweep."encounters[2].stay_days[1]" = 100', "stay_days"),
        ('sweep."spacecraft.thruster.count" = [1, 2]', "count"),
        ("sweep.filter.eccentricity = [0, 0.2]", "eccentricity"),
    ],
)
def test_the_schema_accepts_a_key_and_rejects_it_misspelt(errors_in, line, key):
    text = f"sweep.isp_s = [3000]\n{line}"
    assert errors_in(text) == []
    assert errors_in(text.replace(key, key[:-1])) != []


def test_the_schema_needs_the_tables_of_a_problem(errors_in):
    assert errors_in(LAUNCHED.replace("departure = ", "#")) == [
        "'departure' is a required property"
    ]
