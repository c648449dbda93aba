"""The unscented filter of a bank of units, with bounds on the state and the uncorrelated conversion."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import lsq_linear

from wsn_localization.filters.base import Gaussians, symmetric, transposed
from wsn_localization.localizers.published.incomplete_ranges.units import Shape
from wsn_localization.model.arrays import Array, diagonal
from wsn_localization.model.motion.constant_velocity import velocity_noise

_FLOOR = 1e-12  # of a variance


def matrix_root(covariance: Array) -> Array:
    """L with L Lᵀ = P. Clipping can flatten a covariance, which Cholesky's method refuses."""
    try:
        return np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(covariance)
        return vectors * np.sqrt(np.maximum(values, _FLOOR))[..., None, :]


def sigma_offsets(covariance: Array) -> Array:
    """`(..., 2n, n)` points of equal weight about zero. A negative central weight would amplify clipping."""
    root = np.sqrt(covariance.shape[-1]) * transposed(matrix_root(covariance))
    return np.concatenate([root, -root], axis=-2)


def _moment(a: Array, b: Array) -> Array:
    return transposed(a) @ b / a.shape[-2]


@dataclass(frozen=True, eq=False)
class UnitFilter:
    shape: Shape
    clipping: bool  # sigma points and means are clipped to the bounds
    conversion: bool  # the squared innovations serve as a second measurement
    projection: bool  # an estimate out of bounds moves to the likeliest point within

    def start(self, ranges: Array, variance: Array, rate_variance: Array) -> Gaussians:
        jacobian = self.shape.jacobian(ranges)
        covariance = jacobian @ diagonal(np.hstack([variance, rate_variance]) + _FLOOR) @ transposed(jacobian)
        return self._bounded(Gaussians(self.shape.state(ranges, np.zeros_like(ranges)), covariance))

    def predict(self, belief: Gaussians, duration: float, density: Array) -> Gaussians:
        """Each range keeps its rate, but for white acceleration of the `(u, m)` density."""
        shape, centre = self.shape, belief.mean[:, None]
        points = self._clip(np.concatenate([centre, centre + sigma_offsets(belief.covariance)], axis=1))
        rates = points[..., shape.m :]
        moved = self._clip(shape.state(shape.ranges(points) + duration * rates, rates))
        mean, offsets = self._clip(moved[:, 1:].mean(axis=1)), moved[:, 1:] - moved[:, :1]
        jacobian = shape.jacobian(shape.ranges(mean))
        noise = np.kron(velocity_noise(duration)[None], diagonal(density + _FLOOR))
        return Gaussians(mean, symmetric(_moment(offsets, offsets) + jacobian @ noise @ transposed(jacobian)))

    def update(self, belief: Gaussians, ranges: Array, sigma: Array) -> Gaussians:
        """`ranges` are NaN where this round has none. Their noise is taken as a share of the range."""
        offsets, centre = sigma_offsets(belief.covariance), belief.mean[:, None]
        predicted = self.shape.ranges(centre + offsets)
        expected, seen = predicted.mean(axis=1), ~np.isnan(ranges)
        spread = (predicted - self.shape.ranges(centre)) * seen[:, None]
        innovation = np.where(seen, ranges - expected, 0.0)
        noise = np.where(seen, sigma * np.clip(expected / ranges, 0.5, 2.0), 1.0) ** 2

        total, cross = _moment(spread, spread) + diagonal(noise), _moment(offsets, spread)
        inverse = np.linalg.inv(total)
        gain = cross @ inverse
        change, covariance = gain @ innovation[..., None], belief.covariance - gain @ transposed(cross)
        if self.conversion:
            # What is left of the squares after their regression on the innovation is uncorrelated with it.
            share = noise / np.maximum(expected**2, _FLOOR)
            squares = (predicted - expected[:, None]) ** 2 + share[:, None] * predicted**2
            squares = (squares - squares.mean(axis=1, keepdims=True)) * seen[:, None]
            with_ranges = _moment(spread, squares)
            slope = transposed(with_ranges) @ inverse
            converted = (innovation**2 - np.einsum("uii->ui", total)) * seen
            converted = converted[..., None] - slope @ innovation[..., None]
            cross = _moment(offsets, squares) - gain @ with_ranges
            # Sigma points miss a Gaussian's own fourth moments, which the first term supplies.
            total = 2 * total**2 + _moment(squares, squares) - slope @ with_ranges
            gain = cross @ np.linalg.inv(total)
            change, covariance = change + gain @ converted, covariance - gain @ transposed(cross)
        return self._bounded(Gaussians(belief.mean + change[..., 0], symmetric(covariance)))

    def _clip(self, states: Array) -> Array:
        return np.clip(states, self.shape.low, self.shape.high) if self.clipping else states

    def _bounded(self, belief: Gaussians) -> Gaussians:
        mean, low, high = self._clip(belief.mean), self.shape.low, self.shape.high
        if self.projection:
            mean = mean.copy()
            for k in np.flatnonzero(((mean < low) | (mean > high)).any(axis=1)):
                whiten = np.linalg.inv(matrix_root(belief.covariance[k]))
                mean[k] += lsq_linear(whiten, np.zeros(len(low)), (low - mean[k], high - mean[k]), "bvls").x
        return Gaussians(mean, belief.covariance)
