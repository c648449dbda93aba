"""The constant-velocity prior, against the matrix exponential of its differential equation."""

import numpy as np
import pytest
from scipy.linalg import expm

from wsn_localization.model.motion.base import Increments
from wsn_localization.model.motion.constant_velocity import ConstantVelocity, transition


@pytest.mark.parametrize(("duration", "tau"), [(0.01, 30.0), (0.5, 10.0), (8.0, 2.0)])
def test_the_transition_and_the_factor_are_those_of_van_loans_method(duration, tau):
    drift, noise = np.array([[0, 1], [0, -1 / tau]]), np.diag([0.0, 1.0])
    blocks = expm(np.block([[-drift, noise], [np.zeros((2, 2)), drift.T]]) * duration)
    matrix = blocks[2:, 2:].T
    covariance = matrix @ blocks[:2, 2:]
    found = transition(np.array([duration]), np.array([tau]))
    assert found[0][0] == pytest.approx(matrix, rel=1e-6)
    assert found[1][0] == pytest.approx(covariance, rel=1e-5)

    rng, one = np.random.default_rng(0), np.ones(1)
    pose, velocity = rng.normal(size=(1, 2, 4)), rng.normal(size=(1, 2, 3))
    increments = Increments(
        duration * one,
        np.full((1, 4), np.nan),
        np.zeros((1, 2)),
        one > 1,
        tau * one,
        one,
        one,
        one < 0,
        one * np.nan,
    )
    residual = ConstantVelocity().linearize(increments, pose, velocity, one, 2).residual
    states = np.stack([pose[0, :, :2], velocity[0, :, :2]], axis=1)
    miss = states[1] - matrix @ states[0]
    cost = np.sum(residual**2 / ConstantVelocity().variances(increments, 2)[0])
    assert cost == pytest.approx(np.sum(miss * np.linalg.solve(covariance, miss)), rel=1e-4)
