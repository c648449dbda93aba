"""The measurement models, against finite differences and closed forms."""

from dataclasses import replace

import numpy as np
import pytest

from wsn_localization.model.measurements import measurement_model, measurement_models
from wsn_localization.model.measurements.base import Antenna, MeasurementModel
from wsn_localization.model.measurements.calibrated import CalibratedModel
from wsn_localization.model.settings import Settings

STEP = 1e-6


def calibrated(name, **parameters):
    return CalibratedModel.of(name, Settings()).with_values(**parameters)


@pytest.mark.parametrize("model", measurement_models(), ids=lambda model: model.name)
def test_jacobians_match_finite_differences_with_every_parameter_off(model):
    rng, m = np.random.default_rng(0), 50
    antennas = [Antenna(rng.normal(0, 5, (m, 3)), rng.normal(0, 2, m)) for _ in model.ends]
    parameters = {each.name: rng.normal(each.usual, min(each.sigma, 0.3), m) for each in model.parameters}
    parameters[model.context] = np.where(rng.random(m) < 0.5, np.nan, rng.normal(0, 0.5, m))
    numeric = MeasurementModel.jacobians(model, antennas, parameters)
    for found, expected in zip(model.jacobians(antennas, parameters), numeric, strict=True):
        assert found.position == pytest.approx(expected.position, abs=1e-6)
        assert (found.yaw is None) == (expected.yaw is None)
        assert found.yaw is None or found.yaw + np.zeros(m) == pytest.approx(expected.yaw, abs=1e-6)
    numeric = MeasurementModel.parameter_jacobians(model, antennas, parameters)
    for found, expected in zip(model.parameter_jacobians(antennas, parameters), numeric, strict=True):
        assert found + np.zeros(m) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("name", ["range", "bearing", "rssi"])
def test_the_curvature_is_the_largest_second_derivative(name):
    model, delta, steps = calibrated(name), np.array([3.0, 4.0]), STEP * np.eye(2)
    hessian = (model.gradient(delta + steps) - model.gradient(delta - steps)) / (2 * STEP)
    assert model.model.curvature(5.0, model.parameters) == pytest.approx(np.linalg.norm(hessian, 2), abs=1e-6)


def test_predictions_by_hand():
    north, rssi = np.array([0.0, 10.0]), calibrated("rssi", rssi_at_1m=-40.0, path_loss_exponent=3.0)
    assert calibrated("range", **{"auto.range_scale": 1.1, "range_offset": 0.5}).predict(north) == 11.5
    assert calibrated("bearing").predict(north, np.pi / 4) == pytest.approx(np.pi / 4)
    assert rssi.predict(north) == pytest.approx(-70)
    assert rssi.distance(np.array(-70.0)) == pytest.approx(10)
    ends = [Antenna(np.array(place, float)) for place in ((0, 0, 0), (3, 4, 0), (0, 0, 2))]
    assert (
        measurement_model("range_difference").predict(ends, {"clock_offset": 0.25, "clock_drift": 0.0})
        == 3.25
    )
    assert calibrated("elevation").predict(np.array([3.0, 4.0, 5.0])) == pytest.approx(np.pi / 4)
    edge = {"radio_range": 5.0, "radio_edge_width": 0.2, "radio_loss": 0.2}
    assert measurement_model("detection").predict(ends[:2], edge) == pytest.approx(0.4, abs=1e-4)


def test_a_bearings_innovation_takes_the_short_way_round():
    behind = np.array([np.cos(3.1), np.sin(3.1)])
    model = replace(calibrated("bearing"), sigma=0.1)
    assert model.innovation(np.array(-3.1), behind) == pytest.approx(2 * np.pi - 6.2)
