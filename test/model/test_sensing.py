"""The measurement models, against finite differences and closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wsn_localization.model.sensing import Bearing, Compass, Range, Rssi

MODELS = [Range(0.1), Bearing(0.1), Rssi(4.0, -40.0, 3.0), Compass(0.1)]
any_model = pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
STEP = 1e-6


@any_model
@given(distance=st.floats(0.2, 100), angle=st.floats(-np.pi, np.pi), height=st.none() | st.floats(-5, 5))
def test_gradients_match_finite_differences(model, distance, angle, height):
    delta = np.array(
        [distance * np.cos(angle), distance * np.sin(angle), *([] if height is None else [height])]
    )
    steps = STEP * np.eye(len(delta))
    by_position = model.residual(model.predict(delta + steps, 0.3), model.predict(delta - steps, 0.3))
    by_yaw = model.residual(model.predict(delta, 0.3 + STEP), model.predict(delta, 0.3 - STEP))
    assert model.gradient(delta) == pytest.approx(by_position / (2 * STEP), abs=1e-6)
    assert model.yaw_gradient == pytest.approx(by_yaw / (2 * STEP), abs=1e-6)


@any_model
def test_the_curvature_is_the_largest_second_derivative(model):
    delta, steps = np.array([3.0, 4.0]), STEP * np.eye(2)
    hessian = (model.gradient(delta + steps) - model.gradient(delta - steps)) / (2 * STEP)
    assert model.curvature(np.array(5.0)) == pytest.approx(np.linalg.norm(hessian, 2), abs=1e-6)


def test_predictions_by_hand():
    predicted = [model.predict(np.array([0.0, 10.0]), -3 * np.pi / 4) for model in MODELS]
    assert predicted == pytest.approx([10, -3 * np.pi / 4, -70, -3 * np.pi / 4])
    assert MODELS[2].distance(np.array(-70.0)) == pytest.approx(10)


def test_a_bearings_innovation_takes_the_short_way_round():
    behind = np.array([np.cos(3.1), np.sin(3.1)])
    assert Bearing(0.1).innovation(np.array(-3.1), behind) == pytest.approx(2 * np.pi - 6.2)
