"""How a state of position, yaw and velocity changes between two times."""

from dataclasses import dataclass

import numpy as np

from wsn_localization.model.arrays import Array
from wsn_localization.model.geometry import rotate
from wsn_localization.model.motion import MotionNoise, velocity_noise

FREE_TURN_NOISE = 0.25  # rad²/s: how a heading wanders when no odometry tells


@dataclass(frozen=True)
class Move:
    """Nodes with odometry go where it says; the others coast."""

    duration: Array
    driven: Array  # which nodes have odometry
    moved: Array  # (n, 4): by odometry, in the frame of the earlier pose; zero for the others
    yaw_variance: Array
    motion: MotionNoise
    d: int

    def move(self, states: Array) -> Array:
        d = self.d
        later = states.copy()
        later[..., :d] += states[..., d + 1 :] * self._coast[:, None, None]
        if self.driven.any():
            later[..., :2] += rotate(self._stride[:, None], states[..., d])
            later[..., d] += self.moved[:, 3:]
        return later

    def jacobian(self, mean: Array) -> Array:
        n, size = mean.shape
        jacobian = np.tile(np.eye(size), (n, 1, 1))
        for axis in range(self.d):
            jacobian[:, axis, self.d + 1 + axis] = self._coast
        if self.driven.any():
            jacobian[:, :2, self.d] = rotate(self._stride, mean[:, self.d] + np.pi / 2)
        return jacobian

    def noise(self) -> Array:
        d = self.d
        noise = np.zeros((len(self.duration), 2 * d + 1, 2 * d + 1))
        per_axis = self.motion.acceleration * velocity_noise(self._coast)
        # A heading that nothing observes stays uniform, instead of winding up without bound.
        noise[:, d, d] = np.clip(np.pi**2 / 3 - self.yaw_variance, 0, FREE_TURN_NOISE * self._coast)
        if self.driven.any():
            slip, turn = self.motion.odometry_variances(self.moved, self.duration)
            # With no heading to go by, the node spreads as if it kept one direction for a metre.
            blind = np.hypot(self.moved[:, 0], self.moved[:, 1]) * self._blind
            per_axis[:, 0, 0] += self.driven * (slip + blind * (1 + blind))
            noise[:, d, d] += self.driven * turn
        for axis in range(d):
            noise[:, axis :: d + 1, axis :: d + 1] = per_axis
        return noise

    @property
    def _coast(self) -> Array:
        return np.where(self.driven, 0.0, self.duration)

    @property
    def _blind(self) -> Array:
        return self.yaw_variance > 1.0

    @property
    def _stride(self) -> Array:
        return self.moved[:, :2] * ~self._blind[:, None]
