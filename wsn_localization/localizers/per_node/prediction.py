"""The filters' prediction step, for a state of position, yaw and velocity.

A node with odometry moves by p' = p + R(yaw) Δp. Any other keeps its velocity, under white acceleration.
"""

import numpy as np

from wsn_localization.localizers.initialization.fixes import UNKNOWN_YAW
from wsn_localization.localizers.per_node.bank import NO_HEADING
from wsn_localization.model.arrays import Array, some
from wsn_localization.model.geometry import rotate
from wsn_localization.model.motion.base import MotionNoise
from wsn_localization.model.motion.constant_velocity import velocity_noise
from wsn_localization.model.motion.odometry import odometry_variances


class Prediction:
    """Nodes with odometry go where it says; the others coast."""

    def __init__(
        self,
        duration: Array,
        driven: Array,
        moved: Array,
        yaw_variance: Array,
        motion: MotionNoise,
        d: int,
        factor: Array | float = 1.0,
    ) -> None:
        """`moved` is `(n, 4)`: by odometry, in the frame of the earlier pose, and zero for the others.

        `factor` is on the variance of each node's move.
        """
        self._factor = np.reshape(factor, (-1, 1, 1))
        self._duration, self._driven, self._moved = duration, driven, moved
        self._yaw_variance, self._motion, self._d = yaw_variance, motion, d
        self._coast = duration * ~driven
        self._blind = yaw_variance > NO_HEADING
        self._stride = moved[:, :2] * ~self._blind[:, None] if some(driven) else None

    def move(self, states: Array) -> Array:
        d = self._d
        later = states.copy("K")
        later[..., :d] += states[..., d + 1 :] * self._coast[:, None, None]
        if self._stride is not None:
            later[..., :2] += rotate(self._stride[:, None], states[..., d])
            later[..., 2 : d + 1] += self._moved[:, None, 5 - d :]  # in 3-D the height, and the yaw
        return later

    def jacobian(self, mean: Array) -> Array:
        (n, size), d = mean.shape, self._d
        jacobian = np.empty((n, size, size))
        jacobian[:] = np.eye(size)
        for axis in range(d):
            jacobian[:, axis, d + 1 + axis] = self._coast
        if self._stride is not None:
            jacobian[:, :2, d] = rotate(self._stride, mean[:, d] + np.pi / 2)
        return jacobian

    def noise(self) -> Array:
        d = self._d
        noise = np.zeros((len(self._coast), 2 * d + 1, 2 * d + 1))
        per_axis = self._motion.acceleration * velocity_noise(self._coast)
        # A heading that nothing observes stays uniform, instead of winding up without bound.
        room = np.maximum(UNKNOWN_YAW - self._yaw_variance, 0)
        noise[:, d, d] = np.minimum(self._motion.heading * self._coast, room)
        if self._stride is not None:
            slip, turn = odometry_variances(self._motion, self._moved, self._duration)
            # With no heading to go by, the node spreads as if it kept one direction for a metre.
            blind = np.hypot(self._moved[:, 0], self._moved[:, 1]) * self._blind
            per_axis[:, 0, 0] += self._driven * (slip + blind * (1 + blind))
            noise[:, d, d] += self._driven * turn
        for axis in range(d):
            noise[:, axis :: d + 1, axis :: d + 1] = per_axis * self._factor
        return noise
