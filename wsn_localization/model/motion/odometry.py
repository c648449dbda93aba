"""The odometry factor of a wheeled robot, and the zero-rotation update of one at rest.

With the chord c and the turn Δθ that odometry reports, both in the frame of the mean heading θ̄:

    r_p = R(θ̄)ᵀ (p₁ - p₀) - s c,   r_θ = θ₁ - θ₀ - (s_θ Δθ + ω Δt)

s and s_θ are the scales of distance and of turn, and ω is the drift of the turn rate. Odometry that is
stamped τ late adds τ times the change of speed to c, and likewise to Δθ. Variances grow with
the distance and the angle, as in Thrun, Burgard and Fox, "Probabilistic Robotics", section 5.4.
"""

import numpy as np

from wsn_localization.model.arrays import Array, norm
from wsn_localization.model.geometry import rotate
from wsn_localization.model.measurements.base import MIN_SIGMA, Parameter
from wsn_localization.model.motion.base import Increments, Level, Motion, MotionModel, MotionNoise

_DRIFT = 0.02  # rad/s, physical: a cheap gyro at rest reads less


class WheelOdometry(MotionModel):
    parameters = (
        Parameter("odometry_scale", 1.0, 0.05, per_device=(1,)),
        Parameter("odometry_turn_scale", 1.0, 0.05, per_device=(1,)),
        Parameter("odometry_drift", 0.0, 0.005, per_device=(1,)),
        Parameter("odometry_delay", 0.0, 0.2, per_device=(1,), rare=True),
    )

    def applies(self, increments: Increments, d: int) -> Array:
        return ~np.isnan(increments.moved[:, 0])

    def axes(self, d: int) -> tuple[tuple[int, ...], tuple[int, ...]]:
        return (0, 1, 3), ()

    def linearize(
        self, increments: Increments, pose: Array, velocity: Array, parameters: Array, d: int
    ) -> Motion:
        turn = increments.moved[:, 3]
        ahead, aside = rotate(increments.moved[:, :2], -turn / 2).T
        # Wheels that report exactly no turn at rest have no drift then.
        drifting = increments.duration * ~(_standing(increments) & (turn == 0))
        (scale, turn_scale, drift, delay), (faster, sharper) = parameters.T, increments.quickening.T
        change, heading = pose[:, 1] - pose[:, 0], (pose[:, 0, 3] + pose[:, 1, 3]) / 2
        cos, sin = np.cos(heading), np.sin(heading)
        along, across = cos * change[:, 0] + sin * change[:, 1], cos * change[:, 1] - sin * change[:, 0]
        turned = change[:, 3] - turn_scale * turn - drift * drifting - delay * sharper
        residual = np.column_stack([along - scale * ahead - delay * faster, across - scale * aside, turned])

        by_pose, by_parameters = np.zeros((3, 6, len(turn))), np.zeros((3, 4, len(turn)))
        by_pose[0] = -cos, -sin, across / 2, cos, sin, across / 2
        by_pose[1] = sin, -cos, -along / 2, -sin, cos, -along / 2
        by_pose[2, 2], by_pose[2, 5] = -1.0, 1.0
        by_parameters[:2, 0], by_parameters[2, 1:3] = (-ahead, -aside), (-turn, -drifting)
        by_parameters[::2, 3] = -faster, -sharper
        return Motion(residual, by_pose.transpose(2, 0, 1), None, by_parameters.transpose(2, 0, 1))

    def variances(self, increments: Increments, d: int) -> tuple[Array, tuple[Level, ...]]:
        slip, swerve = wear(increments.moved, increments.duration, increments.creep, increments.turn_length)
        return np.column_stack([slip, slip, swerve]), (Level.ALONG, Level.ACROSS, Level.TURN)


class Standstill(MotionModel):
    """A robot at rest does not turn: r = θ₁ - θ₀. What its odometry says then is drift."""

    def applies(self, increments: Increments, d: int) -> Array:
        return _standing(increments) & (increments.moved[:, 3] != 0)

    def axes(self, d: int) -> tuple[tuple[int, ...], tuple[int, ...]]:
        return (3,), ()

    def linearize(
        self, increments: Increments, pose: Array, velocity: Array, parameters: Array, d: int
    ) -> Motion:
        return Motion(np.diff(pose[..., 3], axis=1), np.broadcast_to([-1.0, 1.0], (len(pose), 1, 2)))

    def variances(self, increments: Increments, d: int) -> tuple[Array, tuple[Level, ...]]:
        return (np.abs(increments.moved[:, 3:]) + MIN_SIGMA) ** 2, ()


def wear(
    moved: Array, duration: Array, creep: Array | float, turn_length: Array | float
) -> tuple[Array, Array]:
    """The metres and the radians that a move's errors grow with. A robot at rest slips as if it crept."""
    distance = np.hypot(moved[..., 0], moved[..., 1]) + creep * np.abs(duration)
    return distance, np.abs(moved[..., 3]) + distance / turn_length


def odometry_variances(noise: MotionNoise, moved: Array, duration: Array) -> tuple[Array, Array]:
    """What a dead-reckoned move adds to the variance on each axis, and to that of the heading."""
    distance, angle = wear(moved, duration, noise.creep, noise.turn_length)
    return noise.odometry**2 * distance, noise.odometry_turn**2 * angle


def _standing(increments: Increments) -> Array:
    moved, duration = increments.moved, increments.duration
    return (norm(moved[:, :2]) < increments.creep * duration) & (np.abs(moved[:, 3]) < _DRIFT * duration)
