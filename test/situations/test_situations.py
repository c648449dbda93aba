"""The quick part of the benchmark `trust`: `auto` and the filters are not confidently wrong."""

import logs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wsn_localization as wsn
from situations.run import SITE, log_of, measured, scaled
from situations.score import measures, truth_at

SEED = 500
WHOLE = (
    *(
        "fast-4",
        "ultrasound",
        "gap-30s",
        "overnight",
        "sprint",
        "leaves",
        "corridor-sparse",
        "kidnapped",
        "slip",
    ),
    *("odometry-stops", "compass-clockwise", "nlos-2-of-6", "stale", "ceiling-high", "doubtful-anchors"),
)


@pytest.mark.parametrize("name", WHOLE)
def test_a_whole_log_beats_least_squares_from_the_truth_with_honest_ellipses(name):
    found = measured(name, SEED, online=False)
    assert found.wrong <= 0.005
    assert found.error <= 1.1 * found.plain
    assert found.inside >= 0.8
    assert found.located >= (0.6 if name == "corridor-sparse" else 0.95)


@pytest.mark.parametrize("name", ["compass-turned", "carried"])
def test_online_the_readings_win_over_the_odometry_and_the_compass(name):
    found = measured(name, SEED, online=True)
    assert found.wrong <= 0.01
    assert found.error <= 1.5 * found.plain


@pytest.mark.parametrize("random_seed", range(SEED, SEED + 8))
def test_a_random_site_is_not_confidently_wrong(random_seed):
    found = measured(SITE, random_seed, online=False)
    assert found.wrong <= 0.005
    assert min(found.inside, found.located) >= 0.8


@pytest.mark.parametrize("name", ["nlos-2-of-4", "tunnel", "drone-crossing", "imu-wrong-axis", "clock-jumps"])
def test_a_hard_case_is_right_or_doubted(name):
    assert measured(name, SEED, online=False).wrong <= 0.03


@pytest.mark.parametrize("name", ["aoa-5deg", "aoa-no-yaw"])
def test_anchors_yaws_are_learnt(name):
    found = measured(name, SEED, online=False)
    assert found.error < 0.2  # 2° over 10 m is 0.35 m
    assert min(found.inside, found.located) >= 0.8


@pytest.mark.parametrize("name", ["lora", "lora-moving"])
def test_signal_strength_beats_a_weighted_centroid(name):
    found = measured(name, SEED, online=False)
    assert found.error < 0.8 * found.plain
    assert found.wrong <= 0.005


@pytest.mark.parametrize("name", ["seed-late-0.5s", "seed-bearing-late-0.5s"])
def test_a_late_clock_is_found(name):
    result = wsn.locate(log_of(name, SEED)[0])
    assert wsn.score(result)["error"] < 0.05
    assert result.calibration["robot/pose_delay"]["value"] == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize("method", ["auto", "ekf", "ukf"])
def test_a_robot_that_is_set_down_elsewhere_is_found_within_two_seconds_as_it_stands(method):
    log = logs.until(log_of("kidnapped", SEED)[0], 50)
    rows = logs.since(logs.run(log, method), 47)
    assert (rows.status == wsn.Status.LOCATED).all()
    assert (
        np.linalg.norm(rows.pose[:, :2] - truth_at(log, rows.node[0], rows.time)[:, :2], axis=1).max() < 0.2
    )


@pytest.mark.parametrize("name", ["odometry-stops", "compass-turned"])
def test_a_filter_recovers_too(name):
    found = measured(name, SEED, online=True, method="ekf")
    assert found.wrong <= 0.03
    assert found.error <= 2 * found.plain


@pytest.fixture(scope="module", params=["plain", "aoa-5deg"])
def unscaled(request):
    log = logs.until(log_of(request.param, SEED)[0], 60)
    return log, measures(log, wsn.locate(log).track).error


@settings(max_examples=5, derandomize=True, deadline=None)
@given(length=st.floats(-2, 2), time=st.floats(-1, 1))
def test_the_error_scales_with_the_log(unscaled, length, time):
    log = scaled(unscaled[0], 10**length, 10**time)
    error = measures(log, wsn.locate(log).track, 10**time).error
    assert error / 10**length == pytest.approx(unscaled[1], rel=0.25)


@pytest.mark.parametrize(("method", "online"), [("auto", False), ("auto", True), ("ekf", True)])
def test_nothing_is_located_outside_the_bounds(method, online):
    times = np.arange(0, 10, 0.25)
    path = logs.circle(times)
    path[:, 2] = 1 + 0.35 * times
    log = logs.build(times, anchors=np.column_stack([[*logs.ROOM] * 2, [0] * 4 + [5] * 4]), mobiles=[path])
    track = logs.run(log, method, online, z_range=(0, 2.4)).track
    assert np.nanmax(track.pose[:, 2]) <= 2.4
    assert (track.status[(track.time > 0.5) & (track.time < 3)] == wsn.Status.LOCATED).all()
    assert (track.status[track.time > 7] == wsn.Status.AMBIGUOUS).all()
