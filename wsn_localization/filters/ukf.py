"""The unscented Kalman filter, on Julier's sigma points."""

import numpy as np

from wsn_localization.filters.base import Gaussians, Observation, Transition, symmetric, transposed
from wsn_localization.filters.ekf import Ekf, correct
from wsn_localization.model.arrays import Array


def sigma_points(belief: Gaussians) -> tuple[Array, Array]:
    """Offsets `(n, 2d + 1, d)` from the mean, and their weights.

    Kappa is 3 - d, which matches a Gaussian's fourth moment, but never negative: a negative weight
    can make a covariance indefinite.
    """
    n, d = belief.mean.shape
    spread = max(d, 3)
    root = transposed(np.linalg.cholesky(spread * belief.covariance))
    weights = np.full(2 * d + 1, 0.5 / spread)
    weights[0] = 1 - d / spread
    return np.concatenate([np.zeros((n, 1, d)), root, -root], axis=1), weights


class Ukf(Ekf):
    def predict(self, belief: Gaussians, transition: Transition) -> Gaussians:
        offsets, weights = sigma_points(belief)
        moved = transition.move(belief.mean[:, None] + offsets)
        mean = weights @ moved
        offsets = moved - mean[:, None]
        return Gaussians(mean, symmetric(transposed(offsets) * weights @ offsets + transition.noise()))

    def update(
        self, belief: Gaussians, reading: Observation, variance: Array, gate: float
    ) -> tuple[Gaussians, Array]:
        offsets, weights = sigma_points(belief)
        residuals = reading.residual(belief.mean[:, None] + offsets)
        innovation = residuals @ weights
        predicted = innovation[:, None] - residuals
        cross = np.einsum("np,npd->nd", predicted * weights, offsets)
        return correct(belief, innovation, predicted**2 @ weights + variance, cross, gate)
