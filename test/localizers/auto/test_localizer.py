"""`auto` on simulated logs: starts, outliers, honest ellipses, and the rules of running online."""

from dataclasses import replace

import logs
import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.spatial import cKDTree

import wsn_localization as wsn
from wsn_localization.localizers import run
from wsn_localization.localizers.auto import localizer
from wsn_localization.model.records import RELATIVE

TIMES = np.arange(0, 40, 0.25)
UNTOLD = dict.fromkeys(("range_sigma", "bearing_sigma", "rssi_sigma"))
either_way = pytest.mark.parametrize("online", [False, True], ids=["whole", "online"])


def tag(random_seed=0, times=TIMES, **more):
    return logs.build(times, anchors=logs.ROOM, mobiles=[logs.circle(times)], random_seed=random_seed, **more)


def survey(random_seed=0, **more):
    """A seed weaves through 25 sensors."""
    sensors, times = np.random.default_rng(random_seed).uniform((0, 0), (10, 8), (25, 2)), TIMES[::4]
    path = np.column_stack([5 + 7 * np.cos(0.32 * times), 4 + 6 * np.sin(0.47 * times), 0 * times, times])
    return logs.build(times, seeds=[path], sensors=sensors, random_seed=random_seed, **more)


def field(random_seed, count=150, anchors=8, d=2, reach=12.0):
    """One range for each pair in reach, and the true positions."""
    rng = np.random.default_rng(random_seed)
    truth = rng.uniform(0, [55, 55] if d == 2 else [30, 30, 20], (count, d))
    one, two = cKDTree(truth).query_pairs(reach, output_type="ndarray").T
    ranges = rng.normal(np.linalg.norm(truth[one] - truth[two], axis=1), 0.1)
    pose, known = np.full((count, 4), np.nan), np.arange(count) < anchors
    pose[:, :d] = truth
    roles = np.where(known, wsn.Role.ANCHOR, wsn.Role.SENSOR)
    nodes = wsn.Nodes.of([f"n{k}" for k in range(count)], roles, np.where(known[:, None], pose, np.nan))
    rows = wsn.Measurements.of(0.0, one, two, range=ranges)
    return wsn.Log(nodes, rows, truth=wsn.Poses.of(np.nan, np.arange(count), pose)), truth


def scores(log, online=False):
    return wsn.score(logs.run(log, "auto", online, **UNTOLD))


@pytest.mark.parametrize("d", [2, 3])
def test_with_no_guess_it_finds_what_least_squares_finds_from_the_truth(d):
    log, truth = field(0, d=d, count=80, reach=18.0 if d == 2 else 14.0)
    rows = log.measurements

    def misfit(x):
        points = np.vstack([truth[:8], x.reshape(-1, d)])
        return np.linalg.norm(points[rows.observer] - points[rows.target], axis=1) - rows.range

    best = least_squares(misfit, truth[8:].ravel()).x.reshape(-1, d)
    found = wsn.locate(log).track.last()
    assert np.median(np.linalg.norm(found.pose[:, :d] - best, axis=1)) < 0.04
    assert logs.distances(log, found[found.status == wsn.Status.LOCATED], d).max() < 1.0


@pytest.mark.parametrize("random_seed", range(4))
def test_a_field_with_few_anchors_does_not_fold(random_seed):
    log, _ = field(random_seed, anchors=4)
    found = wsn.locate(log).track.last()
    located = found[found.status == wsn.Status.LOCATED]
    assert len(located) > 0.95 * len(found)
    assert logs.distances(log, located).max() < 1.5


def test_with_nothing_known_the_map_is_relative_and_says_so():
    result = wsn.locate(field(0, anchors=0)[0])
    assert RELATIVE in result.tally.notes
    assert wsn.score(result)["error"] < 0.1


@pytest.mark.parametrize(
    ("make", "online", "runs"),
    [
        (survey, False, 12),
        (lambda seed: survey(seed, kinds=["bearing"]), False, 12),
        (survey, True, 8),
        (lambda seed: field(seed)[0], False, 12),
    ],
    ids=["ranges", "bearings", "ranges online", "field"],
)
def test_the_ellipses_hold_95_percent_under_gaussian_noise(make, online, runs):
    assert 0.92 <= np.mean([scores(make(seed), online)["inside_95"] for seed in range(runs)]) <= 0.98


@either_way
def test_the_ellipses_of_a_wandering_tag_hold_95_percent(online):
    def wandering(seed):
        velocity = np.cumsum(np.random.default_rng(100 + seed).normal(0, 0.04, (len(TIMES), 2)), axis=0)
        path = np.zeros((len(TIMES), 4))
        path[:, :2] = (5, 4) + 0.25 * np.cumsum(velocity - velocity.mean(axis=0), axis=0)
        return logs.build(TIMES, anchors=logs.ROOM, mobiles=[path], random_seed=seed)

    assert 0.92 <= np.mean([scores(wandering(seed), online)["inside_95"] for seed in range(5)]) <= 0.98


def test_the_ellipses_allow_for_errors_that_stay_with_a_link():
    inside = []
    for seed in range(6):
        log = logs.build(
            TIMES[:40],
            anchors=[*logs.ROOM, (5, 0), (5, 8)],
            sensors=np.random.default_rng(seed).uniform(1, 7, (10, 2)),
            noise=0.2,
        )
        rows = log.measurements
        bias = np.random.default_rng(seed).normal(0, 0.1, (16, 16))[rows.observer, rows.target]
        inside.append(scores(logs.with_rows(log, range=rows.range + bias))["inside_95"])
    assert np.mean(inside) > 0.9


@either_way
@pytest.mark.parametrize(("make", "kind", "junk"), [(tag, "range", (0, 30)), (survey, "bearing", (-3, 3))])
def test_a_fifth_of_junk_adds_less_than_half_to_the_error(make, kind, junk, online):
    clean, dirty = [], []
    for seed in range(3):
        log, rng = make(seed, kinds=[kind]), np.random.default_rng(seed)
        values = getattr(log.measurements, kind)
        replaced = rng.random(len(values)) < 0.2
        spoilt = logs.with_rows(log, **{kind: np.where(replaced, rng.uniform(*junk, len(values)), values)})
        result = logs.run(spoilt, "auto", online, **UNTOLD)
        assert 0.5 < result.tally.other[localizer.OUTLYING] / replaced.sum() < 1.1
        # A tag's first fix, from four readings, cannot know which of them is junk.
        clean.append(
            logs.distances(
                log, logs.since(logs.run(log, "auto", online, **UNTOLD), 30 if make is survey else 3)
            ).mean()
        )
        dirty.append(logs.distances(log, logs.since(result, 30 if make is survey else 3)).mean())
    assert np.mean(dirty) < 1.5 * np.mean(clean)


@either_way
def test_an_obstructed_link_and_wrong_ids_do_little_harm(online):
    log = logs.build(TIMES, anchors=[*logs.ROOM, (5, -1)], mobiles=[logs.circle(TIMES)])
    rows = log.measurements
    obstructed = (rows.observer == 0) & (rows.time > 10) & (rows.time < 20)
    observer = np.where((rows.observer == 2) & (rows.time > 25) & (rows.time < 30), 3, rows.observer)
    known = logs.with_rows(log, range=rows.range + 1.5 * obstructed, observer=observer)
    assert scores(known, online)["error"] < 1.6 * scores(log, online)["error"]


def test_online_rows_do_not_depend_on_the_later_part_of_the_log():
    log = tag(odometry=True, kinds=["range", "bearing"], sought_observes=True)
    full, cut = (logs.run(part, "auto", **UNTOLD).track for part in (log, logs.until(log, 20)))
    assert len(cut) > 50
    for ours, theirs in zip(cut.columns(), full[: len(cut)].columns(), strict=True):
        np.testing.assert_array_equal(ours, theirs)


def test_online_memory_is_bounded_and_costs_no_accuracy(monkeypatch):
    log = tag(times=np.arange(0, 100, 0.25))
    ample = scores(log, online=True)["error"]
    monkeypatch.setattr(localizer, "MEMORY", 300)
    auto, sizes = wsn.make_localizer(log), []
    for step in wsn.steps(log):
        auto.step(step)
        sizes.append(auto._solvers[0].history.size + len(auto._solvers[0].window.readings))
    assert max(sizes) < 600 < len(log.measurements) / 2
    assert scores(log, online=True)["error"] < 1.1 * ample


def test_a_robot_maps_beacons_while_it_drives():
    path = logs.circle(TIMES, radius=4, speed=1)
    log = logs.build(TIMES, anchors=logs.ROOM, mobiles=[path], odometry=True, sought_observes=True)
    start = np.vstack([np.full((4, 4), np.nan), path[0]])
    nodes = wsn.Nodes.of(
        log.nodes.id, [wsn.Role.SENSOR] * 4 + [wsn.Role.MOBILE], start, [np.nan] * 4 + [0.01]
    )
    found = wsn.locate(replace(log, nodes=nodes)).track.last()
    assert np.linalg.norm(found.pose[:4, :2] - logs.ROOM, axis=1).max() < 0.3


def test_a_whole_log_reports_its_progress():
    log, shares = tag(), []
    run.locate(replace(log, settings=replace(log.settings, method="auto")), progress=shares.append)
    assert len(shares) > 10
    assert shares == sorted(shares)
    assert 0.8 < shares[-1] <= 1


def test_a_sigma_stated_as_a_share_of_each_range_does_not_favour_short_ones():
    """Weights of 1 / range² would shorten every distance by 2 share², here 4.5%."""
    share, sensor = 0.15, [1.0, 1.0]
    log = logs.build(np.arange(2000.0), anchors=logs.ROOM, sensors=[sensor], noise=0)
    exact = log.measurements.range
    ranges = np.random.default_rng(0).normal(exact, share * exact)
    result = logs.run(logs.with_rows(log, range=ranges, range_sigma=share * ranges), "auto", False, **UNTOLD)
    assert np.linalg.norm(result.track.last().pose[0, :2] - sensor) < 0.04
