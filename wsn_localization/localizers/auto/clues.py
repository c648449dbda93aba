"""A few well-spread rows for each node that is in doubt, and all the places that they allow it."""

from dataclasses import dataclass, replace

import numpy as np

from wsn_localization.localizers.auto import calibration as cal
from wsn_localization.localizers.auto.graph import Network
from wsn_localization.localizers.auto.knots import Knots
from wsn_localization.localizers.auto.rows import Rows
from wsn_localization.localizers.per_node.hypotheses import Evidence
from wsn_localization.localizers.per_node.search import DRIVEN_MEMORY, SLOTS
from wsn_localization.localizers.readings import Readings
from wsn_localization.model.arrays import Array, norm, rank_in_group, some
from wsn_localization.model.geometry import between, compose
from wsn_localization.model.motion import MotionNoise
from wsn_localization.model.sensing import BEARING, COMPASS, RANGE, RSSI, Rssi, Sensing

COASTING_MEMORY = 1.5  # s: how long a row says where a node without odometry is
_HALVINGS = 6


@dataclass(frozen=True, eq=False)
class Clues(Rows):
    mine: Array  # which end the row is a clue to

    @classmethod
    def of(cls, rows: Rows, nodes: Array) -> "Clues":
        """For the nodes in a mask. A row between two of them is a clue to each."""
        wanted = nodes[rows.node] & rows.sought
        wanted[:, 1] &= rows.kind != COMPASS
        row, end = wanted.nonzero()
        return cls(*[*rows.take(row).columns(), end])

    @property
    def own(self) -> tuple[Array, Array]:
        """Picks the node's own end from a column."""
        return np.arange(len(self)), self.mine

    @property
    def other(self) -> tuple[Array, Array]:
        return np.arange(len(self)), 1 - self.mine

    @property
    def rows(self) -> Rows:
        return Rows(*self.columns()[:-1])

    def pinned(self, network: Network, knots: Knots, nodes: Array) -> "Clues":
        """With the other ends in the mask `nodes` taken as known, where they are now thought to be."""
        row, end = self.other
        pin = self.sought[row, end] & nodes[self.node[row, end]] & (self.kind != COMPASS)
        if not some(pin):
            return self
        ends, pose, sought = (row[pin], end[pin]), self.pose.copy(), self.sought.copy()
        body = knots.spots(self.node[ends], self.time[pin], pose[ends]).poses(knots.pose)
        pose[ends], sought[ends] = compose(body, network.nodes.offset[self.node[ends]]), False
        return replace(self, pose=pose, sought=sought)

    def fresh(self, network: Network, knots: Knots) -> "Clues":
        """Without the rows from before a node had moved on."""
        node, driven = self.node[self.own], ~np.isnan(self.pose[self.own][:, 0])
        memory = np.where(driven, DRIVEN_MEMORY, COASTING_MEMORY)
        return self.where(~network.moving[node] | (self.time >= knots.time[knots.last[node]] - memory))

    def thinned(self, limit: int = SLOTS) -> "Clues":
        """At most `limit` for each node: from many links, and along each from far-apart places."""
        node = self.node[self.own]
        if not len(node) or np.bincount(node).max() <= limit:
            return self
        order = np.lexsort((-self.time, self.link, node))
        link, node = self.link[order], node[order]
        starts = np.append(True, (link[1:] != link[:-1]) | (node[1:] != node[:-1]))
        places = np.nan_to_num(self.pose[order, :, :3]).reshape(len(node), 6)
        travel = np.cumsum(np.append(0.0, norm(np.diff(places, axis=0)) + 1e-6) * ~starts)
        run, first = np.cumsum(starts) - 1, starts.nonzero()[0]
        travel -= travel[first][run]
        along = travel / np.maximum(np.maximum.reduceat(travel, first), 1e-9)[run]
        level = np.full(len(node), _HALVINGS + 1)
        for halving in reversed(range(_HALVINGS)):
            level[1:][np.diff(np.floor(along * 2**halving)) != 0] = halving + 1
        level[starts] = 0
        # Signal strength says least, and of that the weakest.
        worse = np.where(self.kind == RSSI, 1000 - self.value, self.time % 0.013)[order]
        ranked = np.lexsort((worse, level))
        return self.take(np.sort(order[ranked[rank_in_group(node[ranked]) < limit]]))


def calibrated(network: Network, rows: Rows) -> Array:
    """The values without the errors that all devices share."""
    value = network.calibration.value
    depth = np.maximum(1 + value[cal.DEPTH] * (np.cos(rows.aside) - 1), 0.2)
    distance = (rows.value - value[cal.OFFSET]) / (value[cal.SCALE] * depth)
    return np.where(rows.kind == RANGE, distance, rows.value - value[cal.TURN] * (rows.kind == BEARING))


def path_loss(network: Network) -> Rssi:
    value = network.calibration.value
    return Rssi(network.noise.sigmas()[RSSI], value[cal.AT_1M], max(value[cal.EXPONENT], 0.5))


def models_of(network: Network) -> tuple[Sensing, ...]:
    ranges, bearings, _, compass = network.models
    return ranges, bearings, path_loss(network), compass


def evidence_of(network: Network, knots: Knots, clues: Clues) -> tuple[Array, Evidence]:
    """The nodes, and their clues as seen from their last knots. The other ends must be known."""
    own, other, kind = clues.own, clues.other, clues.kind
    node, peer, known = clues.node[own], clues.node[other], np.nan_to_num(clues.pose[other])
    last, noise = knots.last[node], network.noise
    age, back = np.abs(knots.time[last] - clues.time), between(knots.reckoned[last], clues.pose[own])
    driven, back = ~np.isnan(back[:, 0]), np.nan_to_num(back)
    arm = compose(back, network.nodes.offset[node])
    known[:, 2] -= arm[:, 2] + (network.d == 2) * knots.pose[last, 2]
    known[:, 2] *= ~(network.level[node] | network.level[peer])
    arm[:, 2] = 0.0
    heading = np.where((clues.mine == 0) | (kind == COMPASS), np.nan, known[:, 3])

    slip, turn = MotionNoise.of(network.settings).odometry_variances(back, age)
    slack = np.where(
        driven, slip + turn * norm(back[:, :2]) ** 2 / 3, network.moving[node] * (noise.speed * age) ** 2 / 2
    )
    slack += network.blur[peer] * (kind != COMPASS)
    sigma = np.where(np.isnan(clues.sigma), noise.sigmas()[kind], clues.sigma)
    # Until a calibration has been learnt, it is a part of the noise.
    sigma = np.hypot(
        sigma, (kind == RANGE) * np.nan_to_num(network.calibration.sigma[cal.SCALE], nan=0.01) * clues.value
    )
    sigma = np.sqrt(sigma**2 + driven * turn * np.isnan(heading) * ((kind == BEARING) | (kind == COMPASS)))
    value, zeros = calibrated(network, clues), np.zeros(len(node))
    readings = Readings(clues.time, node, own[0], kind, value, sigma, known[:, :3], heading, arm, zeros)

    nodes, row = np.unique(node, return_inverse=True)
    slot = rank_in_group(row)
    shape = (len(nodes), slot.max() + 1)
    evidence = Evidence(Readings.blank(*shape), np.full(shape, np.inf), np.zeros(shape))
    evidence[row, slot] = Evidence(readings, sigma, slack)
    return nodes, evidence
