"""Each rule on a scripted series of ratios, worked out from the paper's text."""

import pytest

from lowthrust_cmp.transcriptions.convex.trust_regions import AdaptiveRegion, HardRegion, SoftRegion


def test_hard_region():
    region = HardRegion(radius=81)
    script = [(0.9, True, 121.5), (0.5, True, 121.5), (0.1, True, 81), (0.001, False, 54)]
    for ratio, accepted, radius in script:
        assert (region.judge(ratio, 1), region.radius) == (accepted, pytest.approx(radius))


def test_adaptive_region():
    region = AdaptiveRegion(radius=1)
    script = [
        (0.9, 1.25, 1.8, 1.8),  # accepted after accepted
        (-1, 1.25, 1.8, 1.44),  # rejected after accepted
        (-1, 1.5, 1.8, 0.96),  # rejected after rejected
        (0.1, 1.8, 1.5, 0.96 / 1.8),  # accepted after rejected
    ]
    for ratio, *expected in script:
        assert region.judge(ratio, 1) == (ratio > 0)
        assert [region.shrink, region.grow, region.radius] == pytest.approx(expected)
    for _ in range(20):
        region.judge(0.5, 1)
    assert (region.shrink, region.grow) == (1.01, 4)


def test_soft_region():
    region = SoftRegion(radius=81)
    script = [
        (0.9, 90, False, 81, 5e10),
        (-1, 10, False, 54, 5e10),
        (0.1, 10, True, 36, 1e7),
        (0.5, 10, True, 24, 1e7),
        (0.9, 24, True, 36, 1e7),
    ]
    for ratio, step, accepted, *expected in script:
        assert region.judge(ratio, step) == accepted
        assert [region.radius, region.weight] == pytest.approx(expected)
