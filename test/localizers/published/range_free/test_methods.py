from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from logs import ROOM, build, distances, line, run, with_rows
from radio_logs import beacon_log, crowd_log, log_of

from wsn_localization.evaluation.coverage import field_errors
from wsn_localization.experiments.batch.probe import stepped
from wsn_localization.localizers.published.mobile_beacon.mbl import MblOptions, TimetableOptions
from wsn_localization.model.errors import InputError
from wsn_localization.model.estimates import Status

METHODS = ("centroid", "mcl", "mcb", "mcbp", "mbl", "a-mbl", "msl", "ado")
beacon, crowd = cache(beacon_log), cache(crowd_log)


def final_error(log, method, **settings):
    result = run(log, method, **settings)
    return field_errors(result, result.track.time[-1:])[0].mean() / log.settings.radio_range


def pass_log(path, sensor, reach=10.0):
    """A seed on the path `(t, 4)`, which a sensor hears within the reach."""
    log = build(
        np.arange(len(path)), seeds=[path], sensors=[sensor], noise=0, radio_range=reach, step_period=1
    )
    heard = log.measurements.range <= reach
    return with_rows(log, heard, range=np.full(len(heard), np.nan))


@pytest.mark.parametrize("method", METHODS)
def test_without_radio_range_a_method_asks_for_it(method):
    with pytest.raises(InputError, match=f"{method} needs .* radio_range"):
        run(build([0, 1], anchors=ROOM, sensors=[(3, 3)]), method)


@pytest.mark.parametrize("method", METHODS)
def test_a_row_with_values_says_heard_like_a_bare_one(method):
    log = beacon(rounds=40)
    ranged = with_rows(log, range=np.full(len(log.measurements), 5.0))
    track = run(log, method).track
    assert (track.status > Status.UNLOCATED).any()
    np.testing.assert_array_equal(run(ranged, method).track.pose, track.pose)


@pytest.mark.parametrize("method", METHODS)
def test_no_area_is_needed(method):
    log = beacon(rounds=60)
    track = run(log, method, area=None).track
    assert np.nanmean(distances(log, track)) < 100


def test_the_centroid_is_the_mean_of_the_beacons_heard():
    track = run(build([0], anchors=ROOM[:3], sensors=[(3, 3)], radio_range=20), "centroid").track
    np.testing.assert_allclose(track.pose[-1, :2], ROOM[:3].mean(axis=0))


def test_mcb_finds_the_middle_of_a_lens():
    log = build(np.arange(3), anchors=[(0, 0), (16, 0)], sensors=[(8, 1)], radio_range=10, max_speed=0.1)
    *_, method = stepped(replace(log, settings=replace(log.settings, method="mcb")))
    samples = method.beliefs().position[:, :2]
    assert max(np.linalg.norm(samples - anchor, axis=1).max() for anchor in [(0, 0), (16, 0)]) <= 10
    np.testing.assert_allclose(method.estimates().pose[2, :2], (8, 0), atol=1.5)


def test_the_monte_carlo_methods_rank_as_published():
    log = log_of("pseudo-beacon", {"duration": 9})
    results = [run(log, method) for method in ("centroid", "mcl", "mcb", "mcbp")]
    error, coverage = (
        np.array([field_errors(result, np.arange(10.0)) for result in results]).mean(axis=(2, 3)).T
    )
    assert (np.diff(error) < 0).all()
    assert (np.diff(coverage) > 0).all()


def test_crossings_beat_hearing_alone_and_shorter_moves_refine_them():
    sections = {"mbl": MblOptions(redraw=True), "a_mbl": TimetableOptions(alpha=0.02, alpha_from=200)}
    msl, mbl, adaptive = (final_error(beacon(), name, sections=sections) for name in ("msl", "mbl", "a-mbl"))
    assert adaptive < mbl < min(0.1, msl / 2)


def test_a_mbl_thins_its_samples_on_time():
    log = beacon(rounds=40)
    settings = replace(log.settings, method="a-mbl", sections={"a_mbl": TimetableOptions(samples_from=30)})
    sizes = [
        np.bincount(method.beliefs().node, minlength=1).max()
        for method in stepped(replace(log, settings=settings))
    ]
    assert (sizes[29], sizes[30]) == (50, 20)


def test_ado_is_ambiguous_after_a_straight_pass_until_a_later_one_picks_the_side():
    start, there = line([0], (0, 12)), line(np.arange(61), (-15, 0), (0.5, 0))
    back = line(np.arange(30), (15, 12), (-1, 0))
    log = pass_log(np.vstack([start, there, back]), sensor=(0, 6))
    track = run(log, "ado").track
    placed = track[track.status > Status.UNLOCATED]
    np.testing.assert_allclose(np.abs(placed.pose[0, :2]), (0, 6), atol=0.5)
    assert placed.status[0] == Status.AMBIGUOUS
    np.testing.assert_allclose(placed.pose[-1, :2], (0, 6), atol=0.5)
    assert placed.status[-1] == Status.LOCATED


def test_rows_that_a_beacon_method_cannot_use_are_counted():
    log = crowd(rounds=10)
    rows, unknown = log.measurements, log.nodes.unknown
    assert (
        run(log, "centroid").tally.rows.total() == np.sum(unknown[rows.observer] == unknown[rows.target]) > 0
    )
