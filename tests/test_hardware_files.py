"""Thrusters and launchers are read as they are published, and as spreadsheets save them."""

import pytest

import lowthrust_cmp as lt

EMTG_TABLE = """#A table in EMTG's layout, with powers that repeat and are out of order
PPU efficiency,0.95
PPU min power (kW),1.5
PPU max power (kW),9
#Throttle level,Mass flow rate (mg/s),Beam Current (A),Beam Voltage (V),Thrust (mN),Isp (s),\
Efficiency,PPU input power (kW)
TL1,10.197,9,300,150.5,1505,55.5,2
TL2,12.5,10,400,220,1795,64.5,3
TL3,8.25,7,400,140,1730,59.4,2
TL4,5,4,300,70,1428,49,1
"""
ROWS = [(2000, 150.5, 10.197), (3000, 220, 12.5), (2000, 140, 8.25), (1000, 70, 5)]
THRUSTERS = """#name ThrusterMode ThrottleTableFile MassPerString(kg) NumberOfStrings Pmin(kW) ...
Fit_(A) 3 none 0 2 0.5 2.5 0 1 0 0 0 1 2 30 1.5 0 0 0 0 0.5 1 0 0 0 0 0
Fixed   1 none 0 2 0.5 2 0 3000 0 0.6 0 1 0 0 0 0 0 0 0 0 0 0 0 0 0 0
Chem    0 none 0 4 0.5 1 22 320 220 0.5 0.9 1 0 0 0 0 0 0 0 0 0 0 0 0 0 0
Stepped 4 t.ThrottleTable 0 3 0 0 0 1 0 0 0 1 0 0 0 0 0 0 0 0 0 0 0 0 0 0
"""
LAUNCHERS = """#name ModelType DLA_lowerbound(degrees) ...
None_At_All 0 -90.0 90.0 0 999.0 0.0 0.0
Rocket_(Big) 0 -28.5 28.5 0 40 50.0 3000 -60 0.4
"""


def read(tmp_path, text, kind=lt.Thruster, encoding="utf-8", **keys):
    (file := tmp_path / "t.ThrottleTable").write_bytes(text.encode(encoding))
    return kind(file=file, **keys)


def rows(thruster):
    return [(each.power_w, each.thrust_mn, each.flow_mg_s) for each in thruster.levels]


def european(text):
    return text.replace(",", ";").replace(".", ",")


def quoted(text):
    return "\n".join(",".join(f'"{c}"' for c in line.split(",")) for line in text.splitlines())


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (EMTG_TABLE, "utf-8"),
        (EMTG_TABLE.replace("\n", ",,\r\n") + ",,,\r\n", "utf-8-sig"),
        ("sep=;\n" + european(EMTG_TABLE), "cp1252"),
        (EMTG_TABLE.replace(",", "\t"), "utf-16"),
        (quoted(EMTG_TABLE).replace('"1505"', '"1,505"'), "utf-8"),
        (european(EMTG_TABLE).replace("1505", "1.505"), "utf-8"),
    ],
)
def test_a_throttle_table_gives_back_its_rows(tmp_path, text, encoding):
    thruster = read(tmp_path, text, encoding=encoding)
    assert rows(thruster) == ROWS
    assert [each.name for each in thruster.usable_levels] == ["TL1", "TL2", "TL3"]


@pytest.mark.parametrize(
    "text",
    [
        "power_kw,thrust_n,isp_s\n2,0.1,2000\n",
        "Isp [s],Thrust [mN],Input Power [W]\n2000,100,2000\n",
        '"Power\r\n(kW)","Thrust\r\n(mN)",Isp (s)\r\n2,100,2000\r\n',
        "Power,Thrust,Isp\nkW,mN,s\n2,100,2000\n",
    ],
)
def test_a_plain_table_may_have_its_units_anywhere(tmp_path, text):
    assert rows(read(tmp_path, text)) == [pytest.approx((2000, 100, 100 / 9.80665 / 2))]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (EMTG_TABLE.replace("220", "2x0"), "line 7, column 5: the thrust is '2x0'"),
        (EMTG_TABLE.replace("220", "0.22"), "line 7, column 5: the thrust and the flow give"),
        (EMTG_TABLE.replace("64.5", "1.4"), "line 7, column 7: an efficiency of 1.4 is above one"),
        (EMTG_TABLE.replace("0.95", "95"), "line 2, column 2: an efficiency"),
        (EMTG_TABLE.replace(",49,1\n", ",49\n"), "line 9, column 8: the power is missing"),
        ("Power (kW),Thrust (mN),Isp (s)\n2,0.1,2000\n", "line 2, column 2: .* Check the units"),
        ("Power (W),Thrust (mN),Isp (s)\n2,100,2000\n", "efficiency of 490"),
        ("Power,Thrust (mN),Isp (s)\n2,100,2000\n", "line 1, column 1: the power has no unit"),
        ("Power (kW),Thrust (lbf),Isp (s)\n2,1,2000\n", "line 1, column 2: the thrust has no unit"),
        ("Power (kW),Thrust (mN),Isp (s)\n2,5,100,2000\n", "line 2, column 4: this cell has no"),
        ("Power (kW),Thrust (mN)\n2,100\n", "no column holds the flow or the specific impulse"),
        (
            '"Power\n(kW)",Thrust (mN),Isp (s)\n2,100,2000\n#N/A,90,2000\n',
            "line 4, column 1: .*#N/A",
        ),
        ("Power (kW),Thrust (mN),Isp (s)\n#DIV/0!,90,2000\n2,100,2000\n", "line 2, column 1"),
        (
            "Level,Power (kW),Thrust (mN),Flow (mg/s)\nA,2,100,5\nTotal,2,100,5\n",
            "line 3: .*sums up",
        ),
        ("", "no throttle table"),
        ("PK\x03\x04", "Save the sheet as CSV"),
        (THRUSTERS, "needs a name. Use one of: Fit_"),
    ],
)
def test_a_malformed_table_names_its_line_and_column(tmp_path, text, words):
    with pytest.raises(lt.InputError, match=words):
        read(tmp_path, text)


def test_a_library_gives_each_of_its_kinds(tmp_path):
    (tmp_path / "t.ThrottleTable").write_text(EMTG_TABLE)
    for text in THRUSTERS, european(",".join(THRUSTERS.split(" "))):
        (file := tmp_path / "library").write_text(text.replace("t,Th", "t.Th"))
        fit = lt.Thruster(file=file, name="fit a")
        assert fit.count == 2 and fit.output(2000) == pytest.approx((2 + 60 + 6, 2.5))
    thrust, flow = lt.Thruster(file=file, name="Fixed").output(1000)
    assert thrust**2 / (2 * flow * 1000) == pytest.approx(0.6)
    assert lt.Thruster(file=file, name="Chem").output(1000)[0] == 22_000
    # EMTG does not multiply these two by their strings.
    assert [lt.Thruster(file=file, name=name).count for name in ("Fixed", "Chem")] == [1, 1]
    stepped = lt.Thruster(file=file, name="Stepped", max_power_kw=2.5)
    assert (stepped.count, rows(stepped), len(stepped.usable_levels)) == (3, ROWS, 2)


def test_a_launcher_is_read_from_a_library_or_a_table(tmp_path):
    rocket = read(tmp_path, LAUNCHERS, lt.Launcher, name="Rocket_(Big)")
    assert rocket.lifts_kg(10) == pytest.approx(3000 - 600 + 40 - 50)
    assert rocket.max_declination_deg == 28.5
    table = read(
        tmp_path, 'C3 (km²/s²),Mass (kg)\n20,"1,500"\n0,"3,000"\n40,950.125\n', lt.Launcher
    )
    assert [table.lifts_kg(c3) for c3 in (0, 20, 40)] == pytest.approx([3000, 1500, 950.125])
    with pytest.raises(lt.InputError, match="stands for no launcher"):
        read(tmp_path, LAUNCHERS, lt.Launcher, name="None_At_All")
    with pytest.raises(lt.InputError, match="line 3, column 2: the mass must fall"):
        read(tmp_path, "C3 (km2/s2),Mass (t)\n0,3\n10,3.5\n", lt.Launcher)


def test_a_problem_keeps_its_hardware_without_the_files(tmp_path):
    (tmp_path / "table.csv").write_text(EMTG_TABLE)
    (file := tmp_path / "p.toml").write_text(
        'time_of_flight_days = 400\nspacecraft.thruster = {file = "table.csv", count = 2}\n'
        'departure = {body = "earth", epoch = 2028-10-01, launcher = "Atlas V 401"}\n'
        'arrival.body = "mars"'
    )
    problem = lt.load_problem(file)
    (tmp_path / "table.csv").unlink()
    assert lt.Problem(**problem.model_dump(mode="json")) == problem
    assert problem.spacecraft.thruster.replace(name="nstar").levels is None


@pytest.mark.parametrize(
    ("craft", "words"),
    [
        ({"thruster": "nstr"}, "Did you mean nstar"),
        ({"thruster": "aeps", "array": {"power_kw": 20, "decay_per_year": 2}}, "not per cent"),
        ({"thruster": "aeps", "array": {"power_kw": 20, "bus_kw": 500}}, "W or kW"),
        ({"thruster": "aeps", "array": {"power_kw": 2, "distance_exponent": 0}}, "least power"),
        ({"thruster": "m-argo", "array": {"power_kw": 2}}, "Keep one of the two"),
        ({"thrust_n": 1, "isp_s": 3000, "array": {"power_kw": 2}}, "only a thruster"),
        ({"thruster": {"levels": [{"power_w": 2, "thrust_mn": 90, "isp_s": 3000}]}}, r"levels\[1]"),
        ({"thruster": {"name": "aeps", "count": 1.5}}, "whole number"),
    ],
)
def test_hardware_that_cannot_be_is_refused(craft, words):
    with pytest.raises(lt.InputError, match=words):
        lt.Spacecraft(mass_kg=1000, **craft)


@pytest.mark.parametrize("folder", ["c:/emtg/HardwareModels/", "C:\\emtg\\", "/opt/emtg/", "..\\"])
def test_a_table_that_a_library_names_by_its_authors_path_is_found_beside_it(tmp_path, folder):
    (tmp_path / "t.ThrottleTable").write_text(EMTG_TABLE)
    (file := tmp_path / "library").write_text(THRUSTERS.replace("t.Th", f"{folder}t.Th"))
    assert rows(lt.Thruster(file=file, name="Stepped")) == ROWS


def test_the_flow_counts_where_the_specific_impulse_is_within_a_fifth_of_it(tmp_path):
    for isp_s in "1790", "1230":
        assert rows(read(tmp_path, EMTG_TABLE.replace("1505", isp_s))) == ROWS
    with pytest.raises(lt.InputError, match="the row says 1900 s"):
        read(tmp_path, EMTG_TABLE.replace("1505", "1900"))
