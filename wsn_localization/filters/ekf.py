"""The extended Kalman filter."""

import numpy as np

from wsn_localization.filters.base import Filter, Gaussians, Observation, Transition, symmetric, transposed
from wsn_localization.model.arrays import Array, outer

# An update removes at most this share of a variance, so that rounding cannot take it below zero.
_KEEP_DEFINITE = 1 - 1e-10


class Ekf(Filter[Gaussians]):
    def start(self, prior: Gaussians) -> Gaussians:
        return prior

    def moments(self, belief: Gaussians) -> Gaussians:
        return belief

    def predict(self, belief: Gaussians, transition: Transition) -> Gaussians:
        jacobian = transition.jacobian(belief.mean)
        covariance = jacobian @ belief.covariance @ transposed(jacobian) + transition.noise()
        return Gaussians(transition.move(belief.mean[:, None])[:, 0], symmetric(covariance))

    def update(
        self, belief: Gaussians, reading: Observation, variance: Array, gate: float
    ) -> tuple[Gaussians, Array]:
        innovation, jacobian, bend = reading.expansion(belief)
        cross = np.einsum("nij,nj->ni", belief.covariance, jacobian)
        variance = np.einsum("ni,ni->n", jacobian, cross) + variance + bend
        return correct(belief, innovation, variance, cross, gate)


def correct(
    belief: Gaussians, innovation: Array, variance: Array, cross: Array, gate: float
) -> tuple[Gaussians, Array]:
    """The Kalman step, from the innovation, its variance and its covariance with the state."""
    score = innovation / np.sqrt(variance)
    weight = (np.abs(score) <= gate) / variance
    mean = belief.mean + cross * (weight * innovation)[:, None]
    covariance = belief.covariance - outer(cross, cross) * (weight * _KEEP_DEFINITE)[:, None, None]
    return Gaussians(mean, covariance), score
