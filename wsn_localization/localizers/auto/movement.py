"""What ties one knot to the next: odometry where there is some, else that speed changes gradually."""

import numpy as np

from wsn_localization.localizers.auto import calibration as cal
from wsn_localization.localizers.auto.factors import Factor, Linear, huber
from wsn_localization.localizers.auto.knots import Knots
from wsn_localization.model.arrays import Array, norm
from wsn_localization.model.geometry import between, rotate
from wsn_localization.model.motion import MotionNoise

ACCELERATION, ALONG, ACROSS, TURNING = range(4)  # the parts of a node's motion noise
_STEADY = 30.0  # s: how long a speed is remembered
_SWIVEL = 0.5  # rad/√s, of a node whose turns nothing measures
_CLIMB = 0.05  # m/√s, of a driven node in 3-D
_CREEP = 0.02  # m/s and rad/s: slower odometry is that of a robot at rest
_UNIT = MotionNoise(1.0, 1.0, 1.0, 1.0)


class Movement(Factor):
    """Residuals whose noise is learnt for each node."""

    node: Array
    part: Array

    def loss(self, scores: Array) -> tuple[Array, Array]:
        return huber(scores)


class Legs(Movement):
    """Three rows for each stretch of odometry: along it, across it, and the turn."""

    def __init__(self, knots: Knots, ends: Array, variance: Array, base: int) -> None:
        node, duration = knots.node[ends], knots.time[ends] - knots.time[ends - 1]
        moved = between(knots.reckoned[ends - 1], knots.reckoned[ends])
        self._turn = moved[:, 3]
        # A robot that stands does not turn: what odometry then says is its drift, or no drift at all.
        pace = np.maximum(norm(moved[:, :2]), np.abs(self._turn)) / duration
        standing = pace < _CREEP
        self._duration = duration * (~standing | (self._turn != 0))
        still = (standing & (self._turn != 0)).nonzero()[0]
        turned = np.tile([-1.0, 1.0], (len(still), 1))
        self.rests = Linear(
            base + 4 * ends[still, None] + [-1, 3], turned, 0.0, np.abs(self._turn[still]) + 1e-4
        )
        self._chord = rotate(moved[:, :2], -self._turn / 2)
        self._entries = base + 4 * ends[:, None] + [-4, -3, -1, 0, 1, 3]
        self._own = np.stack([cal.own(part, node) for part in (cal.STRIDE, cal.STEER, cal.DRIFT)], axis=1)
        shift = np.hstack([self._entries, self._own[:, :1]])
        turn = np.hstack([self._entries[:, 2::3], self._own[:, 1:], np.full((len(ends), 3), -1)])
        self.index = np.vstack([shift, shift, turn])
        self.node, self.part = np.tile(node, 3), np.repeat([ALONG, ACROSS, TURNING], len(ends))
        slip, swerve = _UNIT.odometry_variances(moved, duration)
        self.sigma = np.sqrt(np.concatenate([slip, slip, swerve]) * variance[self.node, self.part])

    def linearise(self, x: Array) -> tuple[Array, Array]:
        (x0, y0, yaw0, x1, y1, yaw1), (stride, steer, drift) = x[self._entries].T, x[self._own].T
        cos, sin = np.cos((yaw0 + yaw1) / 2), np.sin((yaw0 + yaw1) / 2)
        along, across = cos * (x1 - x0) + sin * (y1 - y0), cos * (y1 - y0) - sin * (x1 - x0)
        ahead, aside = self._chord.T
        turn = steer * self._turn + drift * self._duration
        residual = np.concatenate([stride * ahead - along, stride * aside - across, turn - yaw1 + yaw0])
        jacobian = np.zeros((7, 3, len(along)))
        jacobian[:, 0] = -cos, -sin, across / 2, cos, sin, across / 2, -ahead
        jacobian[:, 1] = sin, -cos, -along / 2, -sin, cos, -along / 2, -aside
        jacobian[0, 2], jacobian[1, 2], jacobian[2, 2], jacobian[3, 2] = -1, 1, -self._turn, -self._duration
        return residual, jacobian.reshape(7, -1).T


class Coasting(Movement, Linear):
    """The change of velocity over each three knots, one row an axis."""

    def __init__(self, knots: Knots, ends: Array, variance: Array, speed: float, base: int, d: int) -> None:
        steady = knots.linked[ends - 1] & (knots.first[knots.node[ends]] < ends - 1)
        earliest = np.where(steady, ends - 2, ends - 1)
        late = knots.time[ends] - knots.time[ends - 1]
        early = np.where(steady, knots.time[ends - 1] - knots.time[earliest], 1.0)
        kept = steady * np.exp(-(early + late) / (2 * _STEADY))
        weights = np.stack([kept / early, -kept / early - 1 / late, 1 / late], axis=1)
        spread = np.where(
            steady, variance[knots.node[ends], ACCELERATION] * _STEADY / 2 * (1 - kept**2), speed**2
        )
        entries = base + 4 * np.stack([earliest, ends - 1, ends], axis=1)
        index = np.vstack([entries + axis for axis in range(d)])
        Linear.__init__(self, index, np.tile(weights, (d, 1)), 0.0, np.tile(np.sqrt(spread), d))
        self.node, self.part = np.tile(knots.node[ends], d), np.tile(np.where(steady, ACCELERATION, -1), d)


def wandering(knots: Knots, ends: Array, base: int, axis: int) -> Linear:
    """A random walk of the height or the yaw."""
    sigma = (_SWIVEL if axis == 3 else _CLIMB) * np.sqrt(knots.time[ends] - knots.time[ends - 1])
    return Linear(base + axis + 4 * ends[:, None] + [-4, 0], np.tile([-1.0, 1.0], (len(ends), 1)), 0.0, sigma)
