"""Hearing beside ranges and bearings. Each log is also run without `radio_range`, which turns hearing off."""

from dataclasses import replace

import logs
import numpy as np
import pytest
from radio_logs import crowd_log

from wsn_localization.evaluation.scores import true_poses
from wsn_localization.model.estimates import Status

both_ways = pytest.mark.parametrize("online", [False, True])
TIMES = np.arange(20.0)


def within(log, reach, bare=None):
    """The rows whose true distance is in reach. Those whose observer is in `bare` lose their values."""
    rows = log.measurements
    bodies = true_poses(log.truth, rows.target, rows.time)
    origin = log.nodes.pose[rows.observer]
    if len(log.poses):
        origin = np.where(np.isnan(origin[:, :1]), true_poses(log.poses, rows.observer, rows.time), origin)
    blank = np.isin(rows.observer, bare or [])
    values = {name: np.where(blank, np.nan, getattr(rows, name)) for name in ("range", "bearing")}
    return logs.with_rows(log, np.linalg.norm((bodies - origin)[:, :2], axis=1) <= reach, **values)


def with_and_without(log, reach, online):
    return (logs.run(log, "auto", online, radio_range=each).track.last() for each in (reach, None))


@both_ways
@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("moves", [False, True])
def test_a_silent_anchor_settles_the_mirror_of_two_ranges(online, side, moves):
    node = {"mobiles": [logs.line(TIMES, (3, 5 * side), (0.1, 0))]} if moves else {"sensors": [(4, 5 * side)]}
    log = within(logs.build(TIMES, anchors=[(0, 0), (8, 0), (4, -9 * side)], max_speed=0.5, **node), 10)
    heard, deaf = with_and_without(log, 10.0, online)
    assert (heard.status, deaf.status) == (Status.LOCATED, Status.AMBIGUOUS)
    assert logs.distances(log, heard) < 0.5


@both_ways
@pytest.mark.parametrize("side", [1, -1])
def test_a_row_without_a_value_settles_the_mirror_of_two_ranges(online, side):
    log = within(logs.build(TIMES, anchors=[(0, 0), (8, 0), (4, 9 * side)], sensors=[(4, 5 * side)]), 10, [2])
    heard, deaf = with_and_without(log, 10.0, online)
    assert (heard.status, deaf.status) == (Status.LOCATED, Status.AMBIGUOUS)
    assert logs.distances(log, heard) < 0.3


@both_ways
def test_a_passing_seed_that_is_only_heard_cuts_the_ray_of_one_bearing(online):
    times = np.arange(60.0)
    seed = logs.line(times, (-20, 3), (1, 0))
    log = logs.build(times, anchors=[(0, 0)], seeds=[seed], sensors=[(7, 1)], kinds=["bearing"])
    heard, deaf = with_and_without(log := within(log, 10, [1]), 10.0, online)
    assert heard.status == Status.LOCATED != deaf.status
    assert logs.distances(log, heard) < 0.6


@both_ways
def test_a_node_that_is_located_by_ranges_is_a_reference_for_one_that_only_hears_it(online):
    times = np.arange(0, 64, 0.5)
    tag = logs.circle(times, radius=3.5)
    log = logs.build(times, anchors=logs.ROOM, mobiles=[tag], sensors=[(5, 15)], max_speed=1.0)
    sensor, mobile, rows = 4, 5, log.measurements
    near = np.linalg.norm(tag[:, :2] - (5, 15), axis=1) < 13
    ranged, bare = rows[rows.target == mobile], type(rows).of(times[near], mobile, sensor)
    log = replace(log, measurements=type(rows).concat([ranged, bare]))
    track = logs.run(log, "auto", online, radio_range=13.0).track.last()
    assert logs.distances(log, track[track.node == sensor]) < 1.5


@both_ways
def test_hearing_leaves_alone_what_the_ranges_locate(online):
    log = logs.build(TIMES, anchors=logs.ROOM, sensors=[(2, 3)], mobiles=[logs.circle(TIMES)])
    heard, deaf = with_and_without(log, 15.0, online)
    np.testing.assert_array_equal(heard.pose, deaf.pose)
    np.testing.assert_array_equal(heard.covariance, deaf.covariance)


def test_in_a_sparse_crowd_hearing_mends_what_ranges_alone_get_wrong():
    log = crowd_log(rounds=20, range_sigma=1)
    heard, deaf = (logs.run(log, "auto", False, radio_range=each).track for each in (25.0, None))
    assert logs.distances(log, heard).mean() < 0.3 * log.settings.radio_range
    assert logs.distances(log, heard).mean() < np.nanmean(logs.distances(log, deaf))
