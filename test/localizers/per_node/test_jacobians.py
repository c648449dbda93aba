"""The Jacobians of whole states, with antenna offsets, yaw and velocity, against finite differences."""

import numpy as np
import pytest
from models import Everything

from wsn_localization import register_measurement
from wsn_localization.localizers.observation import Evidence, NodeObservation
from wsn_localization.localizers.per_node.prediction import Prediction
from wsn_localization.model.measurements.calibrated import calibrated_models
from wsn_localization.model.motion.base import MotionNoise
from wsn_localization.model.settings import Settings

N, STEP = 40, 1e-6


def differences(function, states):
    """With the state's components on the second axis."""
    steps = STEP * np.eye(states.shape[1])
    return (function(states[:, None] + steps) - function(states[:, None] - steps)) / (2 * STEP)


@pytest.mark.parametrize(("d", "size"), [(2, 2), (2, 3), (2, 5), (3, 3), (3, 4), (3, 7)])
def test_observations_of_every_kind(d, size, own_kinds):
    register_measurement(Everything)
    rng, models = np.random.default_rng(0), calibrated_models(Settings())
    own, kind = rng.random((N, 3)) < 0.5, np.arange(N) % len(models)
    values = rng.normal(size=(2, N))
    evidence = Evidence(
        kind,
        *values,
        own,
        rng.normal(size=(N, 3, 4)),
        rng.normal(size=(N, 3, 3)),
        rng.normal(size=(N, 3, 2)),
        np.zeros((N, 0)),
    )
    observation, states = (
        NodeObservation(evidence, models, d, lag=rng.normal(size=N)),
        rng.normal(0, 3, (N, size)),
    )
    jacobian = observation.linearized(states[:, None])[1][:, 0]
    assert jacobian == pytest.approx(-differences(observation.residual, states), abs=1e-5)


@pytest.mark.parametrize("d", [2, 3])
def test_moves_by_odometry_and_by_coasting(d):
    rng, driven = np.random.default_rng(0), np.arange(N) % 2 == 0
    moved = rng.normal(size=(N, 4)) * [1, 1, 0, 1] * driven[:, None]
    move = Prediction(rng.random(N), driven, moved, rng.uniform(0, 2, N), MotionNoise.of(Settings()), d)
    states = rng.normal(size=(N, 2 * d + 1))
    assert move.jacobian(states) == pytest.approx(differences(move.move, states).swapaxes(1, 2), abs=1e-6)
