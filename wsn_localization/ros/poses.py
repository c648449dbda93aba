"""Poses (x, y, z, yaw) to and from the standard messages."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from geometry_msgs.msg import (
    Point,
    Pose,
    PoseWithCovarianceStamped,
    Quaternion,
    TransformStamped,
    Vector3,
)
from nav_msgs.msg import Odometry
from std_msgs.msg import Header

from wsn_localization.model.arrays import Array

UNKNOWN_VARIANCE = 1e6  # of what is not estimated, so that a filter downstream gives it no weight


def quaternion(yaw: float) -> Quaternion:
    half = 0.0 if math.isnan(yaw) else yaw / 2
    return Quaternion(z=math.sin(half), w=math.cos(half))


def yaw_of(q: Quaternion) -> float:
    """NaN for a quaternion of zeros, which is how "no orientation" is sent."""
    if not (q.x or q.y or q.z or q.w):
        return math.nan
    return math.atan2(2 * (q.w * q.z + q.x * q.y), q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z)


def pose_message(pose: Iterable[float]) -> Pose:
    """What is not known becomes zero."""
    x, y, z, yaw = (0.0 if math.isnan(value) else float(value) for value in pose)
    return Pose(position=Point(x=x, y=y, z=z), orientation=quaternion(yaw))


def read_pose(pose: Pose) -> Array:
    return np.array([pose.position.x, pose.position.y, pose.position.z, yaw_of(pose.orientation)])


def seven(position: Any, q: Quaternion) -> Array:
    """A position and an orientation in full, as `Frames` takes them: x, y, z, then w, x, y, z."""
    return np.array([position.x, position.y, position.z, q.w, q.x, q.y, q.z])


def odometry_message(
    header: Header, child_frame: str, pose: Array, speed: float = 0.0, turn_rate: float = 0.0
) -> Odometry:
    """A seed's pose, with the map in the header, or a mobile node's motion. A yaw of NaN is sent as such."""
    message = Odometry(header=header, child_frame_id=child_frame)
    message.pose.pose = pose_message(pose)
    if math.isnan(pose[3]):
        message.pose.pose.orientation.w = 0.0
    message.twist.twist.linear.x, message.twist.twist.angular.z = float(speed), float(turn_rate)
    return message


def pose_with_covariance(
    header: Header, pose: Array, covariance: Array, yaw_sigma: float
) -> PoseWithCovarianceStamped:
    full = np.eye(6) * UNKNOWN_VARIANCE
    d = 3 if covariance[2, 2] > 0 else 2
    full[:d, :d] = covariance[:d, :d]
    if not math.isnan(pose[3] + yaw_sigma):
        full[5, 5] = yaw_sigma**2
    message = PoseWithCovarianceStamped(header=header)
    message.pose.pose, message.pose.covariance = pose_message(pose), full.ravel()
    return message


def transform_message(header: Header, child_frame: str, pose: Iterable[float]) -> TransformStamped:
    message, placed = TransformStamped(header=header, child_frame_id=child_frame), pose_message(pose)
    message.transform.translation = Vector3(x=placed.position.x, y=placed.position.y, z=placed.position.z)
    message.transform.rotation = placed.orientation
    return message
