"""Any two features of a heliocentric mission solve together, or refuse each other by name."""

from itertools import combinations

import pytest
from missions import asteroid, hopping

import lowthrust_cmp as lt

SIZE_AND_SHAPE = {"semi_major_axis_au": 2.3, "eccentricity": 0.02}
# What each feature changes in a leg between two asteroids.
FEATURES = {
    "least time": {"objective": "time", "time_of_flight_days": 700},
    "a window": {"departure": {"window_days": 20}},
    "a launch speed": {"departure": {"max_excess_speed_km_s": 0.1}},
    "forced coasts": {"departure": {"coast_days": 10}, "arrival": {"coast_days": 5}},
    "a flyby": {"arrival": {"match": "flyby"}},
    "an orbit": {"arrival": {"match": "orbit"}},
    "some elements": {"arrival": {"match": "elements", "elements": SIZE_AND_SHAPE}},
    "an array": {
        "spacecraft": {"thrust_n": None, "isp_s": None, "thruster": "next-c"}
        | {"array": {"power_kw": 37}}
    },
    "encounters": {"encounters": [{"kind": "flyby"} | asteroid(2.25, 1)]},
}


def with_features(*names):
    tables = hopping().model_dump(exclude_unset=True) | {"encounters": []}
    for name in names:
        for key, change in FEATURES[name].items():
            tables[key] = tables[key] | change if isinstance(change, dict) else change
    return lt.Problem(**tables)


def are_two_arrivals(pair):
    return all("match" in FEATURES[name].get("arrival", {}) for name in pair)


PAIRS = [pair for pair in combinations(FEATURES, 2) if not are_two_arrivals(pair)]


@pytest.mark.parametrize("pair", PAIRS, ids=" and ".join)
def test_two_features_solve_together(pair):
    solution = lt.solve(with_features(*pair))
    assert solution.status == "optimal", solution.message
