"""The rows and knots that can still be solved afresh, and a summary of all before them."""

from dataclasses import replace

import numpy as np

from wsn_localization.localizers.auto.graph import Graph, Network
from wsn_localization.localizers.auto.knots import Knots
from wsn_localization.localizers.auto.placing import trace_back
from wsn_localization.localizers.auto.rows import Rows
from wsn_localization.model.arrays import Array


class History:
    def __init__(self, start: Graph) -> None:
        self._summary, self._folded = start.summary, start.knots.key[:0]
        self._rows, self._knots = [start.rows], [start.knots[:0]]
        self.size = self.news = 0  # rows and knots: in all, and since the last `graph`

    def add(self, rows: Rows | Knots) -> None:
        if len(rows):
            self._rows.append(rows) if isinstance(rows, Rows) else self._knots.append(rows)
            self.size, self.news = self.size + len(rows), self.news + len(rows)

    def graph(self, recent: Knots) -> Graph:
        """All of it, with the knots that are still in use."""
        knots = recent.joined(*self._knots[::-1])
        graph = Graph(
            replace(knots, folded=np.isin(knots.key, self._folded)), Rows.concat(self._rows), self._summary
        )
        self._rows, self._knots, self.news = [graph.rows], [graph.knots], 0
        return graph

    def redo(self, recent: Knots, nodes: Array) -> None:
        """Put the past of the nodes in a mask where their present says."""
        knots = recent.joined(*self._knots[::-1])
        trace_back(knots, np.where(nodes, -np.inf, np.inf))
        self._knots, self._summary = [knots], self._summary.without(nodes)

    def shorten(self, network: Network, graph: Graph, size: int) -> None:
        """Keep about `size` of the rows and knots of the solved `graph`, and summarise the older ones."""
        path = graph.knots.time[network.moving[graph.knots.node]]
        times = np.sort(np.concatenate([graph.rows.time, path]))
        if len(times) > size:
            cut = times[-size - 1]
            graph = network.folded(graph, cut, long=True)
            self._rows, self._knots, self._summary = [graph.rows], [graph.knots], graph.summary
            self._folded, self.size = graph.knots.key[graph.knots.folded], size
