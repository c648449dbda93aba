"""The scores, on tracks whose errors are known."""

from dataclasses import replace

import logs
import numpy as np
import pytest
from logs import ROOM

from wsn_localization.evaluation.scores import score
from wsn_localization.model.estimates import Status, Track
from wsn_localization.model.records import Role


def track_of(time, node, points, variance=1.0):
    n = len(points)
    pose, covariance = np.pad(points, ((0, 0), (0, 2))), np.tile(variance * np.diag([1.0, 1, 0]), (n, 1, 1))
    status = np.where(np.isnan(pose[:, 0]), Status.UNLOCATED, Status.LOCATED)
    return Track(np.broadcast_to(time, n), np.broadcast_to(node, n), pose, covariance, status)


def test_fixed_nodes_are_scored_by_their_last_rows():
    log = logs.build([0.0, 1.0], anchors=ROOM, sensors=[[1.0, 1.0], [2.0, 2.0], [3.0, 3.0]])
    points = np.array([[50, 50], [1, 2], [5, 2], [np.nan, np.nan]])
    fixed = score(log, track_of([0.0, 1, 1, 1], [4, 4, 5, 6], points))["fixed"]
    expected = {"coverage": 2 / 3, "mean_error": 2, "max_error": 3, "inside_95": 0.5, "median_radius": 2.4477}
    assert fixed == pytest.approx(expected | {"nodes": 3}, abs=1e-3)


def test_each_measured_second_of_a_mobile_weighs_the_same():
    times = np.arange(0, 10, 0.1)
    log = logs.build(times, anchors=ROOM, mobiles=[logs.line(times, [0, 0])])
    log = logs.with_rows(log, (log.measurements.time < 1.95) | (log.measurements.time > 7.95))
    when, miss = np.array([0.1, 0.2, 0.3, 1.5, 5.0]), np.array([1.0, 1, 1, 3, 100])
    mobile = score(log, track_of(when, 4, np.column_stack([miss, 0 * miss])))["mobile"]
    assert (mobile["rmse"], mobile["coverage"], mobile["inside_95"]) == pytest.approx((5**0.5, 0.5, 0.5))


@pytest.mark.parametrize(
    ("kinds", "mirrored", "fits"), [(["range"], -1, True), (["bearing"], 1, True), (["bearing"], -1, False)]
)
def test_a_relative_map_is_turned_onto_the_truth_and_mirrored_only_if_nothing_tells(kinds, mirrored, fits):
    log = logs.build([0.0], anchors=ROOM[:1], sensors=[[1.0, 1.0], [6.0, 2.0], [3.0, 7.0]], kinds=kinds)
    log = replace(log, nodes=log.nodes.of(log.nodes.id, Role.SENSOR))
    points = log.truth.pose[:, :2] * [1, mirrored] @ [[0.6, 0.8], [-0.8, 0.6]] + 20
    scores = score(log, track_of(0.0, log.truth.node, points))
    assert scores["aligned"]
    assert (scores["error"] < 1e-9) == fits
