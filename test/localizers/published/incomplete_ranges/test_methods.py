from itertools import combinations

import logs
import numpy as np
import pytest
from logs import ROOM
from range_logs import CORNERS, network

from wsn_localization.localizers.published.incomplete_ranges.baselines import MdsOptions
from wsn_localization.localizers.published.incomplete_ranges.methods import FALLBACK
from wsn_localization.model.errors import InputError
from wsn_localization.model.estimates import Status

TIMES = np.arange(0, 3, 0.1)
IN_SPACE = np.array([[3.0, 2, 6], [8, 6, 1], [6, 1, 8], [2, 8, 5], [9, 3, 4]])
FLYING = [logs.line(TIMES, start, [np.cos(k), np.sin(k)]) for k, start in enumerate(IN_SPACE)]


def error(log, method, **settings):
    return logs.distances(log, logs.since(logs.run(log, method, **settings), 1), d=3).mean()


@pytest.mark.parametrize("method", ["constrained-ukf", "qp-ukf"])
def test_missing_ranges_follow_from_rigidity_where_shortest_paths_fail(method):
    gaps = [(0, 4), (1, 5), (6, 7), (2, 8)]
    log = network(TIMES, anchors=CORNERS, mobiles=FLYING, missing=gaps, noise=0.1, range_sigma=0.01)
    assert error(log, method) < 0.1 < 0.5 < error(log, "mds-map")
    assert FALLBACK not in logs.run(log, method).tally.notes


def test_filtering_the_ranges_beats_single_snapshots():
    log = network(TIMES, anchors=CORNERS, mobiles=FLYING, noise=3, range_sigma=0.3)
    assert error(log, "constrained-ukf") < 0.85 * error(log, "mds-map")


def test_units_are_chosen_anew_when_links_come_and_go():
    log = network(TIMES, anchors=CORNERS, mobiles=FLYING, noise=0.1, range_sigma=0.01)
    rows = log.measurements
    gone = (rows.target == 4) & np.where(rows.time < 0.5, rows.observer == 0, rows.observer == 1)
    track = logs.since(logs.run(logs.with_rows(log, ~gone), "constrained-ukf"), 1.6)
    assert logs.distances(log, track, d=3).max() < 0.15


def test_clusters_that_cannot_be_merged_are_reported():
    apart = [(a, b) for a, b in combinations(range(8), 2) if a >= 4]
    apart += [(0, 4), (1, 4)]  # two links leave this node a mirror image
    log = network(TIMES, anchors=ROOM, sensors=IN_SPACE[:4, :2], missing=apart)
    result = logs.run(log, "constrained-ukf")
    assert FALLBACK in result.tally.notes
    assert result.track.last().status[0] == Status.AMBIGUOUS


@pytest.mark.parametrize("method", ["mds-map", "constrained-ukf"])
def test_the_map_does_not_flip_while_the_anchors_pass_through_a_plane(method):
    seeds = [logs.line(TIMES, corner) for corner in np.column_stack([ROOM, np.zeros(4)])]
    seeds[2][:, 2] = np.maximum(3 - 3 * TIMES, 0)
    log = network(TIMES, seeds=seeds, mobiles=FLYING, dimensions=3)
    assert logs.distances(log, logs.run(log, method).track, d=3).max() < 1.5


@pytest.mark.parametrize("method", ["mds-ekf", "mds-ukf"])
def test_the_static_filters_cannot_follow_motion(method):
    log = network(TIMES, anchors=CORNERS, mobiles=FLYING)
    assert error(log, method) < 0.2 < 0.7 < error(log, method, sections={"mds": MdsOptions(walk=0)})


def test_smcl_settles_where_the_anchors_heard_and_not_heard_allow():
    log = network(TIMES, anchors=ROOM, sensors=[[5.0, 1.0]], radio_range=6.0, area=(0, 0, 10, 8))
    grid = np.mgrid[0:10:0.05, 0:8:0.05].reshape(2, -1).T
    heard = np.linalg.norm(grid[:, None] - ROOM, axis=2) <= 6
    region = grid[(heard == [True, True, False, False]).all(axis=1)]
    assert logs.run(log, "smcl").track.last().pose[0, :2] == pytest.approx(region.mean(axis=0), abs=0.4)


def test_smcl_says_what_it_needs():
    with pytest.raises(InputError, match="set radio_range"):
        logs.run(network(TIMES, anchors=ROOM, sensors=[[5.0, 1.0]]), "smcl")
    with pytest.raises(InputError, match="needs anchors or seeds"):
        logs.run(network(TIMES, sensors=ROOM, radio_range=6.0), "smcl")
