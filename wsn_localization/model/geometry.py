"""Angles and poses. A pose is (x, y, z, yaw) on the last axis."""

import numpy as np

from wsn_localization.model.arrays import Array, some

CHI2_95 = 5.991  # the squared Mahalanobis radius of a planar 95% ellipse


def wrap(angle: Array) -> Array:
    """The same angle in [-pi, pi]."""
    return angle - 2 * np.pi * np.rint(angle / (2 * np.pi))


def direction(angle: Array) -> Array:
    """Planar unit vectors."""
    unit = np.empty((*np.shape(angle), 2))
    unit[..., 0], unit[..., 1] = np.cos(angle), np.sin(angle)
    return unit


def heading_of(vector: Array) -> Array:
    return np.arctan2(vector[..., 1], vector[..., 0])


def rotate(vector: Array, yaw: Array) -> Array:
    """Turn x and y about the vertical; further components are kept."""
    cos, sin = np.cos(yaw), np.sin(yaw)
    x = cos * vector[..., 0] - sin * vector[..., 1]
    turned = np.empty((*x.shape, vector.shape[-1]))
    turned[..., 0] = x
    turned[..., 1] = sin * vector[..., 0] + cos * vector[..., 1]
    turned[..., 2:] = vector[..., 2:]
    return turned


def compose(pose: Array, offset: Array) -> Array:
    """Where `offset`, given in the frame of `pose`, lies in the frame that `pose` is given in."""
    return pose + rotate(offset, pose[..., 3])


def between(start: Array, end: Array) -> Array:
    """`end` in the frame of `start`: the inverse of `compose`."""
    return rotate(end - start, -start[..., 3])


def mount(body: Array, offset: Array) -> Array:
    """The pose of an antenna on a body. Only a sideways offset needs the body's yaw to be known."""
    if not some(offset != 0):
        return body
    centred = ~offset[..., :2].any(axis=-1)
    return body + rotate(offset, np.where(centred, 0.0, body[..., 3]))


def rigid_fit(source: Array, target: Array, reflect: bool = False) -> tuple[Array, Array]:
    """The rotation and shift for which `source @ rotation + shift` best matches `target`."""
    source_mean, target_mean = source.mean(axis=0), target.mean(axis=0)
    u, _, vt = np.linalg.svd((source - source_mean).T @ (target - target_mean))
    if not reflect and np.linalg.det(u @ vt) < 0:
        u[:, -1] *= -1
    rotation = u @ vt
    return rotation, target_mean - source_mean @ rotation


def ellipse_axes(covariance: Array) -> tuple[Array, Array, Array]:
    """Half the long axis, half the short axis and the heading of the planar 95% ellipse."""
    xx, xy, yy = covariance[..., 0, 0], covariance[..., 0, 1], covariance[..., 1, 1]
    middle, half_gap = xx / 2 + yy / 2, np.hypot(xx / 2 - yy / 2, xy)
    long, short = np.sqrt(middle + half_gap), np.sqrt(np.maximum(middle - half_gap, 0))
    return long * np.sqrt(CHI2_95), short * np.sqrt(CHI2_95), np.arctan2(xy, xx / 2 - yy / 2) / 2


def ellipse_outline(centre: Array, covariance: Array, points: int = 33) -> Array:
    """Closed outlines `(n, points, 2)` of planar 95% ellipses."""
    long, short, heading = ellipse_axes(covariance)
    circle = direction(np.linspace(0, 2 * np.pi, points))
    return centre[:, None, :2] + rotate(circle * np.stack([long, short], -1)[:, None], heading[:, None])
