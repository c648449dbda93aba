"""Robust losses ρ(s) of a residual's norm s, in standard deviations.

Each also gives the weight w = ρ'(s) / s for iteratively reweighted least squares. MacTavish and Barfoot
compare them in "At all Costs: A Comparison of Robust Cost Functions for Camera Correspondence Outliers".
"""

from dataclasses import dataclass
from typing import Any, Protocol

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

    threshold: Any

    def __call__(self, square: Array) -> tuple[Array, Array | float]:
        ratio = square / self.threshold**2
        beyond = np.maximum(ratio, 1)
        return self.threshold**2 / 2 * (np.minimum(ratio, 1) + np.log(beyond)), 1 / beyond


@dataclass(frozen=True)
class TwoPieceLoss:
    """For scalar errors that are larger on one `side`, +1 or -1, as those of NLOS ranges are.

    There, with u = s / stretch: ρ = u² / 2 up to c, and c² / 2 + α log(u / c) beyond, which is a density that
    falls as u to the power -α. On the other side it is `ParetoTailLoss(plain)`. The fields may be arrays.
    """

    plain: float
    side: Any = 0
    stretch: Any = 1.0
    threshold: Any = 2.5
    exponent: Any = 2.0

    def standardized(self, scores: Array) -> Array:
        return np.where(scores * self.side > 0, scores / self.stretch, scores)

    def __call__(self, scores: Array) -> tuple[Array, Array]:
        """The cost and the weight, from s with its sign."""
        heavy = scores * self.side > 0
        stretch = np.where(heavy, self.stretch**2, 1.0)
        limit = np.where(heavy, self.threshold**2, self.plain**2)
        exponent, square = np.where(heavy, self.exponent, self.plain**2), scores * scores / stretch
        beyond = np.maximum(square, limit)
        cost = (np.minimum(square, limit) + exponent * np.log(beyond / limit)) / 2
        return cost, np.where(square > limit, exponent / beyond, 1.0) / stretch
