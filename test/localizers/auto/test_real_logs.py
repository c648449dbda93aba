"""`auto` beside the best that SciPy and GTSAM reach. `scripts/benchmark real_tasks` has all eleven tasks."""

import pytest

import wsn_localization as wsn
from wsn_localization.io.datasets import read_task

BEST = {
    "plaza1-survey": 0.071,
    "plaza2-slam": 0.259,
    "mrclam6-survey": 0.035,
    "hanyang-los-1": 0.627,
    "hanyang-los-3": 0.331,
    "tiers-1": 0.120,
    "tiers-1-anchored": 0.121,
    "patwari-rss": 2.325,
}


@pytest.mark.parametrize("task", BEST)
def test_the_defaults_come_near_the_best_peer_with_honest_ellipses(datasets, task):
    scores = wsn.score(wsn.locate(read_task(datasets, task)))
    assert scores["error"] < 1.15 * BEST[task]
    assert scores["inside_95"] > 0.7


def test_online_it_maps_the_plaza_despite_long_ranges_and_a_drifting_gyro(datasets):
    assert wsn.score(wsn.locate(read_task(datasets, "plaza2-slam"), online=True))["error"] < 0.7
