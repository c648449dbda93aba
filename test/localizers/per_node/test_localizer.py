"""The four filters as methods, on logs with known truth."""

import pickle
from dataclasses import replace

import logs
import numpy as np
import pytest
from logs import ROOM

from wsn_localization.localizers.published.paper_start import FilterOptions
from wsn_localization.localizers.run import make_localizer
from wsn_localization.model.estimates import Status
from wsn_localization.model.records import Measurements, Poses
from wsn_localization.model.rounds import Rounds, replay, step_times

any_filter = pytest.mark.parametrize("method", logs.FILTERS)
TIMES = np.arange(0, 15, 0.25)
TALL_ROOM = [[0, 0, 0.2], [10, 0, 3.0], [10, 8, 0.3], [0, 8, 3.2], [5, 4, 4.0]]


def scattered(n, low=(1, 1), high=(9, 7)):
    return np.random.default_rng(1).uniform(low, high, (n, len(low)))


def survey(n, kinds=("bearing",), **more):
    path = logs.circle(TIMES, radius=6, speed=2.5)
    return logs.build(TIMES, seeds=[path], sensors=scattered(n), kinds=kinds, **more)


def assert_honest(values, d=2):
    """Two-sided, since an inflated covariance passes an upper bound: within 3.3 deviations of chi-square."""
    assert values.mean() == pytest.approx(d, abs=3.3 * np.sqrt(2 * d / len(values)))


def steps_of(log):
    return list(replay(log, Rounds(log.nodes, log.settings), step_times(log)))


@any_filter
@pytest.mark.parametrize("kinds", [["bearing"], ["range"], ["rssi"], ["range", "bearing", "rssi"]], ids=str)
def test_fixed_sensors_get_honest_covariances(method, kinds):
    log = survey(150, kinds)
    last = logs.run(log, method).track.last()
    assert (last.status == Status.LOCATED).all()
    assert_honest(logs.nees(log, last))


@any_filter
def test_sensors_in_three_dimensions_get_honest_covariances(method):
    log = logs.build(TIMES[:10], anchors=TALL_ROOM, sensors=scattered(100, (1, 1, 0), (9, 7, 2)))
    result = logs.run(log, method)
    assert result.log.settings.dimensions == 3
    assert_honest(logs.nees(log, result.track.last(), d=3), d=3)


@any_filter
def test_coasting_tags_get_honest_covariances(method):
    n, times, period, density = 100, TIMES[:16], 0.25, 0.1
    rng, noise = np.random.default_rng(2), [[period**3 / 3, period**2 / 2], [period**2 / 2, period]]
    state = np.stack([scattered(n, (3, 3), (7, 5)), rng.normal(0, 0.3, (n, 2))], axis=-1)
    paths = np.zeros((n, len(times), 4))
    for k in range(len(times)):
        paths[:, k, :2] = state[..., 0]
        state = state @ [[1, 0], [period, 1]] + rng.multivariate_normal([0, 0], noise, (n, 2)) * density**0.5
    log = logs.build(times, anchors=ROOM, mobiles=paths, acceleration_noise=density)
    assert_honest(logs.nees(log, logs.run(log, method).track.last()))


@any_filter
def test_a_tag_is_tracked_in_three_dimensions(method):
    path = logs.circle(TIMES) + np.outer(TIMES, [0, 0, 0.1, 0])
    log = logs.build(TIMES, anchors=TALL_ROOM, mobiles=[path])
    assert logs.distances(log, logs.since(logs.run(log, method), 2), d=3).mean() < 0.2


@any_filter
def test_a_known_height_is_allowed_for(method):
    log = logs.build(
        TIMES, anchors=np.column_stack([ROOM, [4] * 4]), sensors=[[2, 1, 1]], offset=[0, 0, 1, 0]
    )
    last = logs.run(logs.with_guess(log, [np.nan, np.nan, 1, np.nan]), method).track.last()
    assert last.pose[0, :3] == pytest.approx([2, 1, 1], abs=0.05)


@any_filter
@pytest.mark.parametrize("kinds", [["range"], ["bearing"], ["range", "bearing"]], ids=str)
@pytest.mark.parametrize("sought_observes", [False, True])
def test_a_robot_with_odometry_finds_its_position_and_heading(method, kinds, sought_observes):
    path, offset = logs.circle(TIMES), [0.3, -0.2, 0, 0.7]
    log = logs.build(
        TIMES, anchors=ROOM, mobiles=[path], kinds=kinds, sought_observes=sought_observes, odometry=True,
        offset=offset,
    )  # fmt: skip
    track = logs.since(logs.run(log, method), 10)
    assert logs.distances(log, track).mean() < 0.1
    assert np.cos(track.pose[-1, 3] - path[-1, 3]) > np.cos(0.15)


@any_filter
def test_odometry_carries_a_robot_through_silence(method):
    path = logs.circle(TIMES)
    log = logs.with_guess(logs.build(TIMES, anchors=ROOM, mobiles=[path], odometry=True), path[0], 0.01)
    last = logs.run(logs.with_rows(log, log.measurements.time == 0), method).track.last()
    assert last.time > 14
    assert logs.distances(log, last) < 0.15


@any_filter
def test_a_compass_and_one_anchor_locate_an_observer(method):
    sensor, kinds = [3.0, 4.0, 0.0, 2.5], ["range", "bearing"]
    log = logs.build(TIMES, anchors=ROOM[:1], sensors=[sensor], kinds=kinds, sought_observes=True)
    compass = Poses.of(TIMES, 1, [np.nan, np.nan, np.nan, 2.5])
    assert logs.run(log, method).track.last().status == Status.AMBIGUOUS
    assert logs.distances(log, logs.run(replace(log, poses=compass), method).track.last()) < 0.1


@any_filter
def test_a_seed_that_stands_for_minutes_locks_nothing_in(method):
    times = np.concatenate([np.arange(0, 120, 2.0), 120 + TIMES])
    path = logs.circle(np.maximum(times - 120, 0), radius=6, speed=2.5)
    log = logs.build(times, seeds=[path], sensors=scattered(5), kinds=["bearing"], step_period=2.0)
    assert logs.distances(log, logs.run(log, method).track.last()).max() < 0.15


@any_filter
@pytest.mark.parametrize("kind", ["range", "bearing"])
def test_outliers_are_set_aside_and_counted(method, kind):
    log, rng = survey(30, [kind]), np.random.default_rng(3)
    values = getattr(log.measurements, kind).copy()
    junk = (rng.random(len(values)) < 0.1) | (np.arange(len(values)) < 5)  # some very first ones too
    values[junk] += rng.uniform(1, 3, junk.sum())
    result = logs.run(logs.with_rows(log, **{kind: values}), method)
    assert logs.distances(log, result.track.last()).max() < 0.15
    assert result.tally.rows["outlier"] == pytest.approx(junk.sum(), rel=0.1)


def test_a_row_with_one_good_value_counts_as_used():
    log = survey(1, ["range", "bearing"], noise=0.5)
    ranges, bearings = log.measurements.range.copy(), log.measurements.bearing.copy()
    ranges[[30, 40]] += 5
    bearings[40] += 1
    tally = logs.run(logs.with_rows(log, range=ranges, bearing=bearings), "ekf").tally
    assert tally.rows == {"outlier": 1}
    assert tally.other == {"outlying value in a row that was used": 1}


def test_rows_that_a_filter_cannot_use_are_counted_by_reason():
    log = logs.build([0.0], anchors=ROOM, sensors=scattered(2))
    log.nodes.pose[0, 3] = nan = np.nan
    rows = Measurements.of(
        0, [4, 0, 1, 0, 0], [5, 1, 4, 4, 5], range=[3, 10, nan, nan, 4], bearing=[nan, nan, nan, 1, 1]
    )
    tally = logs.run(replace(log, measurements=rows), "ekf").tally
    assert tally.rows == {
        "both ends are to be found: needs a joint method": 1,
        "both ends are known": 1,
        "no range, bearing or RSSI: needs a range-free method": 1,
        "bearing from an anchor or seed with no yaw": 1,
    }
    assert tally.other == {"bearing from an anchor or seed with no yaw": 1}


def test_noise_that_is_not_stated_is_learned():
    log = logs.build(TIMES, anchors=ROOM, sensors=scattered(10), noise=5, range_sigma=None)
    result = logs.run(log, "ekf")
    assert result.calibration["range_sigma"]["value"] == pytest.approx(0.5, rel=0.2)
    assert logs.distances(log, result.track.last()).mean() < 0.15


@any_filter
@pytest.mark.parametrize("odometry", [False, True])
def test_a_late_row_is_used_at_its_own_time(method, odometry):
    path = logs.line(TIMES, [0.5, 1], [0.6, 0.4])
    log = logs.build(TIMES, anchors=ROOM, mobiles=[path], odometry=odometry, noise=0, acceleration_noise=0.01)
    localizer = make_localizer(log.nodes, replace(log.settings, method=method))
    rounds, rows = Rounds(log.nodes, log.settings), log.measurements
    rounds.add(log.odometry)
    for time in TIMES:
        rounds.add(rows[rows.time == time - 0.5])
        localizer.step(rounds.close(time))
    assert localizer.estimates().pose[4, :2] == pytest.approx(path[-1, :2], abs=0.05)


@any_filter
def test_far_from_the_origin_and_the_epoch_nothing_is_lost(method):
    shift = np.array([500_000.0, 5_400_000.0, 0, 0])
    log = logs.build(TIMES + 1.7e9, anchors=ROOM + shift[:2], mobiles=[logs.circle(TIMES) + shift])
    assert logs.distances(log, logs.run(log, method).track).mean() < 0.12


@any_filter
def test_a_saved_localizer_goes_on_alike_and_estimates_are_the_callers(method):
    log = survey(3)
    steps, localizer = steps_of(log), make_localizer(log.nodes, replace(log.settings, method=method))
    for step in steps[:3]:
        localizer.step(step)
    restored, early = pickle.loads(pickle.dumps(localizer)), localizer.estimates()
    kept = early.pose.copy()
    for step in steps[3:]:
        localizer.step(step)
        restored.step(step)
    np.testing.assert_allclose(restored.estimates().pose, localizer.estimates().pose, atol=1e-9)
    np.testing.assert_array_equal(early.pose, kept)


def test_beliefs_cover_the_ring_of_one_range_until_a_filter_takes_over():
    log = logs.build([0.0, 1.0], anchors=ROOM, sensors=[[3.0, 4.0]], noise=0, method="ekf", step_period=1.0)
    first, second = steps_of(logs.with_rows(log, [0, 5, 6, 7]))
    localizer = make_localizer(log.nodes, log.settings)
    localizer.step(first)
    beliefs = localizer.beliefs()
    assert beliefs.weight.sum() == pytest.approx(1)
    assert np.linalg.norm(beliefs.position, axis=1) == pytest.approx(5, abs=0.05)
    assert beliefs.weight @ beliefs.position == pytest.approx(0, abs=0.05)
    localizer.step(second)
    assert not len(localizer.beliefs())


def test_the_papers_start_is_one_plain_update_of_a_wide_prior_and_is_overconfident():
    log = logs.build(
        np.arange(12), seeds=[logs.line(np.arange(12), [0, 0], [0.5, 0])], sensors=scattered(200, (1, 2)),
        kinds=["bearing"], radio_range=10.0,
    )  # fmt: skip
    paper = {"filter": FilterOptions(start="paper")}
    first = logs.run(logs.until(log, 0), "information", sections=paper).track
    assert np.linalg.eigvalsh(first.covariance[:, :2, :2])[:, 1] == pytest.approx(100)
    assert np.linalg.norm(first.pose[:, :2], axis=1).max() < 10 * np.hypot(1, np.pi / 6)
    inside = [
        np.mean(logs.nees(log, logs.run(log, "information", sections=sections).track.last()) < 5.991)
        for sections in (paper, {})
    ]
    assert inside[0] < 0.8
    assert 0.9 < inside[1] < 0.99


def test_ranges_from_a_straight_line_lock_no_side_in():
    times = np.arange(60.0)
    path = logs.line(times, (-10, 0), (0.5, 0))
    path[40:] = logs.line(times[:20], (10, 0), (0, 0.5))
    sensors = np.column_stack([np.linspace(2, 8, 60), np.resize([1.5, -1.0, 0.8, -2.0], 60)])
    log = logs.build(times, seeds=[path], sensors=sensors)
    last = logs.run(log, "ekf").track.last()
    assert logs.distances(log, last).max() < 0.3
    assert 1.2 < logs.nees(log, last).mean() < 3
