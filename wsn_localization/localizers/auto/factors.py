"""Blocks of residuals over one flat vector: the calibration, and then the knots."""

from abc import ABC, abstractmethod

import numpy as np

from wsn_localization.localizers.per_node.hypotheses import INLIER
from wsn_localization.model.arrays import Array


class Factor(ABC):
    index: Array  # (m, k): the entries of the vector that each residual depends on; -1 for none
    sigma: Array  # (m,)
    worth: Array | float = 1.0  # of a row, beside one whose error is all its own

    @abstractmethod
    def linearise(self, x: Array) -> tuple[Array, Array]:
        """Measured less predicted `(m,)`, and the derivatives `(m, k)` of the prediction."""

    def loss(self, scores: Array) -> tuple[Array | float, Array]:
        """Each row's weight and loss, given its residual in deviations."""
        return 1.0, 0.5 * scores**2


def huber(scores: Array) -> tuple[Array, Array]:
    """For errors that are now and then large, but never meaningless."""
    size = np.abs(scores)
    inner = np.minimum(size, INLIER)
    return INLIER / np.maximum(size, INLIER), inner * (size - inner / 2)


def fading(scores: Array) -> tuple[Array, Array]:
    """For readings that may be junk: beyond `INLIER`, the further off, the less they pull."""
    square = (scores / INLIER) ** 2
    beyond = np.maximum(square, 1)
    return 1 / beyond, 0.5 * INLIER**2 * (np.minimum(square, 1) + np.log(beyond))


class Linear(Factor):
    """Weighted sums of entries that should meet a target."""

    def __init__(self, index: Array, weights: Array, target: Array | float, sigma: Array) -> None:
        self.index, self.sigma, self._weights, self._target = index, sigma, weights, target

    def linearise(self, x: Array) -> tuple[Array, Array]:
        return self._target - np.einsum("mk,mk->m", self._weights, x[self.index]), self._weights


class Prior(Linear):
    def __init__(self, index: Array, target: Array, sigma: Array) -> None:
        super().__init__(index[:, None], np.ones((len(index), 1)), target, sigma)


class Expectation(Prior):
    """The prior of the calibration."""

    def __init__(self, index: Array, family: Array, usual: Array, width: Array) -> None:
        super().__init__(index, usual[family], width[family])
        self.family = family


class Guess(Prior):
    """A prior that may be plain wrong."""

    def loss(self, scores: Array) -> tuple[Array, Array]:
        return fading(scores)
