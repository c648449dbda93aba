"""Robust losses ρ(s) of a residual's norm s, in standard deviations.

Each also gives the weight w = ρ'(s) / s for iteratively reweighted least squares. MacTavish and Barfoot
compare them in "At all Costs: A Comparison of Robust Cost Functions for Camera Correspondence Outliers".
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from wsn_localization.model.arrays import Array


class Loss(Protocol):
    def __call__(self, square: Array) -> tuple[Array, Array | float]:
        """The cost and the weight, from s²."""


@dataclass(frozen=True)
class QuadraticLoss:
    """ρ = s² / 2"""

    def __call__(self, square: Array) -> tuple[Array, Array | float]:
        return square / 2, 1.0


@dataclass(frozen=True)
class HuberLoss:
    """ρ = s² / 2 up to c, and c (s - c / 2) beyond: for errors that are large at times, but never junk."""

    threshold: float

    def __call__(self, square: Array) -> tuple[Array, Array | float]:
        size = np.sqrt(square)
        inner = np.minimum(size, self.threshold)
        return inner * (size - inner / 2), self.threshold / np.maximum(size, self.threshold)


@dataclass(frozen=True)
class CauchyLoss:
    """ρ = c² / 2 · log(1 + s² / c²), which is Student's t."""

    threshold: float

    def __call__(self, square: Array) -> tuple[Array, Array | float]:
        ratio = square / self.threshold**2
        return self.threshold**2 / 2 * np.log1p(ratio), 1 / (1 + ratio)


@dataclass(frozen=True)
class ParetoTailLoss:
    """ρ = s² / 2 up to c, and c² / 2 · (1 + log(s² / c²)) beyond: a Gaussian with a power-law tail.

    It redescends as Cauchy's does, but inliers keep their whole weight, and so their covariance.
    """

    threshold: float

    def __call__(self, square: Array) -> tuple[Array, Array | float]:
        ratio = square / self.threshold**2
        beyond = np.maximum(ratio, 1)
        return self.threshold**2 / 2 * (np.minimum(ratio, 1) + np.log(beyond)), 1 / beyond
