"""Small files in each format, about one made-up asteroid whose motion SPICE works out."""

import json
from datetime import datetime, timedelta

import numpy as np
import spiceypy as spice

from lowthrust_cmp.ephemeris.portable import packed, unpacked
from lowthrust_cmp.ephemeris.solar_system import DE440

AU, DAY, MU, J2000 = 149_597_870.7, 86_400.0, 1.32712440018e11, 2_451_545.0
# Few enough digits for MPCORB's columns. The epoch is 2024 October 17.
ROCK = {"a": 1.2345678, "e": 0.3123456, "i": 7.12345, "om": 201.54321, "w": 88.76543, "ma": 310.5}
EPOCH_JD = 2_460_600.5
DAYS = EPOCH_JD - J2000 + np.arange(0.0, 101, 20)
RULE = "*" * 79


def truth(days, **changes):
    orbit = ROCK | changes
    angles = np.radians([orbit[each] for each in ("i", "om", "w", "ma")])
    conic = [orbit["a"] * (1 - orbit["e"]) * AU, orbit["e"], *angles, (EPOCH_JD - J2000) * DAY, MU]
    return np.array([spice.conics(conic, day * DAY) for day in days])


def equatorial(states):
    return states @ spice.sxform("ECLIPJ2000", "J2000", 0).T


def horizons(states, days=DAYS, units="KM-S", csv=False, elements=False, labels=True, **header):
    mu = header.get("mu", MU)
    km, seconds = {"KM-S": (1, 1), "KM-D": (1, DAY), "AU-D": (AU, DAY)}[units]
    settings = {
        "Target body name": header.get("target", "4242 Testrock (1999 XY12)") + "   {source: test}",
        "Center body name": header.get("centre", "Sun (10)   {source: test}"),
        "Center-site name": header.get("site", "BODY CENTER"),
        "Output units": units + ", deg, Julian Day Number (Tp)" * elements,
        "Output type": "GEOMETRIC " + ("osculating elements" if elements else "cartesian states"),
        "Reference frame": header.get("frame", "Ecliptic of J2000.0"),
    }
    if "plane" in header:
        settings["Coordinate systm"] = header["plane"]
    if elements:
        mu_unit = "au^3/d^2" if km > 1 else "km^3/s^2"
        settings["Keplerian GM"] = f"{mu * (DAY**2 / AU**3 if km > 1 else 1):.16E} {mu_unit}"
        headings = ["EC", "QR", "IN", "OM", "W", "TA"]
        conics = [spice.oscltx(state, 0, mu) for state in states]
        rows = [[c[1], c[0] / km, *np.degrees(c[[2, 3, 4, 8]])] for c in conics]
    else:
        headings = ["X", "Y", "Z", "VX", "VY", "VZ"]
        rows = states / km * np.repeat([1, seconds], 3)
    time = header.get("time", "JDTDB")
    lines = [RULE, "Ephemeris / Horizons", *(f"{k:<16}: {v}" for k, v in settings.items()), RULE]
    if csv:
        lines.append(", ".join([time, "Calendar Date", *headings]) + ",")
    else:
        lines += [time, "   ".join(headings[:3]), "   ".join(headings[3:])]
    lines += [RULE, "$$SOE"]
    for day, row in zip(days, rows, strict=True):
        date = f"{day + J2000:.9f}", spice.etcal(day * DAY)
        numbers = [f"{value: .15E}" for value in row]
        if csv:
            lines.append(", ".join([*date, *numbers]) + ",")
        else:
            cells = [f"{h:<2}=" * labels + n for h, n in zip(headings, numbers, strict=True)]
            lines += [" = A.D. ".join(date), " ".join(cells[:3]), " ".join(cells[3:])]
    return "\n".join([*lines, "$$EOE", RULE, ""])


def sbdb_json():
    units = {"a": "au", "e": None}
    elements = [{"name": k, "value": str(v), "units": units.get(k, "deg")} for k, v in ROCK.items()]
    return json.dumps(
        {
            "object": {"fullname": "4242 Testrock (1999 XY12)", "des": "4242"},
            "orbit": {"epoch": str(EPOCH_JD), "equinox": "J2000", "elements": elements},
        }
    )


def sbdb_query():
    row = ["  4242 Testrock (1999 XY12)", str(EPOCH_JD), *map(str, ROCK.values())]
    return json.dumps({"fields": ["full_name", "epoch", *ROCK], "data": [row]})


SBDB_CSV = """"full_name","epoch_mjd","a","e","i","om","w","ma"
"    17 Other (A852 HA)",60600,2.5,.1,5.5,125.5,136.5,10.5
"  4242 Testrock (1999 XY12)",60600,1.2345678,.3123456,7.12345,201.54321,88.76543,310.5
"       (2010 OB)",60600,2.7,.6,6.5,272.5,16.5,2.5
"""

GTOC = """Epoch\ta\te\ti\tw\tNode\tM\tName
(MJD)\t(AU)\t\t(deg)\t(deg)\t(deg)\t(deg)\t
-----\t----\t--\t-----\t-----\t-----\t-----\t----
60600\t2.5\t0.1\t5.5\t136.5\t125.5\t10.5\t17 Other
60600\t1.2345678\t0.3123456\t7.12345\t88.76543\t201.54321\t310.5\t4242 Testrock
"""


def mpc_row(packed, name, a=ROCK["a"]):
    angles = "  ".join(f"{ROCK[each]:9.5f}" for each in ("ma", "w", "om", "i"))
    orbit = f"{packed:<7} 17.50  0.15 K24AH {angles}  {ROCK['e']:9.7f}  0.71850000 {a:11.7f}"
    return f"{orbit:<166}{name:<28}20240901\n"


MPCORB = (
    "MINOR PLANET CENTER ORBIT DATABASE\n\nDes'n  H  G  Epoch  M  Peri.  Node  Incl.  e  n  a\n"
    + "-" * 160
    + "\n"
    + mpc_row("00017", "    (17) Other", a=2.5)
    + mpc_row("04242", "  (4242) Testrock")
    + "\n"
    + mpc_row("K10O00B", "         2010 OB", a=2.7)
)


NAME = "4242 Testrock (1999 XY12)"
PERIHELION, APHELION = (ROCK["a"] * (1 + sign * ROCK["e"]) for sign in (-1, 1))
DEGREES_A_DAY = float(np.degrees(np.sqrt(MU / (ROCK["a"] * AU) ** 3))) * DAY
PASSAGE_JD = EPOCH_JD + (360 - ROCK["ma"]) / DEGREES_A_DAY
IN_AU = np.repeat([AU, AU / DAY], 3)

GTOC4 = """# A list of asteroids in the J2000 heliocentric ecliptic frame
# Name  Epoch (MJD)  a (AU)  e  i (deg)  LAN (deg)  arg. periap. (deg)  mean anomaly (deg)
'4242 Testrock'  60600.0  1.2345678  0.3123456  7.12345  201.54321  88.76543  310.5
'2010OB'  60600.0  2.7  0.6  6.5  272.5  16.5  2.5
"""

JPL_NUMBERED = """\
 Num   Name              Epoch      a          e        i         w        Node        M         H     G   Ref
------ ----------------- ----- ---------- ---------- --------- --------- --------- ----------- ----- ----- ------
    17 Other One         60600  2.5000000 0.10000000   5.50000 136.50000 125.50000  10.5000000  7.76  0.15 JPL 4
  4242 Testrock          60600  1.2345678 0.31234560   7.12345  88.76543 201.54321 310.5000000 17.50  0.15 JPL 12
"""  # noqa: E501


def astroquery(kind, days=DAYS, separator=","):
    rows = []
    for day, state in zip(days, truth(days), strict=True):
        row = {"targetname": f'"{NAME}"', "datetime_jd": day + J2000, "datetime_str": '"A.D. x"'}
        if kind == "vectors":
            row |= dict(zip(["x", "y", "z", "vx", "vy", "vz"], state / IN_AU, strict=True))
        else:
            anomaly = (ROCK["ma"] + DEGREES_A_DAY * (day - DAYS[0])) % 360
            row |= {"e": ROCK["e"], "q": PERIHELION, "incl": ROCK["i"], "Omega": ROCK["om"]}
            row |= {"w": ROCK["w"], "Tp_jd": PASSAGE_JD, "n": DEGREES_A_DAY, "M": anomaly}
            row |= {"a": ROCK["a"], "Q": APHELION}
        rows.append(row)
    lines = [rows[0], *(map(str, row.values()) for row in rows)]
    return "".join(separator.join(line) + "\n" for line in lines)


def mpc_json(fillers=1):
    orbit = {"Epoch": EPOCH_JD, "M": ROCK["ma"], "Peri": ROCK["w"], "Node": ROCK["om"]}
    orbit |= {key: ROCK[key] for key in "iea"}
    others = [orbit | {"Principal_desig": f"2010 OB{n}", "a": 2.7} for n in range(fillers)]
    names = {"Number": "(4242)", "Name": "Testrock", "Principal_desig": "1999 XY12"}
    return json.dumps([*others, orbit | names | {"Other_desigs": ["1980 AB"]}], indent=1)


def oef_numbers(kind, state):
    q, e, *angles, _, _, true_anomaly, a, _ = spice.oscltx(state, 0, MU)
    i, node, argument, anomaly = np.degrees(angles)
    perihelion, tangent = angles[1] + angles[2], np.tan(angles[0] / 2)
    equinoctial = [e * np.sin(perihelion), e * np.cos(perihelion)]
    equinoctial += [tangent * np.sin(angles[1]), tangent * np.cos(angles[1])]
    numbers = {
        "KEP": [a / AU, e, i, node, argument, anomaly],
        "COM": [q / AU, e, i, node, argument, PASSAGE_JD - 2_400_000.5],
        "COT": [q / AU, e, i, node, argument, np.degrees(true_anomaly)],
        "EQU": [a / AU, *equinoctial, (node + argument + anomaly) % 360],
        "CAR": state / IN_AU,
    }
    return " ".join(f"{number:.16E}" for number in numbers[kind])


def oef(kind, frame="ECLM"):
    state = truth(DAYS[:1])
    numbers = oef_numbers(kind, (state if frame == "ECLM" else equatorial(state))[0])
    return (
        f"format  = 'OEF2.0'  ! file format\nrectype = 'ML'\nrefsys  = {frame} J2000\n"
        f"END_OF_HEADER\n4242 Testrock\n! Its elements\n {kind} {numbers}\n MJD 60600.0 TDB\n"
        " MAG 17.5 0.15\n COV 1.0E-20 -1.5E-19 -1.2E-17\n"
    )


def oem(*segments, motion=truth, centre="SUN", system="TDB", lag_s=0.0, form="%Y-%m-%d"):
    """`lag_s` is how far the time system is behind TDB."""
    lines = ["CCSDS_OEM_VERS = 2.0", "COMMENT made up", "ORIGINATOR = TEST"]
    for days in segments or [DAYS]:
        lines += ["META_START", f"OBJECT_NAME = {NAME}", f"CENTER_NAME = {centre}"]
        lines += ["REF_FRAME = EME2000", f"TIME_SYSTEM = {system}", "META_STOP", "COMMENT states"]
        for day, state in zip(days, equatorial(motion(days)), strict=True):
            moment = datetime(2000, 1, 1, 12) + timedelta(day, -lag_s)
            lines.append(" ".join([moment.strftime(f"{form}T%H:%M:%S.%f"), *map(str, state)]))
        lines += ["COVARIANCE_START", "EPOCH = 2024-10-17T00:00:00", "3.3e-04", "4.6e-04 6.7e-04"]
        lines.append("COVARIANCE_STOP")
    return "\n".join(lines) + "\n"


def travelled(body, first_day, last_day, system=DE440):
    """The body as a worker of a sweep gets it."""
    return unpacked(json.loads(json.dumps(packed(body, first_day, last_day))), system)
