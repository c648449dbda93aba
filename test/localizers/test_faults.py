"""Bad numbers and bad geometry: what each general method must make of them."""

from dataclasses import replace

import logs
import numpy as np
import pytest
from logs import ROOM
from scipy.optimize import least_squares

from wsn_localization.io.files import write_files
from wsn_localization.io.log_writer import log_files
from wsn_localization.io.sources import read_source
from wsn_localization.model.estimates import Status

METHODS = ("auto", *logs.FILTERS, "trilateration")
any_method = pytest.mark.parametrize("method", METHODS)
with_bearings = pytest.mark.parametrize("method", [name for name in METHODS if name != "trilateration"])
with_motion_model = with_bearings

TIMES = np.arange(0, 10, 0.25)
SENSORS = np.array([[3.0, 2.0], [8.0, 6.5]])
IN_LINE = [[0.0, 0.0], [4.0, 0.0], [9.0, 0.0]]
CEILING = np.column_stack([ROOM, np.full(4, 3.0)])


def is_definite(track):
    placed = track[track.status != Status.UNLOCATED]
    return len(placed) > 0 and (np.linalg.eigvalsh(placed.covariance[:, :2, :2]) > 0).all()


def survey(turn=0.0, **settings):
    """A seed circles and takes bearings, in a map that is turned about its origin."""
    cos, sin = np.cos(turn), np.sin(turn)
    rotation = np.array([[cos, sin], [-sin, cos]])
    path = logs.circle(TIMES, speed=1.5)
    path[:, :2], path[:, 3] = path[:, :2] @ rotation, path[:, 3] + turn
    sensors = [[-1.0, 4.0], [5.0, 4.0]] @ rotation
    return logs.build(TIMES, seeds=[path], sensors=sensors, kinds=["bearing"], **settings), rotation


@any_method
def test_absurd_ranges_are_counted_and_barely_move_the_estimates(method, tmp_path):
    log = logs.build(TIMES, anchors=ROOM, sensors=SENSORS)
    ranges, absurd = log.measurements.range.copy(), [np.nan, np.inf, -3.0, 0.0, 65535.0, 1e60]
    ranges[[0, 11, 42, 101, 200, 319]] = absurd
    write_files(tmp_path, log_files(logs.with_rows(log, range=ranges)))
    spoilt, clean = logs.run(read_source(tmp_path), method), logs.run(log, method)
    assert spoilt.tally.rows.total() - clean.tally.rows.total() == pytest.approx(len(absurd), abs=1)
    assert spoilt.track.last().pose[:, :2] == pytest.approx(clean.track.last().pose[:, :2], abs=0.03)


@any_method
def test_a_range_just_below_zero_is_a_short_range(method):
    log = logs.build(TIMES, anchors=ROOM, sensors=[[0.01, 0.0]], noise=0.3)
    assert (log.measurements.range < 0).sum() > 5
    result = logs.run(log, method)
    assert logs.distances(log, result.track.last()) < 0.1
    assert not result.tally.rows


@any_method
@pytest.mark.parametrize("sigma", [0.0, 1e-9])
@pytest.mark.parametrize("moves", [False, True])
def test_perfect_identical_ranges_keep_the_covariance_definite(method, sigma, moves):
    times = np.repeat(np.arange(10) * 0.1, 25)
    node = {"mobiles": [logs.line(times, SENSORS[0])]} if moves else {"sensors": SENSORS[:1]}
    log = logs.build(times, anchors=ROOM, noise=0, range_sigma=sigma, **node)
    track = logs.run(log, method).track
    assert is_definite(track)
    assert logs.distances(log, track.last()) < 0.01


@any_method
@pytest.mark.parametrize("sigma", [1.3e154, np.finfo(float).max])
def test_the_largest_covariance_says_nothing(method, sigma):
    log = logs.with_guess(logs.build(TIMES, anchors=ROOM, sensors=SENSORS), [50, 50, 0, 0], sigma)
    stated = np.where(np.arange(len(log.measurements)) % 7 == 0, sigma, np.nan)
    track = logs.run(logs.with_rows(log, range_sigma=stated), method).track
    assert is_definite(track)
    assert logs.distances(log, track.last()).max() < 0.1


@with_bearings
@pytest.mark.parametrize("turn", [np.pi, -2.0])
def test_a_turned_map_gives_the_turned_answer(method, turn):
    (log, _), (turned, rotation) = survey(), survey(turn)
    expected = logs.run(log, method).track.last().pose[:, :2] @ rotation
    assert logs.run(turned, method).track.last().pose[:, :2] == pytest.approx(expected, abs=0.02)


@with_bearings
def test_bearings_either_side_of_pi_or_up_to_two_pi_are_the_same(method):
    path = logs.line(TIMES, [0.0, -2.0], [0.0, 0.4]) * [1, 1, 1, 0]
    log = logs.build(TIMES, seeds=[path], sensors=[[-4.0, 0.0]], kinds=["bearing"])
    bearing = log.measurements.bearing
    assert bearing.min() < -3
    assert bearing.max() > 3
    signed, positive = (
        logs.run(logs.with_rows(log, bearing=values), method).track.last()
        for values in (bearing, bearing % (2 * np.pi))
    )
    assert logs.distances(log, signed) < 0.2
    assert positive.pose[:, :2] == pytest.approx(signed.pose[:, :2], abs=1e-6)


@with_bearings
@pytest.mark.parametrize("yaw", [0.0, 3.0, -np.pi])
def test_an_observer_finds_its_yaw_whatever_it_is(method, yaw):
    sensor = [3.0, 2.0, 0.0, yaw]
    log = logs.build(TIMES, anchors=ROOM, sensors=[sensor], kinds=["bearing"], sought_observes=True)
    last = logs.run(logs.with_guess(log, [3, 2, 0, 0], sigma=3.0), method).track.last()
    assert logs.distances(log, last) < 0.1
    assert np.cos(last.pose[0, 3] - yaw) > np.cos(0.02)


@any_method
def test_integer_coordinates_are_the_same_as_floats(method):
    log = logs.build(TIMES, anchors=ROOM, sensors=SENSORS)
    pose = [[int(x), int(y), 0, 0] for x, y in ROOM] + [[np.nan] * 4] * 2
    whole = replace(log, nodes=log.nodes.of(log.nodes.id, log.nodes.role, pose, offset=0))
    np.testing.assert_array_equal(logs.run(whole, method).track.pose, logs.run(log, method).track.pose)


@any_method
def test_an_observer_exactly_on_the_estimate_gives_no_nan(method):
    kinds = ["range", "bearing", "rssi"]
    log = logs.build(TIMES, anchors=ROOM, sensors=ROOM[:1], kinds=kinds, noise=0)
    track = logs.run(logs.with_guess(log, [0, 0, 0, np.nan], sigma=0.1), method).track
    assert np.isfinite(track.pose[:, :2]).all()
    assert is_definite(track)
    assert logs.distances(log, track.last()) < 0.1


def silent_hour():
    times = np.concatenate([TIMES[:20], 3600 + TIMES[:20]])
    return logs.build(times, anchors=ROOM, mobiles=[logs.circle(times)])


@any_method
def test_the_track_recovers_after_a_silent_hour(method):
    log = silent_hour()
    assert logs.distances(log, logs.since(logs.run(log, method), 3601)).max() < 0.4


@with_motion_model
def test_the_covariance_grows_in_silence(method):
    track = logs.run(silent_hour(), method).track
    variance = track.covariance[(track.time > 5) & (track.time < 15), 0, 0]
    # `auto` may learn once, meanwhile, that the tag was less brisk than assumed.
    assert np.sum(np.diff(variance) <= 0) <= (method == "auto")
    assert variance[-1] > max(2**2, 100 * variance[0])


MIRRORS = {
    "anchors in line": {"anchors": IN_LINE, "sensors": [[3.0, 4.0]]},
    "anchors in line, a moving tag": {"anchors": IN_LINE, "mobiles": [logs.line(TIMES, [2, 4], [0.4, 0])]},
    "a seed that drives straight": {"seeds": [logs.line(TIMES, [0, 0], [1, 0])], "sensors": [[3.0, 4.0]]},
}


@any_method
@pytest.mark.parametrize("case", MIRRORS)
def test_mirror_images_are_ambiguous_and_never_averaged(method, case):
    track = logs.since(logs.run(logs.build(TIMES, **MIRRORS[case]), method), 7)
    assert (track.status == Status.AMBIGUOUS).all()
    assert np.abs(track.pose[:, 1]) == pytest.approx(4, abs=0.5)


@any_method
@pytest.mark.parametrize("case", MIRRORS)
def test_an_area_settles_mirror_images(method, case):
    log = logs.build(TIMES, area=(-1, 0, 11, 10), **MIRRORS[case])
    last = logs.run(log, method).track.last()
    assert last.status == Status.LOCATED
    assert logs.distances(log, last) < 0.4


@any_method
def test_anchors_in_one_plane_are_ambiguous_until_a_height_range_settles_it(method):
    log = logs.build(TIMES, anchors=CEILING, sensors=[[3.0, 2.0, 0.5]], dimensions=3)
    open_, settled = (logs.run(log, method, z_range=z_range).track.last() for z_range in (None, (0, 2.5)))
    assert open_.status == Status.AMBIGUOUS
    assert abs(open_.pose[0, 2] - 3) == pytest.approx(2.5, abs=0.3)
    assert settled.status == Status.LOCATED
    assert logs.distances(log, settled, d=3) < 0.3


def is_honest(log, row):
    return row.status == Status.UNLOCATED or (row.status == Status.AMBIGUOUS and logs.nees(log, row) < 9)


@any_method
@pytest.mark.parametrize("repeats", [0, 1, len(TIMES)])
def test_one_range_or_none_locates_nothing_and_harms_no_other_node(method, repeats):
    log = logs.build(TIMES, anchors=ROOM, sensors=SENSORS)
    rows = log.measurements
    kept = (rows.target == 4) | ((rows.observer == 0) & (rows.time < 0.25 * repeats))
    last = logs.run(logs.with_rows(log, kept), method).track.last()
    assert last.status[0] == Status.LOCATED
    assert logs.distances(log, last)[0] < 0.1
    assert is_honest(log, last[1:]) if repeats else last.status[1] == Status.UNLOCATED


@any_method
@pytest.mark.parametrize("reach", [None, 10.0])
def test_bearings_from_one_spot_locate_nothing(method, reach):
    times = np.arange(0, 30, 0.25)
    spot = logs.line(times, [0, 0]) + np.random.default_rng(0).normal(0, 0.002, (len(times), 4))
    log = logs.build(times, seeds=[spot], sensors=SENSORS[:1], kinds=["bearing"], radio_range=reach)
    last = logs.run(log, method).track.last()
    assert last.status == Status.UNLOCATED or logs.nees(log, last) < 9
    assert not last.covariance[0].trace() < 2**2


@any_method
def test_circles_that_do_not_meet_give_the_least_squares_point(method):
    anchors, ranges = ROOM[:3], np.array([4.0, 5.0, 4.5])
    log = logs.with_rows(logs.build([0.0], anchors=anchors, sensors=[[5.0, 3.0]]), range=ranges)
    expected = least_squares(lambda point: np.linalg.norm(anchors - point, axis=1) - ranges, [5, 3]).x
    assert logs.run(log, method).track.last().pose[0, :2] == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize("method", [*logs.FILTERS, "trilateration"])
def test_with_no_anchor_and_no_seed_the_rows_are_left_to_a_joint_method(method):
    log = logs.build(TIMES, anchors=ROOM, sensors=SENSORS)
    result = logs.run(replace(log, nodes=log.nodes.of(log.nodes.id, log.nodes.role[-1])), method)
    assert (result.track.status == Status.UNLOCATED).all()
    assert result.tally.rows == {"both ends are to be found: needs a joint method": len(log.measurements)}


@any_method
@pytest.mark.parametrize("moves", [False, True])
@pytest.mark.parametrize("sigma", [None, np.nan, 0.01], ids=["no guess", "wrong", "wrong and sure"])
def test_a_node_is_found_within_seconds_whatever_the_guess(method, moves, sigma):
    node = {"mobiles": [logs.circle(TIMES)]} if moves else {"sensors": SENSORS[:1]}
    log = logs.build(TIMES, anchors=ROOM, **node)
    result = logs.run(log if sigma is None else logs.with_guess(log, [-20, 15, 0, np.nan], sigma), method)
    assert logs.distances(log, logs.since(result, 3)).max() < 0.4


@any_method
@pytest.mark.parametrize("range_sigma", [0.1, None])
@pytest.mark.parametrize("odometry", [False, True])
def test_a_tag_that_is_carried_elsewhere_is_found_again(method, range_sigma, odometry):
    times = np.arange(0, 15, 0.25)
    path = logs.circle(times, (3, 3), radius=1.5)
    carried = path + np.outer(times >= 6, [4.5, 2.5, 0, 0])
    log = logs.build(times, anchors=ROOM, mobiles=[carried], range_sigma=range_sigma)
    log = replace(log, odometry=logs.build(times, anchors=ROOM, mobiles=[path], odometry=odometry).odometry)
    assert logs.distances(log, logs.since(logs.run(log, method), 10)).max() < 0.4
