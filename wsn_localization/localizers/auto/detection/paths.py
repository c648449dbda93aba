"""What is expected of the points before any link: somewhere in the area, on smooth paths."""

from dataclasses import dataclass

import numpy as np

from wsn_localization.model.arrays import Array


@dataclass(frozen=True, eq=False)
class PathBasis:
    """Coordinates in which the prior and evenly spread links together are round, so that solvers are quick.

    Its arrays have a row for each point to be found, and any number of columns.
    """

    modes: Array  # (frames, frames): a path from its coordinates
    scale: Array  # of each fixed point
    precision: Array  # (points, 1): the prior's, which is diagonal here

    def points(self, coordinates: Array) -> Array:
        return self._apply(self.modes, self.scale, coordinates)

    def gradient(self, by_points: Array) -> Array:
        return self._apply(self.modes.T, self.scale, by_points)

    def coordinates(self, points: Array) -> Array:
        return self._apply(self.modes.T / np.sum(self.modes**2, axis=0)[:, None], 1 / self.scale, points)

    def single(self) -> "PathBasis":
        return PathBasis(*(each.astype(np.float32) for each in (self.modes, self.scale, self.precision)))

    def _apply(self, to_paths: Array, to_fixed: Array, values: Array) -> Array:
        paths, fixed = np.split(values, [len(values) - len(to_fixed)])
        moved = (to_paths @ paths.reshape(len(to_paths), -1)).reshape(paths.shape)
        return np.concatenate([moved, to_fixed[:, None] * fixed]) if len(fixed) else moved


class PathPrior:
    """A stationary Gaussian process on each axis: Matérn 3/2, and a random walk for uneven speed."""

    def __init__(self, times: Array, spread: float, top_speed: float) -> None:
        speed = top_speed / np.sqrt(8)  # along one axis, of a node that goes at half the top speed
        rate, lag = speed / spread, np.abs(times[:, None] - times)
        stride = np.median(np.diff(times)) if len(times) > 1 else 0.0
        walk = (
            speed**2 / 3 * stride / (2 * rate)
        )  # a speed drawn evenly has this variance over its mean's square
        variances, self._modes = np.linalg.eigh((spread**2 * (1 + rate * lag) + walk) * np.exp(-rate * lag))
        self._precision, self._spread = 1 / np.maximum(variances, 1e-12 * spread**2), spread

    def basis(self, stiffness: Array, movers: int) -> PathBasis:
        """For points on which the evidence has about this curvature."""
        paths, fixed = np.split(stiffness, [movers * len(self._precision)])
        total = self._precision + (paths.mean() if movers else 0.0)
        variance = 1 / (fixed + self._spread**-2)
        precision = np.r_[np.repeat(self._precision / total, movers), variance / self._spread**2]
        return PathBasis(self._modes / np.sqrt(total), np.sqrt(variance), precision[:, None])
