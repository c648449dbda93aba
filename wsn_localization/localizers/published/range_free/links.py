"""Who hears whom in one round. A link counts both ways, and a beacon is an anchor or a seed."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from wsn_localization.model.arrays import Array
from wsn_localization.model.geometry import mount
from wsn_localization.model.records import Nodes, Step


@dataclass(frozen=True, eq=False)
class Links:
    node: Array  # each link once from either end, sorted by node and then by neighbour
    neighbour: Array
    place: Array  # (n, 2): each beacon's antenna, NaN for the nodes to be found

    @classmethod
    def of(cls, step: Step, nodes: Nodes) -> "Links":
        rows, n = step.measurements, len(nodes)
        place = mount(step.known, nodes.offset)[:, :2].copy()
        place[rows.observer], place[rows.target] = step.observer_pose[:, :2], step.target_pose[:, :2]
        keys = np.unique(np.concatenate([rows.observer * n + rows.target, rows.target * n + rows.observer]))
        return cls(keys // n, keys % n, place)

    def one_hop(self, listens: Array, speaks: Array) -> tuple[Array, Array]:
        """The linked pairs of a node of the first mask and one of the second."""
        rows = listens[self.node] & speaks[self.neighbour]
        return self.node[rows], self.neighbour[rows]

    def two_hops(self, listens: Array, speaks: Array) -> tuple[Array, Array]:
        """The pairs that have a common neighbour, but no link. The masks must not overlap."""
        n = len(self.place)
        graph = sparse.csr_matrix((np.ones(len(self.node)), (self.node, self.neighbour)), shape=(n, n))
        listeners, speakers = np.flatnonzero(listens), np.flatnonzero(speaks)
        paths = (graph[listeners] @ graph[speakers].T).tocoo()
        keys = np.setdiff1d(listeners[paths.row] * n + speakers[paths.col], self.node * n + self.neighbour)
        return keys // n, keys % n
