"""Motion models: constant velocity, and a unicycle driven by odometry."""

from dataclasses import dataclass

import numpy as np

from wsn_localization.model.arrays import Array
from wsn_localization.model.geometry import compose, rotate
from wsn_localization.model.records import Odometry
from wsn_localization.model.settings import Settings, given_or
from wsn_localization.model.timeline import Timeline


def arc(speed: Array, turn_rate: Array, duration: Array | float) -> Array:
    """Where a unicycle ends up, as a pose in the frame that it started in."""
    turn = turn_rate * duration
    chord = speed * duration * np.sinc(turn / (2 * np.pi))
    return np.stack([chord * np.cos(turn / 2), chord * np.sin(turn / 2), np.zeros_like(turn), turn], axis=-1)


def velocity_transition(duration: Array | float) -> Array:
    """The constant-velocity transition `(..., 2, 2)` of (position, velocity) on one axis."""
    return np.eye(2) + np.multiply.outer(duration, np.array([[0.0, 1.0], [0.0, 0.0]]))


def velocity_noise(duration: Array | float) -> Array:
    """What white acceleration of unit density adds to the covariance of (position, velocity)."""
    powers = np.array([[3, 2], [2, 1]])
    return np.asarray(duration)[..., None, None] ** powers / powers


@dataclass(frozen=True)
class MotionNoise:
    """What is not set is typical of a person walking and of wheel odometry."""

    acceleration: float
    odometry: float
    odometry_turn: float
    speed: float  # how fast a node may be going when nothing says

    @classmethod
    def of(cls, settings: Settings) -> "MotionNoise":
        return cls(
            given_or(settings.acceleration_noise, 0.5),
            given_or(settings.odometry_sigma, 0.05),
            given_or(settings.odometry_turn_sigma, 0.1),
            given_or(settings.max_speed, 1.5),
        )

    def odometry_variances(self, moved: Array, duration: Array) -> tuple[Array, Array]:
        """The variance per axis and of the heading that a dead-reckoned move adds."""
        distance = np.hypot(moved[..., 0], moved[..., 1])
        # A standing robot slips and drifts as if it crept along at 2 cm/s.
        effort = distance + 0.02 * np.abs(duration)
        return self.odometry**2 * effort, self.odometry_turn**2 * (np.abs(moved[..., 3]) + effort / 4)


class DeadReckoning:
    """Each node's pose by odometry alone, in a frame of its own. Rows may arrive late."""

    def __init__(self, n: int) -> None:
        self.driven = np.zeros(n, dtype=bool)  # which nodes have given odometry
        self._rows = Timeline(6)  # speed, turn rate, and the pose at the row's time
        self._anchor = np.zeros((n, 4))  # the pose at the oldest row that is kept

    def add(self, rows: Odometry) -> None:
        if not len(rows):
            return
        values = np.zeros((len(rows), 6))
        values[:, 0], values[:, 1] = rows.speed, rows.turn_rate
        self._rows.add(rows.node, rows.time, values)
        self.driven[rows.node] = True

        node, time, values = self._rows.node, self._rows.time, self._rows.values
        first = np.searchsorted(node, node)
        legs = arc(
            values[:, 0], values[:, 1], np.append(np.where(node[1:] == node[:-1], np.diff(time), 0), 0)
        )
        start = self._anchor[node]
        yaw = np.cumsum(legs[:, 3]) - legs[:, 3]
        legs = rotate(legs, start[:, 3] + yaw - yaw[first])
        travelled = np.cumsum(legs, axis=0) - legs
        values[:, 2:] = start + travelled - travelled[first]

    def forget(self, before: float) -> None:
        self._rows.forget(before)
        nodes, first = np.unique(self._rows.node, return_index=True)
        self._anchor[nodes] = self._rows.values[first, 2:]

    def pose(self, node: Array, time: Array | float) -> Array:
        """Poses `(k, 4)`, with yaw not wrapped. A node stands at its first pose until its first row."""
        before, _ = self._rows.around(node, time)
        if not len(self._rows):
            return self._anchor[node]
        row = self._rows.values[before]
        pose = compose(row[:, 2:], arc(row[:, 0], row[:, 1], time - self._rows.time[before]))
        return np.where(before[:, None] >= 0, pose, self._anchor[node])
