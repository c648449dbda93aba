"""Random walks, for an axis of the pose that no other model ties: r = x₁ - x₀ - Δx, with the variance q Δt.

Δx is what odometry reports, if it does.
"""

from typing import ClassVar

import numpy as np

from wsn_localization.model.arrays import Array
from wsn_localization.model.motion.base import Increments, Level, Motion, MotionModel


class RandomWalk(MotionModel):
    axis: ClassVar[int]
    level: ClassVar[Level]

    def axes(self, d: int) -> tuple[tuple[int, ...], tuple[int, ...]]:
        return (self.axis,), ()

    def linearize(
        self, increments: Increments, pose: Array, velocity: Array, parameters: Array, d: int
    ) -> Motion:
        residual = np.diff(pose[..., self.axis], axis=1) - np.nan_to_num(increments.moved[:, self.axis, None])
        return Motion(residual, np.broadcast_to([-1.0, 1.0], (len(pose), 1, 2)))

    def variances(self, increments: Increments, d: int) -> tuple[Array, tuple[Level, ...]]:
        return increments.duration[:, None], (self.level,)


class HeadingWalk(RandomWalk):
    axis, level = 3, Level.HEADING

    def applies(self, increments: Increments, d: int) -> Array:
        return np.isnan(increments.moved[:, 0]) & increments.oriented & ~increments.inertial


class HeightWalk(RandomWalk):
    axis, level = 2, Level.HEIGHT

    def applies(self, increments: Increments, d: int) -> Array:
        return ~np.isnan(increments.moved[:, 0]) & (d == 3)
