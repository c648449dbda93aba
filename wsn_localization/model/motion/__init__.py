"""The registry of motion models. Each ties two successive keyframes of a node, where it applies."""

from wsn_localization.model.motion.base import MotionModel
from wsn_localization.model.motion.constant_velocity import ConstantVelocity
from wsn_localization.model.motion.imu import GyroHeading, Inertial
from wsn_localization.model.motion.odometry import Standstill, WheelOdometry
from wsn_localization.model.motion.random_walk import HeadingWalk, HeightWalk

MOTION_MODELS: tuple[MotionModel, ...] = (
    ConstantVelocity(),
    WheelOdometry(),
    Standstill(),
    HeadingWalk(),
    HeightWalk(),
    Inertial(),
    GyroHeading(),
)
