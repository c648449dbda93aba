"""The poses to be found: one for a fixed node, and one every so often along the path of a moving node."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wsn_localization.model.arrays import Array, Table, norm, some
from wsn_localization.model.geometry import between, compose


@dataclass(frozen=True, eq=False)
class Spots(Table):
    """Poses at any times: a blend of two knots, and a last move that only odometry knows of."""

    first: Array
    second: Array
    share: Array  # of the second
    arm: Array  # (m, 4)

    def blend(self, pose: Array) -> Array:
        start = pose.take(self.first, axis=0)
        return start + self.share[:, None] * (pose.take(self.second, axis=0) - start)

    def poses(self, pose: Array) -> Array:
        return compose(self.blend(pose), self.arm)


@dataclass(frozen=True, eq=False)
class Knots(Table):
    """In order of node and time. Every node has at least one."""

    node: Array
    time: Array
    pose: Array  # (k, 4), with the yaw not wrapped
    reckoned: Array  # (k, 4): the pose by odometry alone; NaN without odometry
    linked: Array  # whether a motion model ties it to the knot before
    folded: Array  # whether a summary already holds that tie, or the node's guess

    @cached_property
    def key(self) -> Array:
        return self.node + 1j * self.time

    @cached_property
    def last(self) -> Array:
        """Each node's latest knot."""
        return np.append(np.flatnonzero(self.node[1:] != self.node[:-1]), len(self.node) - 1)

    @cached_property
    def first(self) -> Array:
        return np.append(0, self.last[:-1] + 1)

    @property
    def driven(self) -> Array:
        return ~np.isnan(self.reckoned[:, 0])

    def joined(self, *others: "Knots") -> "Knots":
        """With more knots. Of two with the same node and time, the one given first stays."""
        every = Knots.concat([self, *others])
        return every.take(np.unique(every.key, return_index=True)[1])

    def spots(self, node: Array, time: Array, reckoned: Array) -> Spots:
        """Past its last knot, a node goes on by odometry, or else at the speed that it had."""
        arm, lowest, highest = np.zeros((len(node), 4)), self.first[node], self.last[node]
        if not some(lowest != highest) and np.isnan(reckoned[:, 0]).all():
            return Spots(lowest, lowest, np.zeros(len(node)), arm)
        second = np.minimum(self.key.searchsorted(node + 1j * time), highest)
        first = np.maximum(second - 1, lowest)
        span = self.time[second] - self.time[first]
        share = np.maximum(time - self.time[first], 0) / np.maximum(span, 1e-9)
        driven = ~np.isnan(reckoned[:, 0] + self.reckoned[second, 0])
        if some(driven):
            gone, left = norm(reckoned - self.reckoned[first]), norm(reckoned - self.reckoned[second])
            along = np.nan_to_num((gone + 1e-9 * share) / (gone + left + 1e-9), nan=1.0)
            share = np.where(driven, np.where(share < 1, along, 1.0), share)
        share[~self.linked[second] | (first == second)] = 1.0
        first = np.where(np.abs(share - 1) < 1e-6, second, first)
        spots = Spots(first, second, np.where(first == second, 0.0, share), arm)
        if some(driven):
            arm[driven] = between(spots.blend(self.reckoned), reckoned)[driven]
        return spots
