"""What a motion model is: a residual r(x₀, x₁) between two successive states of a node, and its variance.

Each residual's variance is a known shape times one of the node's noise levels, which can be learnt.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import IntEnum
from typing import ClassVar, NamedTuple

import numpy as np

from wsn_localization.model.arrays import Array, Table
from wsn_localization.model.measurements.base import MIN_SIGMA, Parameter
from wsn_localization.model.settings import Settings, given_or


class Level(IntEnum):
    """A node's levels of process noise, each a variance."""

    ACCELERATION = 0  # m²/s³, horizontal
    CLIMB = 1  # m²/s³, vertical
    ALONG = 2  # m²/m of odometry
    ACROSS = 3
    TURN = 4  # rad²/rad of odometry
    HEADING = 5  # rad²/s, with no odometry
    HEIGHT = 6  # m²/s, beside planar odometry
    GYRO = 7  # rad²/s
    ACCELEROMETER = 8  # m²/s³, horizontal
    ACCELEROMETER_UP = 9
    GYRO_WALK = 10  # rad²/s³, of its bias
    ACCELEROMETER_WALK = 11  # m²/s⁵


_BIAS_WALKS = 1e-4, 2e-3  # physical: the deviations of the last two, for a cheap IMU


@dataclass(frozen=True, eq=False)
class Increments(Table):
    """What is known of a node's motion between two keyframes."""

    duration: Array
    moved: Array  # (m, 4): by odometry, in the frame of the first pose; NaN without odometry
    quickening: Array  # (m, 2): the change of speed and of turn rate over it; zero where that is not known
    oriented: Array  # whether the node's yaw is a variable
    correlation_time: Array  # s, of its velocity
    creep: Array  # m/s: slower odometry is that of a robot at rest
    turn_length: Array  # m of travel that disturb the heading as much as a radian of turning does
    inertial: Array  # whether the IMU factor ties the two
    gyro_turn: Array  # rad about the vertical, where a gyro is used beside odometry; else NaN


class Motion(NamedTuple):
    """Residuals `(m, r)`, and their Jacobians `(m, r, 2 · axes)` by both states; None for no effect."""

    residual: Array
    by_pose: Array
    by_velocity: Array | None = None
    by_parameters: Array | None = None


class MotionModel(ABC):
    """`d` is 2 in the plane and 3 in space."""

    parameters: ClassVar[tuple[Parameter, ...]] = ()  # each node has its own

    @abstractmethod
    def applies(self, increments: Increments, d: int) -> Array: ...

    @abstractmethod
    def axes(self, d: int) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """Those of the pose and of the velocity that it touches."""

    @abstractmethod
    def linearize(
        self, increments: Increments, pose: Array, velocity: Array, parameters: Array, d: int
    ) -> Motion:
        """At poses `(m, 2, 4)`, velocities `(m, 2, 3)` and parameters `(m, k)`."""

    @abstractmethod
    def variances(self, increments: Increments, d: int) -> tuple[Array, tuple[Level, ...]]:
        """`(m, r)` at unit noise levels, and the level of each residual; no levels if they are final."""


@dataclass(frozen=True)
class MotionNoise:
    """As assumed before any is learnt. What is unset is typical of a walker and of a small wheeled robot."""

    acceleration: float
    odometry: float
    odometry_turn: float
    speed: float  # how fast a node may be going when nothing says
    gyro: float = 2e-3
    accelerometer: float = 2e-2
    creep: float = 0.02
    turn_length: float = 4.0
    heading: float = 0.25  # rad²/s: how a heading wanders when no odometry tells
    height: float = 0.0025  # m²/s

    def levels(self) -> Array:
        """By `Level`."""
        odometry = [self.odometry**2, self.odometry**2, self.odometry_turn**2]
        imu = np.square([self.gyro, self.accelerometer, self.accelerometer, *_BIAS_WALKS])
        levels = np.array([self.acceleration, self.acceleration, *odometry, self.heading, self.height, *imu])
        return np.where(levels > 0, levels, MIN_SIGMA**2)

    @classmethod
    def of(cls, settings: Settings) -> "MotionNoise":
        return cls(
            given_or(settings.acceleration_noise, 0.5),
            given_or(settings.odometry_sigma, 0.05),
            given_or(settings.odometry_turn_sigma, 0.1),
            given_or(settings.max_speed, 1.5),
            given_or(settings.gyro_noise, cls.gyro),
            given_or(settings.accelerometer_noise, cls.accelerometer),
        )
