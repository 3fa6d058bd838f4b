"""The OEM file, read back by the `oem` package."""

from types import SimpleNamespace

import numpy as np
import pytest
from astropy.time import Time
from body_samples import J2000, equatorial, truth
from oem import OrbitEphemerisMessage

from lowthrust_cmp.ephemeris.epochs import Epoch
from lowthrust_cmp.mission.trajectory import Trajectory
from lowthrust_cmp.output.oem import oem_text

START = Epoch.parse("2025-03-01T00:00:00 UTC")


@pytest.fixture
def read_back(tmp_path):
    def read(days, name="rock", start=START):
        def state_at(days):
            return np.c_[truth(start.days + days), np.ones_like(days)]

        days = np.array(days, dtype=float)
        trajectory = Trajectory(days, state_at(days), np.zeros((len(days), 3)))
        leg = SimpleNamespace(trajectory=trajectory, state_at=state_at)
        text = oem_text(name, "sun", start, [(0.0, leg)])
        (tmp_path / "flight.oem").write_text(text, "ascii")
        return OrbitEphemerisMessage.open(tmp_path / "flight.oem")

    return read


def test_states_and_dates_come_back_in_the_stated_frame_and_scale(read_back):
    (segment,) = read_back([0, 7]).segments
    states = list(segment.states)
    found = np.array([state.vector for state in states])
    assert found == pytest.approx(equatorial(truth(START.days + np.arange(8))), rel=1e-14)
    assert states[0].epoch.isot.startswith("2025-03-01T00:00:00.000")
    seconds = [
        (state.epoch.tdb - Time(J2000, START.days, format="jd", scale="tdb")).sec
        for state in states
    ]
    assert seconds == pytest.approx(np.arange(8) * 86400, abs=2e-6)


def test_it_keeps_to_what_gmat_reads(read_back):
    message = read_back([0, 30])
    keys = "CENTER_NAME", "REF_FRAME", "TIME_SYSTEM", "INTERPOLATION", "INTERPOLATION_DEGREE"
    assert message.version == "1.0"
    stated = [message.segments[0].metadata[key] for key in keys]
    assert stated == ["SUN", "ICRF", "UTC", "LAGRANGE", 7]


# The second flight spans the leap second at the end of 2016.
@pytest.mark.parametrize("start", [START, Epoch.parse("2016-10-01 UTC")])
def test_the_reader_interpolates_between_rows(read_back, start):
    message = read_back([0, 900], start=start)
    for day in start.days + np.linspace(1, 899, 12):
        found = message(Time(J2000, day, format="jd", scale="tdb"))
        assert found.position == pytest.approx(equatorial(truth([day]))[0, :3], abs=0.05)


@pytest.mark.parametrize(
    ("days", "count"),
    [
        ([0, 1, 2, 2, 2.001, 2.001, 4, 5, 6], 3),
        ([0, 0, 1, 2, 2], 1),
        ([0, 1, 1, 1 + 1e-9, 1 + 1e-9, 2], 2),
    ],
)
def test_each_jump_in_thrust_starts_a_segment_with_the_rows_that_orekit_needs(
    read_back, days, count
):
    segments = read_back(days).segments
    assert [len(list(segment.states)) for segment in segments] == [8] * count


@pytest.mark.parametrize(
    ("name", "written"),
    [
        ("Šteins\nMETA_STOP\x1b", "Steins META_STOP_"),
        ("a = [b]", "a _ _b_"),
        (" ", "UNKNOWN"),
        ("x" * 999, "x" * 200),
    ],
    ids=range(4),
)
def test_any_name_stays_one_value(read_back, name, written):
    assert read_back([0, 1], name).segments[0].metadata["OBJECT_NAME"] == written
