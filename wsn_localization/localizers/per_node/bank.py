"""One filter's beliefs about all nodes, with their moments at hand."""

from typing import Any

import numpy as np

from wsn_localization.filters.base import Filter, Gaussians, Observation, Transition
from wsn_localization.model.arrays import Array, diagonal

UNKNOWN_YAW = np.pi**2 / 3  # the variance of a uniform heading


class Bank:
    """States hold positions alone, until a node needs yaw or velocity: most fields never pay for those."""

    def __init__(self, filter: Filter[Any], n: int, d: int, speed: float) -> None:
        self._filter, self._d = filter, d
        self._blank = np.concatenate([np.ones(d), [UNKNOWN_YAW], np.full(d, speed**2 / 2)])
        self.moments = Gaussians(np.zeros((n, d)), diagonal(np.ones((n, d))))
        self._beliefs = filter.start(self.moments[np.arange(n)])

    @property
    def wide(self) -> bool:
        return self.moments.mean.shape[1] > self._d

    def widen(self) -> None:
        if not self.wide:
            self.moments = self._resized(self.moments, len(self._blank))
            self._beliefs = self._filter.start(self.moments[np.arange(len(self.moments))])

    def yaw_variance(self, nodes: Array) -> Array:
        return (
            self.moments.covariance[nodes, self._d, self._d]
            if self.wide
            else np.full(len(nodes), UNKNOWN_YAW)
        )

    def poses(self, nodes: Array) -> Array:
        """Position and yaw."""
        return self._resized(self.moments[nodes], self._d + 1).mean

    def start(self, nodes: Array, prior: Gaussians) -> None:
        self._put(nodes, self._filter.start(self._resized(prior, self.moments.mean.shape[1])))

    def predict(self, nodes: Array, transition: Transition) -> None:
        self._put(nodes, self._filter.predict(self._beliefs[nodes], transition))

    def update(self, nodes: Array, reading: Observation, variance: Array, gate: float) -> Array:
        belief, scores = self._filter.update(self._beliefs[nodes], reading, variance, gate)
        self._put(nodes, belief)
        return scores

    def _put(self, nodes: Array, belief: Any) -> None:
        self._beliefs[nodes] = belief
        self.moments[nodes] = self._filter.moments(belief)

    def _resized(self, belief: Gaussians, size: int) -> Gaussians:
        n, kept = len(belief), min(size, belief.mean.shape[1])
        resized = Gaussians(np.zeros((n, size)), diagonal(np.tile(self._blank[:size], (n, 1))))
        resized.mean[:, :kept] = belief.mean[:, :kept]
        resized.covariance[:, :kept, :kept] = belief.covariance[:, :kept, :kept]
        return resized
