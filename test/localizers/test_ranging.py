"""Ranges from signal strength, and the fit of the path loss."""

from dataclasses import replace

import logs
import numpy as np
import pytest
from logs import ROOM
from scipy.stats import linregress

from wsn_localization.localizers.published.ranging import VAGUE_PATH_LOSS
from wsn_localization.model.path_loss import PathLossFit
from wsn_localization.model.records import Measurements
from wsn_localization.model.settings import Settings

TIMES = np.arange(0, 20, 0.25)
ANCHORS = np.vstack([ROOM, [1.0, 1.0]])


def strength(distance, rng):
    return rng.normal(-55 - 32 * np.log10(distance), 1.5)


def test_the_fit_is_the_regression_line_however_the_readings_are_split():
    rng, fit = np.random.default_rng(0), PathLossFit(Settings())
    distance = rng.uniform(1, 30, 400)
    rssi = strength(distance, rng)
    for part in np.array_split(np.arange(400), 7):
        fit.add(distance[part], rssi[part])
    line, found = linregress(-10 * np.log10(distance), rssi), fit.calibration()
    assert found["rssi_at_1m"] == pytest.approx(
        {"value": line.intercept, "sigma": line.intercept_stderr}, 0.02
    )
    assert found["path_loss_exponent"] == pytest.approx({"value": line.slope, "sigma": line.stderr}, 0.02)
    assert found["rssi_sigma"]["value"] == pytest.approx(1.5, rel=0.1)
    assert not fit.is_vague


def test_what_is_given_is_held_and_one_distance_then_suffices():
    fit = PathLossFit(Settings(path_loss_exponent=3.2))
    fit.add(np.full(200, 5.0), strength(np.full(200, 5.0), np.random.default_rng(0)))
    assert (fit.model.parameters["rssi_at_1m"], fit.model.parameters["path_loss_exponent"]) == (
        pytest.approx(-55, abs=0.3),
        3.2,
    )
    assert "path_loss_exponent" not in fit.calibration()
    assert not fit.is_vague


def test_one_distance_leaves_both_constants_vague_but_is_itself_reproduced():
    fit = PathLossFit(Settings())
    fit.add(np.full(200, 5.0), np.full(200, -77.0))
    assert fit.model.distance(np.array([-77.0])) == pytest.approx(5, abs=0.01)
    assert fit.is_vague


def rssi_log(between_anchors):
    place = np.vstack([ANCHORS, [[3.0, 2.0], [7.0, 5.0]]])
    a, b = np.triu_indices(len(place), 1)
    a, b = (end[between_anchors | (b >= len(ANCHORS))] for end in (a, b))
    time, a, b = np.repeat(TIMES, len(a)), np.tile(a, len(TIMES)), np.tile(b, len(TIMES))
    rssi = strength(np.linalg.norm(place[a] - place[b], axis=1), np.random.default_rng(0))
    log = logs.build(TIMES, anchors=ANCHORS, sensors=place[len(ANCHORS) :], kinds=[])
    return replace(log, measurements=Measurements.of(time, a, b, rssi=rssi))


@pytest.mark.parametrize("method", ["cooperative-ekf", "mds-map", "constrained-ukf"])
def test_readings_between_anchors_calibrate_the_ranging(method):
    log = rssi_log(between_anchors=True)
    result = logs.run(log, method)
    assert result.calibration["path_loss_exponent"]["value"] == pytest.approx(3.2, abs=0.1)
    assert logs.distances(log, result.track.last()).max() < 0.3
    assert VAGUE_PATH_LOSS not in result.tally.notes


def test_an_unknown_path_loss_is_pointed_out_and_a_given_one_is_used():
    log = rssi_log(between_anchors=False)
    assert VAGUE_PATH_LOSS in logs.run(log, "cooperative-ekf").tally.notes
    given = logs.run(log, "cooperative-ekf", rssi_at_1m=-55, path_loss_exponent=3.2, rssi_sigma=1.5)
    assert not given.tally.notes
    assert logs.distances(log, given.track.last()).max() < 0.2
