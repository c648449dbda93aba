"""`auto` on logs that say only who heard whom."""

from dataclasses import replace

import logs
import numpy as np
import pytest
from radio_logs import beacon_log, crowd_log, log_of

from wsn_localization.io.datasets import read_task
from wsn_localization.localizers.auto.localizer import ONLY_HEARD
from wsn_localization.model.estimates import Status

INSIDE = 5.99  # the 95% point of the squared Mahalanobis error in the plane


def final(log, method="auto", online=False, **settings):
    return logs.run(log, method, online, **settings).track.last()


def exact_posterior_means(log, cell=0.5):
    """For a perfect disc and one beacon: the middle of the grid points that agree with every round."""
    rows, path, reach = log.measurements, log.poses.pose[:, :2], log.settings.radio_range
    ticks = np.arange(cell / 2, log.settings.area[2], cell)
    for node in np.flatnonzero(log.nodes.unknown):
        points = (ticks + 1j * ticks[:, None]).ravel()
        for heard, (x, y) in zip(
            np.isin(log.poses.time, rows.time[rows.observer == node]), path, strict=True
        ):
            points = points[(np.abs(points - complex(x, y)) <= reach) == heard]
        yield points.real.mean(), points.imag.mean()


def test_fixed_nodes_come_near_the_exact_posterior():
    log = beacon_log(rounds=200, sensors=10)
    track = final(log)
    exact = replace(track, pose=np.pad(list(exact_posterior_means(log)), ((0, 0), (0, 2))))
    assert logs.distances(log, track).mean() < 1.5 * logs.distances(log, exact).mean()


@pytest.mark.parametrize("online", [False, True])
@pytest.mark.parametrize("radio", [{}, {"irregularity": 0.2}, {"loss": 0.3}], ids=str)
def test_fixed_nodes_beat_the_published_method_with_honest_ellipses(radio, online):
    log = beacon_log(rounds=250, **radio)
    track = final(log, online=online)
    assert logs.distances(log, track).mean() < 0.6 * logs.distances(log, final(log, "mbl")).mean()
    assert np.mean(logs.nees(log, track) < INSIDE) >= 0.8
    assert logs.nees(log, track).mean() > 0.4


def test_reach_and_loss_are_learnt_from_a_wrong_radio_range():
    learnt = logs.run(beacon_log(loss=0.3), "auto", False, radio_range=85.0).calibration
    assert learnt["radio_range"]["value"] == pytest.approx(100, abs=3)
    assert learnt["radio_loss"]["value"] == pytest.approx(0.3, abs=0.04)


def test_a_few_rows_from_far_out_of_reach_do_no_harm():
    log = beacon_log()
    rows, rng = log.measurements, np.random.default_rng(0)
    stray = rng.random(len(rows)) < 0.005
    observer = np.where(stray, rng.choice(np.flatnonzero(log.nodes.unknown), len(rows)), rows.observer)
    clean, soiled = (
        logs.distances(log, final(each)) for each in (log, logs.with_rows(log, observer=observer))
    )
    assert soiled.mean() < 1.6 * clean.mean()


@pytest.mark.parametrize("online", [False, True])
def test_a_crowd_that_moves_beats_the_published_method(online):
    log = crowd_log()
    track = final(log, online=online)
    assert (track.status > Status.UNLOCATED).all()
    assert logs.distances(log, track).mean() < 0.5 * np.nanmean(logs.distances(log, final(log, "mcbp")))
    assert np.mean(logs.nees(log, track) < INSIDE) >= 0.8


@pytest.mark.parametrize("online", [False, True])
def test_fixed_nodes_far_from_any_anchor_are_placed_through_their_neighbours(online):
    still = {f"nodes.{group}.motion": "still" for group in ("beacon", "node")}
    roles = {"nodes.beacon.role": "anchor", "nodes.beacon.count": 8, "nodes.node.role": "sensor"}
    field = {"field": [0, 0, 120, 120], "duration": 3, "nodes.node.count": 100}
    log = log_of("pseudo-beacon", still | roles | field)
    assert logs.distances(log, final(log, online=online)).mean() < 0.3 * log.settings.radio_range


@pytest.mark.parametrize(
    "make", [lambda: beacon_log(rounds=60), lambda: crowd_log(rounds=12)], ids=["fixed", "moving"]
)
def test_online_estimates_use_only_the_past(make):
    log = make()
    whole, start = (logs.run(each, "auto").track for each in (log, logs.until(log, 7)))
    np.testing.assert_array_equal(whole[whole.time < 7].pose, start[start.time < 7].pose)


def test_no_area_is_needed():
    log = beacon_log()
    assert logs.distances(log, final(log, area=None)).mean() < 0.05 * log.settings.radio_range


@pytest.mark.parametrize("online", [False, True])
def test_a_node_that_is_never_heard_stays_unlocated(online):
    log = beacon_log(rounds=100, sensors=3)
    silent = np.flatnonzero(log.nodes.unknown)[0]
    track = final(logs.with_rows(log, log.measurements.observer != silent), online=online)
    assert track.node[track.status == Status.UNLOCATED].tolist() == [silent]


@pytest.mark.parametrize("online", [False, True])
def test_without_radio_range_the_rows_are_counted_and_it_is_asked_for(online):
    log = beacon_log(rounds=20, sensors=5)
    result = logs.run(log, "auto", online, radio_range=None)
    assert result.tally.rows == {ONLY_HEARD: len(log.measurements)}
    assert (result.track.status == Status.UNLOCATED).all()


def test_real_radios_in_an_office_are_placed_from_who_hears_whom(datasets):
    log = read_task(datasets, "patwari-rss")
    log = logs.with_rows(log, log.measurements.rssi > -60, rssi=np.full(len(log.measurements), np.nan))
    ours, centroid = (logs.distances(log, final(log, each, radio_range=5.0)) for each in ("auto", "centroid"))
    assert ours.mean() < min(3.0, np.nanmean(centroid))
