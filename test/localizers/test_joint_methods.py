"""What every method for whole range networks must do, with good data and with bad."""

from dataclasses import replace
from itertools import combinations

import logs
import numpy as np
import pytest
from logs import ROOM
from range_logs import CORNERS, JOINT, network
from scipy.spatial.distance import pdist

from wsn_localization.io.datasets import read_task
from wsn_localization.model.errors import InputError
from wsn_localization.model.estimates import Status

any_method = pytest.mark.parametrize("method", JOINT)

TIMES = np.arange(0, 5, 0.25)
SENSORS = np.array([[3.0, 2.0], [8.0, 6.5], [6.0, 1.0], [2.0, 6.0]])
IN_SPACE = np.array([[3.0, 2, 6], [8, 6, 1], [6, 1, 8], [2, 8, 5]])
IN_LINE = [[0.0, 0.0], [4.0, 0.0], [9.0, 0.0]]


@any_method
@pytest.mark.parametrize(("anchors", "sensors"), [(ROOM, SENSORS), (CORNERS, IN_SPACE)], ids=["2-D", "3-D"])
@pytest.mark.parametrize("sigma", [0.0, 1e-9])
def test_exact_ranges_give_the_exact_places_and_a_definite_covariance(method, anchors, sensors, sigma):
    log, d = network(TIMES, anchors=anchors, sensors=sensors, noise=0, range_sigma=sigma), sensors.shape[1]
    last = logs.run(log, method).track.last()
    assert (last.status == Status.LOCATED).all()
    assert logs.distances(log, last, d).max() < 1e-3
    assert (np.linalg.eigvalsh(last.covariance[:, :d, :d]) > 0).all()


@any_method
def test_a_moving_group_is_followed_with_ellipses_of_about_the_right_size(method):
    times = np.arange(0, 20, 0.25)
    paths = [logs.circle(times), logs.circle(times, (4, 4), 3.5, 1.0), logs.line(times, [1, 1], [0.3, 0.2])]
    log = network(times, anchors=ROOM, mobiles=paths)
    track = logs.run(log, method).track
    assert (track.status == Status.LOCATED).all()
    assert logs.distances(log, track).mean() < 0.12
    assert 1.2 < logs.nees(log, track).mean() < 3


@pytest.mark.parametrize("method", [name for name in JOINT if "mds" not in name])  # they use shortest paths
def test_a_node_that_hears_no_anchor_is_located_through_the_others(method):
    log = network(TIMES, anchors=ROOM, sensors=SENSORS, missing=[(anchor, 7) for anchor in range(4)])
    last = logs.run(log, method).track.last()
    assert (last.status == Status.LOCATED).all()
    assert logs.distances(log, last).max() < 0.2


@any_method
def test_without_anchors_the_map_has_the_right_shape(method):
    last = logs.run(network(TIMES, sensors=[*ROOM, *SENSORS]), method).track.last()
    assert (last.status == Status.LOCATED).all()
    assert pdist(last.pose[:, :2]) == pytest.approx(pdist([*ROOM, *SENSORS]), abs=0.1)


@any_method
def test_moving_seeds_serve_as_anchors(method):
    seeds = [logs.line(TIMES, corner, [0.5, -0.3]) for corner in ROOM]
    log = network(TIMES, seeds=seeds, sensors=SENSORS)
    assert logs.distances(log, logs.run(log, method).track.last()).max() < 0.2


@any_method
def test_anchors_in_a_line_leave_it_ambiguous_until_an_area_settles_it(method):
    log = network(TIMES, anchors=IN_LINE, sensors=SENSORS + np.array([0, 2]))
    open_, settled = (logs.run(log, method, area=area).track.last() for area in (None, (-1, 0, 11, 10)))
    assert (open_.status == Status.AMBIGUOUS).all()
    assert np.abs(open_.pose[:, :2]) == pytest.approx(SENSORS + np.array([0, 2]), abs=0.4)
    assert (settled.status == Status.LOCATED).all()
    assert logs.distances(log, settled).max() < 0.4


@any_method
@pytest.mark.parametrize("links", [0, 1])
def test_a_node_with_too_few_links_is_unlocated_and_harms_no_other(method, links):
    log = network(TIMES, anchors=ROOM, sensors=SENSORS, missing=[(other, 7) for other in range(links, 7)])
    result = logs.run(log, method)
    last = result.track.last()
    assert last.status.tolist() == [Status.LOCATED] * 3 + [Status.UNLOCATED]
    assert logs.distances(log, last)[:3].max() < 0.15
    assert any("needs ranges from it to 3 known places" in note for note in result.tally.notes) == bool(links)


@any_method
def test_a_group_with_no_link_to_the_anchors_is_not_located(method):
    strangers = [[20.0, 2.0], [25.0, 3.0], [22.0, 8.0], [27.0, 7.0]]
    apart = [(a, b) for a, b in combinations(range(12), 2) if a < 8 <= b]
    log = network(TIMES, anchors=ROOM, sensors=[*SENSORS, *strangers], missing=apart)
    last = logs.run(log, method).track.last()
    assert last.status.tolist() == [Status.LOCATED] * 4 + [Status.UNLOCATED] * 4
    assert logs.distances(log, last)[:4].max() < 0.15


@any_method
def test_lost_ranges_are_bridged(method):
    log = network(TIMES, anchors=ROOM, mobiles=[logs.line(TIMES, start, [0.2, 0.1]) for start in SENSORS])
    log = logs.with_rows(log, np.random.default_rng(0).random(len(log.measurements)) > 0.2)
    assert logs.distances(log, logs.since(logs.run(log, method), 2)).mean() < 0.15


@any_method
def test_the_track_recovers_after_a_silent_hour(method):
    times = np.concatenate([TIMES[:8], 3600 + TIMES[:12]])
    log = network(times, anchors=ROOM, mobiles=[logs.circle(times), logs.circle(times, radius=1.0)])
    assert logs.distances(log, logs.since(logs.run(log, method), 3601)).max() < 0.4


@any_method
def test_nodes_on_top_of_each_other_give_no_nan(method):
    log = network(TIMES, anchors=ROOM, sensors=[ROOM[0], SENSORS[0], SENSORS[0]], noise=0)
    last = logs.run(log, method).track.last()
    assert logs.distances(log, last).max() < 0.1
    assert np.isfinite(last.covariance).all()


@any_method
def test_map_coordinates_in_the_millions_lose_nothing(method):
    near, far = (network(TIMES, anchors=ROOM + shift, sensors=SENSORS + shift) for shift in (0, 5e6))
    near, far = (logs.run(log, method).track.last().pose[:, :2] for log in (near, far))
    assert far - 5e6 == pytest.approx(near, abs=0.01)


@any_method
def test_known_heights_are_taken_out_of_planar_ranges(method):
    ceiling = np.column_stack([ROOM, np.full(4, 3.0)])
    log = logs.with_guess(network(TIMES, anchors=ceiling, sensors=SENSORS), [np.nan, np.nan, 0.0, np.nan])
    assert logs.distances(log, logs.run(log, method).track.last()).max() < 0.15


@any_method
def test_bearings_alone_are_counted_with_what_is_needed(method):
    log = logs.build(TIMES, anchors=ROOM, sensors=SENSORS, kinds=["bearing"])
    result = logs.run(log, method)
    assert (result.track.status == Status.UNLOCATED).all()
    assert result.tally.rows == {"no range or RSSI, which this method needs": len(log.measurements)}


@any_method
def test_too_many_nodes_are_refused_with_the_remedy(method):
    with pytest.raises(InputError, match="not 501; use the method auto"):
        logs.run(logs.build([0.0], anchors=ROOM[:1], sensors=np.ones((501, 2))), method)


@pytest.mark.parametrize("method", ["cooperative-ekf", "mds-map"])
def test_real_radios_are_placed_as_well_as_their_bias_allows(method, datasets):
    log = read_task(datasets / "tiers_bags", "tiers-1-anchored")
    log = replace(log, measurements=log.measurements[: len(log.measurements) // 4])
    last = logs.run(log, method).track.last()
    assert (last.status == Status.LOCATED).all()
    assert np.nanmean(logs.distances(log, last)) < 0.45  # the ranges are 0.4 m too long
