from dataclasses import replace

import logs
import numpy as np
import pytest
from logs import ROOM
from range_logs import network
from scipy.optimize import least_squares

from wsn_localization.model.estimates import Status

METHOD = "cooperative-ekf"
TIMES = np.arange(0, 15, 0.25)
SENSORS = np.array([[3.0, 2.0], [8.0, 6.5], [2.0, 6.0]])


def test_fixed_nodes_end_at_the_batch_solution_with_its_covariance():
    log = network(TIMES, anchors=ROOM, sensors=SENSORS, gate=10.0)
    rows = log.measurements

    def scores(flat):
        place = np.vstack([ROOM, flat.reshape(-1, 2)])
        return (np.linalg.norm(place[rows.observer] - place[rows.target], axis=1) - rows.range) / 0.1

    batch, last = least_squares(scores, SENSORS.ravel()), logs.run(log, METHOD).track.last()
    assert last.pose[:, :2].ravel() == pytest.approx(batch.x, abs=1e-3)
    variances = np.diag(np.linalg.inv(batch.jac.T @ batch.jac))
    assert last.covariance[:, [0, 1], [0, 1]].ravel() == pytest.approx(variances, rel=0.02)


def test_the_covariance_is_honest_when_the_motion_is_as_assumed():
    rng, times, found = np.random.default_rng(0), np.arange(0, 5, 0.25), []
    root = np.linalg.cholesky(0.05 * np.array([[0.25**3 / 3, 0.25**2 / 2], [0.25**2 / 2, 0.25]]))
    for seed in range(12):
        kicks = rng.standard_normal((3, len(times), 2, 2)) @ root.T
        velocity = np.cumsum(kicks[..., 1], axis=1) - kicks[..., 1]
        paths = SENSORS[:, None] + np.cumsum(0.25 * velocity + kicks[..., 0], axis=1)
        paths = np.concatenate([paths, np.zeros_like(paths)], axis=-1)
        log = network(times, anchors=ROOM, mobiles=paths, random_seed=seed, acceleration_noise=0.05)
        found.append(logs.nees(log, logs.run(log, METHOD).track).mean())
    assert np.mean(found) == pytest.approx(2, abs=0.3)


def test_ranges_between_users_lower_the_error():
    paths = [logs.line(TIMES, start, [0.1, 0.05]) for start in [*SENSORS, *(SENSORS + np.array([1, -1.5]))]]
    log = network(TIMES, anchors=ROOM, mobiles=paths)
    together, alone = (
        logs.distances(log, logs.run(each, METHOD).track).mean()
        for each in (log, logs.with_rows(log, log.measurements.observer < 4))
    )
    assert together < 0.85 * alone


def three_users(heard):
    """Wang's cases: the anchors that each user hears."""
    missing = [(anchor, 3 + user) for user in range(3) for anchor in range(3) if anchor not in heard[user]]
    return network(TIMES, anchors=ROOM[:3], sensors=SENSORS, missing=missing, noise=0.2, range_sigma=0.02)


def test_users_that_none_could_locate_alone_are_located_together():
    log = three_users([(0, 1), (0, 1), (2,)])
    last = logs.run(log, METHOD).track.last()
    assert (last.status == Status.LOCATED).all()
    assert logs.distances(log, last).max() < 0.05


def test_one_anchor_each_is_ambiguous_but_keeps_a_known_start():
    log = three_users([(0,), (1,), (2,)])
    assert (logs.run(log, METHOD).track.last().status == Status.AMBIGUOUS).all()
    started = logs.with_guess(log, np.column_stack([SENSORS + 0.05, np.zeros((3, 2))]), sigma=0.1)
    last = logs.run(started, METHOD).track.last()
    assert (last.status == Status.LOCATED).all()
    assert logs.distances(log, last).max() < 0.1


def test_outliers_are_counted_and_barely_move_the_estimates():
    log = network(TIMES, anchors=ROOM, mobiles=[logs.circle(TIMES)], sensors=SENSORS)
    ranges = log.measurements.range.copy()
    ranges[40::23] += 5
    result = logs.run(logs.with_rows(log, range=ranges), METHOD)
    assert result.tally.rows["outlier"] == pytest.approx(len(ranges[40::23]), abs=6)
    assert logs.distances(log, result.track).max() < 0.3


@pytest.mark.parametrize("range_sigma", [0.1, None])
def test_a_user_that_is_carried_elsewhere_is_found_again(range_sigma):
    carried = logs.circle(TIMES, (3, 3), radius=1.5) + np.outer(TIMES >= 6, [4.5, 2.5, 0, 0])
    log = network(TIMES, anchors=ROOM, sensors=SENSORS, mobiles=[carried], range_sigma=range_sigma)
    assert logs.distances(log, logs.since(logs.run(log, METHOD), 9)).max() < 0.3


@pytest.mark.parametrize("sigma", [np.nan, 0.01], ids=["wrong", "wrong and sure"])
def test_a_wrong_guess_is_left_within_seconds(sigma):
    log = network(TIMES, anchors=ROOM, mobiles=[logs.circle(TIMES), logs.circle(TIMES, radius=1.0)])
    result = logs.run(logs.with_guess(log, [-20, 15, 0, np.nan], sigma), METHOD)
    assert logs.distances(log, logs.since(result, 3)).max() < 0.3


def test_a_noise_level_that_is_not_given_is_learned():
    log = network(TIMES, anchors=ROOM, sensors=SENSORS, noise=5, range_sigma=None)
    result = logs.run(log, METHOD)
    assert result.calibration["range_sigma"]["value"] == pytest.approx(0.5, rel=0.15)
    assert logs.distances(log, result.track.last()).max() < 0.2


def test_a_relative_map_gives_way_when_anchors_are_first_heard():
    log = network(TIMES, anchors=ROOM, sensors=SENSORS)
    rows = log.measurements
    log = replace(log, measurements=rows[(rows.time >= 5) | (rows.observer >= 4)])
    assert logs.distances(log, logs.run(log, METHOD).track.last()).max() < 0.1
