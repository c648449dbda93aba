"""Arrival and departure overlap, after Xiao, Chen and Zhou, as docs/papers/mobile-beacon.md reads it."""

import numpy as np

from wsn_localization.filters.particle import weighted_moments
from wsn_localization.localizers.published.mobile_beacon.crossings import Edges
from wsn_localization.localizers.published.range_free.base import RangeFree
from wsn_localization.localizers.published.range_free.regions import within
from wsn_localization.model.arrays import Array, some
from wsn_localization.model.estimates import Status
from wsn_localization.model.records import Nodes, Step
from wsn_localization.model.settings import Settings

CELL = 0.01  # radio ranges: the grid on which the overlap is found
_TICKS = np.arange(-1, 1 + CELL / 2, CELL)
_SQUARE = np.stack(np.meshgrid(_TICKS, _TICKS), axis=-1)
_DISC = _SQUARE[within(_SQUARE, np.zeros(2), 1)]


class Ado(RangeFree):
    """The first complete pass of a beacon leaves a place on either side of it. What is heard picks one."""

    def __init__(self, nodes: Nodes, settings: Settings, rng: np.random.Generator) -> None:
        super().__init__(nodes, settings, rng)
        self._expect_fixed_nodes()
        n = len(nodes)
        self._edges = Edges(n)
        self._beacon = np.full(n, -1)  # whose pass a node is following
        self._paths: dict[int, list[Array]] = {}  # of that beacon, from just before it was heard
        self._sides, self._spreads = np.full((n, 2, 2), np.nan), np.zeros((n, 2, 2, 2))
        self._votes = np.zeros((n, 2), dtype=int)  # heard places that are within reach of each side

    def step(self, step: Step) -> None:
        node, beacon, place = self._beacon_links(step)
        np.add.at(self._votes, node, within(self._sides[node], place[beacon, None], self._reach))
        if some(self.nodes.unknown & np.isnan(self._sides[:, 0, 0])):
            self._follow(node, beacon, place)
        passed = np.flatnonzero(~np.isnan(self._sides[:, 0, 0]))
        sides, votes = self._sides[passed], self._votes[passed]
        side = votes.argmax(axis=1)
        tied = (votes[:, 0] == votes[:, 1]) & ~within(sides[:, 0], sides[:, 1], self._reach / 2)
        status = np.where(tied, Status.AMBIGUOUS, Status.LOCATED)
        self._estimates.place(passed, self._sides[passed, side], self._spreads[passed, side], status)

    def _follow(self, node: Array, beacon: Array, place: Array) -> None:
        events = self._edges.cross(node, beacon, place)
        free = (self._beacon[events.node] < 0) & np.isnan(self._sides[events.node, 0, 0])
        arrivals = events[free & events.arrives & ~np.isnan(events.unheard[:, 0])]
        for one, by, before in zip(arrivals.node.tolist(), arrivals.beacon, arrivals.unheard, strict=True):
            self._beacon[one], self._paths[one] = by, [before]
        for one, path in self._paths.items():
            if (place[self._beacon[one]] != path[-1]).any():
                path.append(place[self._beacon[one]].copy())

        leaves = ~events.arrives & (self._beacon[events.node] == events.beacon)
        for one, after in zip(events.node[leaves].tolist(), events.unheard[leaves], strict=True):
            self._beacon[one], path = -1, self._paths.pop(one)
            if not np.isnan(after[0]):  # a beacon that stands still does not leave: a message was lost
                self._settle(one, np.array(path))

    def _settle(self, node: int, path: Array) -> None:
        halves, blur = _overlap(path, self._reach)
        for side, half in zip((0, 1), (halves[0], halves[-1]), strict=True):
            cloud = weighted_moments(half[None], np.full((1, len(half)), 1 / len(half)))
            self._sides[node, side] = cloud.mean[0]
            self._spreads[node, side] = cloud.covariance[0] + (blur / 2) ** 2 * np.eye(2)
        self._votes[node] = within(self._sides[node, :, None], path[1:-1], self._reach).sum(axis=1)
        self._estimates.pose[node, 2] = self.nodes.pose[node, 2]


def _overlap(path: Array, reach: float) -> tuple[list[Array], float]:
    """Points where the node can be, by side and the larger side first, and the radius that each stands for.

    The ends of the path were not heard.
    """
    before, heard, after = path[0], path[1:-1], path[-1]
    points = heard[0] + reach * _DISC
    points = points[~within(points, before, reach)]
    points = points[within(points, heard[-1], reach) & ~within(points, after, reach)]
    if not len(points):
        return [(heard[:1] + heard[-1:]) / 2], reach
    way, offset = after - before, points - before
    left = way[0] * offset[:, 1] > way[1] * offset[:, 0]
    return sorted(filter(len, (points[left], points[~left])), key=len, reverse=True), CELL * reach
