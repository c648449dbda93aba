"""The centroid method of Bulusu, Heidemann and Estrin."""

import numpy as np

from wsn_localization.localizers.published.range_free.base import RangeFree
from wsn_localization.model.estimates import Estimates
from wsn_localization.model.records import Step


class Centroid(RangeFree):
    """The mean of the beacons that a node hears in this round. It has no memory."""

    def step(self, step: Step) -> None:
        node, beacon, place = self._beacon_links(step)
        nodes, row, count = np.unique(node, return_inverse=True, return_counts=True)
        centre = np.zeros((len(nodes), 2))
        np.add.at(centre, row, place[beacon] / count[row, None])
        self._estimates = Estimates.unlocated(len(self.nodes))
        self._place(nodes, centre[:, None], np.ones((len(nodes), 1)), blur=self._reach)
