"""Arrival and departure overlap, after Xiao, Chen and Zhou, as docs/papers/mobile-beacon.md reads it."""

import numpy as np

from wsn_localization.localizers.range_free.base import RangeFree
from wsn_localization.localizers.range_free.crossings import Edges
from wsn_localization.localizers.range_free.regions import within
from wsn_localization.model.arrays import Array
from wsn_localization.model.records import Nodes, Step
from wsn_localization.model.settings import Settings

CELL = 0.01  # radio ranges: the grid on which the overlap is found
_TICKS = np.arange(-1, 1 + CELL / 2, CELL)
_SQUARE = np.stack(np.meshgrid(_TICKS, _TICKS), axis=-1)
_DISC = _SQUARE[within(_SQUARE, np.zeros(2), 1)]


class Ado(RangeFree):
    """A node is placed once, by the first beacon that passes it completely."""

    def __init__(self, nodes: Nodes, settings: Settings, rng: np.random.Generator) -> None:
        super().__init__(nodes, settings, rng)
        self._expect_fixed_nodes()
        self._edges = Edges(len(nodes))
        self._beacon = np.full(len(nodes), -1)  # whose pass a node is following
        self._paths: dict[int, list[Array]] = {}  # of that beacon, from just before it was heard

    def step(self, step: Step) -> None:
        node, beacon, place = self._beacon_links(step)
        events = self._edges.cross(node, beacon, place)
        free = (self._beacon[events.node] < 0) & (self._estimates.status[events.node] == 0)
        arrivals = events[free & events.arrives & ~np.isnan(events.unheard[:, 0])]
        for one, passing, before in zip(arrivals.node.tolist(), arrivals.beacon, arrivals.unheard, strict=True):
            self._beacon[one], self._paths[one] = passing, [before]
        for one, path in self._paths.items():
            if (place[self._beacon[one]] != path[-1]).any():
                path.append(place[self._beacon[one]].copy())

        leaves = ~events.arrives & (self._beacon[events.node] == events.beacon)
        for one, after in zip(events.node[leaves].tolist(), events.unheard[leaves], strict=True):
            self._beacon[one], path = -1, np.array(self._paths.pop(one))
            if not np.isnan(after[0]):  # a beacon that stands still does not leave: a message was lost
                points, blur = _overlap(path, self._reach)
                self._place(np.array([one]), points[None], np.full((1, len(points)), 1 / len(points)), blur)


def _overlap(path: Array, reach: float) -> tuple[Array, float]:
    """Points where the node can be, and the radius that each stands for. The path's ends were not heard."""
    before, heard, after = path[0], path[1:-1], path[-1]
    points = heard[0] + reach * _DISC
    points = points[~within(points, before, reach)]
    points = points[within(points, heard[-1], reach) & ~within(points, after, reach)]
    if not len(points):
        return (heard[:1] + heard[-1:]) / 2, reach
    # The overlap lies on both sides of a straight pass. Only a bend in the path tells them apart.
    way, offset = after - before, points - before
    left = way[0] * offset[:, 1] > way[1] * offset[:, 0]
    halves = [half for half in (points[left], points[~left]) if len(half)]
    best = max(halves, key=lambda half: (within(half[:, None], heard, reach).mean(), len(half)))
    return best, CELL * reach
