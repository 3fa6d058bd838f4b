import pickle
import re

import pytest

import lowthrust_cmp as lt
from lowthrust_cmp.problem.loading import example_files

MARS = example_files()["earth-mars"].read_text("utf-8")
POSITION = "position_km = [-140699693.0, -51614428.0, 980.0]"


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "earth-mars.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return lt.load_problem(path)

    return load


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_like_a_clean_one(load, mars, encoding):
    assert load(f"# café, 5°\n{MARS}".replace("\n", "\r\n").encode(encoding)) == mars


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-32", "cp1252"])
def test_any_other_encoding_is_named_as_the_cause(load, encoding):
    with pytest.raises(lt.InputError, match="Save it as UTF-8"):
        load(f"# café, 5°\n{MARS}".encode(encoding))


def test_other_units_are_converted(load):
    text = MARS.replace("thrust_n = 0.5", "thrust_mn = 500")
    problem = load(text.replace(POSITION, "position_au = [1, 0, 0]"))
    assert problem.spacecraft.thrust_n == 0.5
    assert problem.departure.position_km == (149_597_870.7, 0, 0)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("isp_s = 2000", "isp_s = ", "not valid TOML"),
        ("isp_s", "ips_s", "spacecraft.ips_s: unknown key. Did you mean isp_s?"),
        ("thrust_n", "thrust", "Did you mean thrust_n or thrust_mn?"),
        ("isp_s", "objective = 'time'\nisp_s", "Move it above the first [table]"),
        ("9.774596, -28.07828", "9774.596, -28078.28", "departure.velocity_km_s: 29731 km/s"),
        ("isp_s = 2000", "", "spacecraft.isp_s: missing"),
        ("isp_s", "thrust_mn = 1\nisp_s", "Keep one of the two"),
        ("mass_kg = 1000", "mass_kg = 0", "spacecraft.mass_kg: expected a positive"),
        ("mass_kg = 1000", "mass_kg = -1", "spacecraft.mass_kg: expected a positive"),
        ("mass_kg = 1000", "mass_kg = nan", "spacecraft.mass_kg: expected a finite"),
        ("mass_kg = 1000", "mass_kg = inf", "spacecraft.mass_kg: expected a finite"),
        ("mass_kg = 1000", "mass_kg = true", "spacecraft.mass_kg: expected one number"),
        ("mass_kg = 1000", 'mass_kg = "1000"', "Write it bare"),
        (POSITION, "position_km = [1e8, 0]", "departure.position_km: expected three numbers"),
        (POSITION, "position_km = [0, 0, 0]", "the centre"),
        (POSITION, "position_km = [0.9, 0.3, 0]", "name it position_au"),
        (POSITION, f'{POSITION}\nepoch = "03/04/2028"', "ambiguous"),
        ("348.795", "1e7", "past the limit of 500"),
        ('"fuel"', '"cheap"', "objective: got 'cheap'"),
        ("objective", "format_version = 2\nobjective", "Upgrade"),
        ("[arrival]", "#" * 2**20 + "\n[arrival]", "larger than the limit"),
    ],
    ids=lambda text: text[:25],
)
def test_bad_input_names_the_file_the_key_and_the_fix(load, old, new, said):
    with pytest.raises(lt.InputError, match=f"earth-mars.toml: .*{re.escape(said)}"):
        load(MARS.replace(old, new))


def test_the_arrival_epoch_follows_from_the_departure(load):
    text = MARS.replace(POSITION, f'{POSITION}\nepoch = "2028-03-01 TDB"').replace(
        "348.795", "30.5"
    )
    assert load(text).epochs(0, 30.5) == ("2028-03-01 TDB", "2028-03-31T12:00:00 TDB")


def test_a_problem_can_go_to_another_process(mars):
    assert pickle.loads(pickle.dumps(mars)) == mars
