"""Manifolds: the spaces that variables live in, each with a retraction x ⊕ δ and its inverse y ⊖ x.

See Solà, Deray and Atchuthan, "A micro Lie theory for state estimation in robotics". All are batched over
the first axis.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from wsn_localization.model.arrays import Array
from wsn_localization.model.geometry import wrap
from wsn_localization.model.rotations import exp, inverse_left_jacobian, log, transposed


class Manifold(Protocol):
    @property
    def size(self) -> int:
        """How many numbers store a point."""

    @property
    def dof(self) -> int:
        """The dimension of the tangent space."""

    def retract(self, x: Array, step: Array) -> Array:
        """x ⊕ step"""

    def local(self, x: Array, y: Array) -> Array:
        """y ⊖ x: the step that leads from x to y."""

    def local_jacobian(self, difference: Array) -> Array | None:
        """The derivative of `difference` = y ⊖ x by a step of y. None stands for the identity."""


@dataclass(frozen=True)
class Euclidean:
    size: int

    @property
    def dof(self) -> int:
        return self.size

    def retract(self, x: Array, step: Array) -> Array:
        return x + step

    def local(self, x: Array, y: Array) -> Array:
        return y - x

    def local_jacobian(self, difference: Array) -> Array | None:
        return None


@dataclass(frozen=True)
class PositionYaw(Euclidean):
    """ℝ³ × SO(2): x, y, z and a yaw, which is stored unwrapped."""

    size: int = 4

    def local(self, x: Array, y: Array) -> Array:
        difference = y - x
        difference[..., 3] = wrap(difference[..., 3])
        return difference


@dataclass(frozen=True)
class PositionRotation:
    """ℝ³ × SO(3): x, y, z and a unit quaternion (x, y, z, w), as SciPy and ROS order it.

    A step is a shift and a rotation vector, both in the map's frame: p ⊕ δ = p + δp, R ⊕ δ = Exp(δθ) R.
    """

    size: int = 7
    dof: int = 6

    def retract(self, x: Array, step: Array) -> Array:
        from scipy.spatial.transform import Rotation  # slow to import, and planar logs do without

        turned = Rotation.from_rotvec(step[:, 3:]) * Rotation.from_quat(x[:, 3:])
        return np.hstack([x[:, :3] + step[:, :3], turned.as_quat()])

    def local(self, x: Array, y: Array) -> Array:
        from scipy.spatial.transform import Rotation

        turn = Rotation.from_quat(y[:, 3:]) * Rotation.from_quat(x[:, 3:]).inv()
        return np.hstack([y[:, :3] - x[:, :3], turn.as_rotvec()])

    def local_jacobian(self, difference: Array) -> Array | None:
        jacobian = np.tile(np.eye(6), (len(difference), 1, 1))
        jacobian[:, 3:, 3:] = inverse_left_jacobian(difference[:, 3:])
        return jacobian


@dataclass(frozen=True)
class Rotation3:
    """SO(3), as the nine entries of a matrix: R ⊕ δ = Exp(δ) R."""

    size: int = 9
    dof: int = 3

    def retract(self, x: Array, step: Array) -> Array:
        return (exp(step) @ x.reshape(-1, 3, 3)).reshape(-1, 9)

    def local(self, x: Array, y: Array) -> Array:
        return log(y.reshape(-1, 3, 3) @ transposed(x.reshape(-1, 3, 3)))

    def local_jacobian(self, difference: Array) -> Array | None:
        return inverse_left_jacobian(difference)
