"""How long a transform counts after its last sample."""

import pytest

from wsn_localization.ros.inputs.freshness import Freshness


@pytest.mark.parametrize(
    ("period", "ahead", "lasts"),
    [(0.1, 0.0, 0.4), (0.1, 1.0, 0.4), (0.1, -0.3, 0.4), (1.0, 0.0, 0.4), (1.0, 1.5, 1.5), (0.5, 5.0, 1.0)],
)
def test_only_a_slow_publisher_gets_the_use_of_dating_ahead(period, ahead, lasts):
    freshness = Freshness()
    for now in (10 - period, 10.0):
        freshness.add("odom", now + ahead, now, now)
    freshness.add("odom", 10 + ahead, 10.3, 10.3)  # the same stamp again is no sign of life
    assert freshness.time_left("odom", 10.0, timeout=0.4) == pytest.approx(lasts)
