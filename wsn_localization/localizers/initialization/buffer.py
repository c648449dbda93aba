"""The readings that are kept for the nodes that are not placed yet, or are in doubt: few, and well spread."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wsn_localization.localizers.observation import placing_kinds
from wsn_localization.localizers.readings import Readings
from wsn_localization.model.arrays import Array, norm, padded, rank_in_group
from wsn_localization.model.estimates import Beliefs
from wsn_localization.model.measurements.base import Ring
from wsn_localization.model.measurements.calibrated import CalibratedModel

# Size limits.
SLOTS = 32  # readings for each node
_HALVINGS = 6  # of a link's path, in choosing far-apart readings
_NEWS = 8  # a node is fitted again when its readings have grown by one in this many


@dataclass(frozen=True, eq=False)
class Pending(Readings):
    """A reading between two nodes in question is here once for each."""

    subject: Array

    @classmethod
    def of(cls, readings: Readings, nodes: Array) -> "Pending":
        """For the nodes in a mask."""
        wanted = nodes[readings.node] & readings.sought
        for end in range(1, wanted.shape[1]):  # two antennas of one body
            wanted[:, end] &= (readings.node[:, :end] != readings.node[:, end, None]).all(axis=1)
        row, own = wanted.nonzero()
        return cls(*[*readings.take(row).columns(), readings.node[row, own]])

    @property
    def own(self) -> Array:
        """`(m, ends)`: which ends are on the subject."""
        return (self.node == self.subject[:, None]) & self.sought

    @property
    def readings(self) -> Readings:
        return Readings(*self.columns()[:-1])

    def anchored(self, models: Sequence[CalibratedModel], n: int, placed: Array | None = None) -> "Pending":
        """Those whose other ends are known or `placed`, of the subjects that such a reading can place."""
        open_ends = self.sought & ~self.own
        usable = ~(open_ends if placed is None else open_ends & ~placed[self.node]).any(axis=1)
        placeable = np.bincount(self.subject, usable & placing_kinds(models)[self.kind], n) > 0
        return self.where(usable & placeable[self.subject])

    def thinned(self, models: Sequence[CalibratedModel]) -> "Pending":
        """At most `SLOTS` for each node: from many links, and along each from far-apart places."""
        if not len(self) or np.bincount(self.subject).max() <= SLOTS:
            return self
        link = self.links(models)
        order = np.lexsort((-self.time, link, self.subject))
        link, node = link[order], self.subject[order]
        starts = np.append(True, (link[1:] != link[:-1]) | (node[1:] != node[:-1]))
        places = np.nan_to_num(self.pose[order, :, :3]).reshape(len(node), -1)
        travel = np.cumsum(np.append(0.0, norm(np.diff(places, axis=0)) + 1e-6) * ~starts)
        run, first = np.cumsum(starts) - 1, starts.nonzero()[0]
        travel -= travel[first][run]
        along = travel / np.maximum(np.maximum.reduceat(travel, first), 1e-9)[run]
        # A link's newest reading comes first, then those at a half of its path, at the quarters, and so on.
        level = np.full(len(node), _HALVINGS + 1)
        for halving in reversed(range(_HALVINGS)):
            level[1:][np.diff(np.floor(along * 2**halving)) != 0] = halving + 1
        level[starts] = 0
        shuffled = np.arange(len(order)) * np.sqrt(2) % 1
        ranked = np.lexsort((shuffled, self._vagueness(models)[order], level))
        return self.take(np.sort(order[ranked[rank_in_group(node[ranked]) < SLOTS]]))

    def _vagueness(self, models: Sequence[CalibratedModel]) -> Array:
        """A blurred ring, as of signal strength, says least; and of those the widest."""
        vagueness = np.zeros(len(self))
        for kind in np.unique(self.kind).tolist():
            rows = self.kind == kind
            given = {**models[kind].parameters, models[kind].model.context: self.context[rows]}
            if isinstance(ring := models[kind].model.propose(self.value[rows], given), Ring):
                vagueness[rows] = ring.radius * ring.doubt
        return vagueness


class ReadingBuffer:
    def __init__(self, n: int) -> None:
        self.pending = Pending.of(Readings.none(), np.zeros(n, dtype=bool))
        self.samples = Beliefs.none()  # of each node's last fit
        self._news = np.zeros(n, dtype=int)  # readings since then

    def grow(self, n: int) -> None:
        self._news = padded(self._news, n)

    def add(self, new: Pending, since: Array, models: Sequence[CalibratedModel]) -> None:
        """`since` is by node: readings from before then are forgotten."""
        self._news += np.bincount(new.subject, minlength=len(self._news))
        every = Pending.concat([self.pending, new])
        self.pending = every.where(every.time >= since[every.subject]).thinned(models)

    def retain(self, nodes: Array) -> None:
        """Forget all but the nodes in a mask."""
        self._news *= nodes
        if len(self.pending):
            self.pending = self.pending.where(nodes[self.pending.subject])
        if len(self.samples):
            self.samples = self.samples.where(nodes[self.samples.node])

    def due(self, always: Array | bool = False) -> Array:
        """A mask of the nodes that are worth a new fit. The more readings one has, the less another adds."""
        counts = np.bincount(self.pending.subject, minlength=len(self._news))
        due = (self._news > 0) & ((self._news >= counts // _NEWS) | always)
        self._news[due] = 0
        return due

    def fitted(self, nodes: Array, samples: Beliefs) -> None:
        self.samples = Beliefs.concat([self.samples[~np.isin(self.samples.node, nodes)], samples])
