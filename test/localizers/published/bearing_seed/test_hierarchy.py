"""The hierarchy in the closed loop, on a small field of the paper's density."""

import logs
import numpy as np
import pytest
from drives import drive

from wsn_localization.experiments.papers.bearing_seed import handover_errors, levels_of
from wsn_localization.model.errors import InputError

SMALL = {"method": "pseudo-seed", "field": [0, 0, 45, 45], "nodes.s.count": 60}


@pytest.fixture(scope="module")
def runs():
    return [drive("bearing-seed", SMALL | {"random_seed": k}) for k in range(4)]


def test_the_field_is_located_level_by_level_with_a_growing_error(runs):
    assert all(run.facts["drive"]["done"] for run in runs)
    errors = [handover_errors(run.log, run.track) for run in runs]
    level = np.concatenate([levels_of(run.log)[e.node] for run, e in zip(runs, errors, strict=True)])
    distance = np.concatenate([e.distance for e in errors])
    assert len(distance) > 0.95 * 4 * 60
    assert distance[level == 1].mean() < distance[level >= 3].mean() < 1.6
    assert np.concatenate([e.inside for e in errors]).mean() > 0.8


def test_a_recorded_log_replays_to_the_same_estimates(runs):
    again = logs.run(runs[0].log, "pseudo-seed")
    np.testing.assert_allclose(again.track.last().pose, runs[0].track.last().pose)


def test_the_log_holds_bearings_that_the_method_leaves_unused(runs):
    assert runs[0].tally.rows["not a target of its observer's trip"] > len(runs[0].log.measurements) / 4


def test_the_paths_do_not_depend_on_the_method(runs):
    other = drive("bearing-seed", SMALL | {"method": "ekf"})
    np.testing.assert_array_equal(other.log.truth.pose, runs[0].log.truth.pose)


def test_random_headings_need_more_manoeuvres_for_the_same_trip():
    def manoeuvres(headings):
        one_trip = {"field": [-7, -7, 7, 7], "nodes.seed.positions": [[0, 0]], "nodes.s.count": 5}
        settings = SMALL | one_trip | {"pseudo_seed.headings": headings}
        runs = [drive("bearing-seed", settings | {"random_seed": k}) for k in range(8)]
        return sum(run.facts["drive"]["manoeuvres"] for run in runs)

    assert manoeuvres("random") > 1.5 * manoeuvres("information")


def test_it_says_what_it_needs():
    times = np.arange(5)
    with pytest.raises(InputError, match="needs a seed"):
        logs.run(logs.build(times, anchors=logs.ROOM, sensors=[[3, 3]]), "pseudo-seed")
    ranges = logs.run(logs.build(times, seeds=[logs.circle(times)], sensors=[[3, 3]]), "pseudo-seed")
    assert ranges.tally.rows == {"no bearing: pseudo-seed needs bearings": 5}
