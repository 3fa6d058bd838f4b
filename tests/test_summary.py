"""The summary shows each gain in a unit over which it holds, and names the ephemeris."""

import re

import pytest
from missions import about, optimum, orbit, to_mars

from lowthrust_cmp.output.summary import summary


def test_a_gain_in_a_low_orbit_is_per_minute_and_holds_for_one():
    def raised(minutes):
        arrival = {"elements": orbit(6905, 0.001, 50, 40)}
        return optimum(about("earth", 2, orbit(6900, 0.001, 50), arrival, days=minutes / 1440))

    first, longer = raised(287.5), raised(287.6)
    assert "per day" not in summary(first)
    shown = float(re.search(r"(\S+) kg per minute of flight", summary(first))[1])
    assert shown == pytest.approx(10 * (longer.final_mass_kg - first.final_mass_kg), rel=0.1)


def test_a_dated_flight_names_its_ephemeris_and_keeps_its_gains_per_day(solved):
    text = summary(optimum(to_mars()))
    assert re.search("ephemeris +DE440", text) and "kg per day of flight" in text
    assert re.search("ephemeris +analytic", summary(optimum(to_mars(ephemeris="analytic"))))
    assert "ephemeris" not in summary(solved("earth-mars"))
