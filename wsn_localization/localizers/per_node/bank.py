"""One filter's beliefs about all nodes, with their moments at hand."""

from typing import Any

import numpy as np

from wsn_localization.filters.base import Filter, Gaussians, Observation, Transition
from wsn_localization.localizers.initialization.fixes import UNKNOWN_YAW
from wsn_localization.model.arrays import Array, as_slice

NO_HEADING = 1.0  # rad²: a heading with a larger variance counts as not known


class Bank:
    """States hold positions alone, until a node needs yaw or velocity: most fields never pay for those."""

    def __init__(self, filter: Filter[Any], n: int, d: int, speed: float) -> None:
        self._filter, self._d = filter, d
        self._blank = np.concatenate([np.ones(d), [UNKNOWN_YAW], np.full(d, speed**2 / 2)])
        self.wide = False
        self._start_all(Gaussians(np.zeros((n, 0)), np.zeros((n, 0, 0))), d)

    def widen(self) -> None:
        if not self.wide:
            self.wide = True
            self._start_all(self.moments, len(self._blank))

    def yaw_variance(self, nodes: Array) -> Array:
        if self.wide:
            return self.moments.covariance[:, self._d, self._d][nodes]
        return np.full(len(nodes), UNKNOWN_YAW)

    def poses(self, nodes: Array) -> Array:
        poses, size = np.zeros((len(nodes), 4)), self._d + self.wide
        poses[:, [*range(self._d), 3][:size]] = self.moments.mean[nodes, :size]
        return poses

    def start(self, nodes: Array, prior: Gaussians) -> None:
        self._put(nodes, self._filter.start(resized(prior, self._blank[: self.moments.mean.shape[1]])))

    def predict(self, nodes: Array, transition: Transition) -> None:
        rows = as_slice(nodes)
        self._put(rows, self._filter.predict(self._beliefs[rows], transition))

    def update(self, rows: Array | slice, reading: Observation, variance: Array, gate: float) -> Array:
        belief, scores = self._filter.update(self._beliefs[rows], reading, variance, gate)
        self._put(rows, belief)
        return scores

    def _start_all(self, belief: Gaussians, size: int) -> None:
        self._beliefs = self._filter.start(resized(belief, self._blank[:size]))
        self.moments = self._filter.moments(self._beliefs)

    def _put(self, rows: Array | slice, belief: Any) -> None:
        self._beliefs[rows] = belief
        if self.moments is not self._beliefs:
            self.moments[rows] = self._filter.moments(belief)


def resized(belief: Gaussians, blank: Array) -> Gaussians:
    """Cut to the length of `blank`, or filled up to it with zero means and those variances."""
    n, size, kept = len(belief), len(blank), min(len(blank), belief.mean.shape[1])
    # In this order NumPy's inner loops run over the nodes.
    mean, covariance = np.zeros((n, size), order="F"), np.empty((n, size, size), order="F")
    covariance[:] = np.diag(blank)
    mean[:, :kept], covariance[:, :kept, :kept] = belief.mean[:, :kept], belief.covariance[:, :kept, :kept]
    return Gaussians(mean, covariance)
