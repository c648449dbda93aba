"""Following a log as it comes: a short window is solved at every update, and the history now and then."""

import numpy as np

from wsn_localization.localizers.auto.clues import Clues
from wsn_localization.localizers.auto.graph import Graph, Network
from wsn_localization.localizers.auto.history import History
from wsn_localization.localizers.auto.paths import extended, first_knots
from wsn_localization.localizers.auto.placing import Placer
from wsn_localization.localizers.auto.problem import Problem
from wsn_localization.localizers.auto.refining import misfits, outliers, settled, tolerance
from wsn_localization.localizers.auto.rows import Rows
from wsn_localization.localizers.auto.summary import Summary
from wsn_localization.model.arrays import Array, some, trace
from wsn_localization.model.motion import DeadReckoning

LAG = 1.0  # s: rows stay in the window at least this long, and can still turn out to be outliers
_SUSPECT = 0.3  # the share of far-off rows at which a node may be lost
_CROWDED = 2000  # rows: a larger window is not left to grow
_FEW_NODES = 64  # up to here, a repair looks at every fixed node
_MAX_WAVES = 1000


class Tracker:
    def __init__(self, network: Network, start: float) -> None:
        self.network, self.placer, n = network, Placer(network), len(network.nodes)
        self.window = Graph(first_knots(network, start), Rows.none(), Summary.none())
        self.history = History(self.window)
        self.covariance = np.zeros((n, 4, 4))  # of each placed node's last knot
        self.astray = np.full(n, -np.inf)  # until when a node's path followed a place that proved wrong
        self._clues = Clues.of(self.window.rows, network.placed)
        self._news = np.zeros(n)  # clues since each node was last fitted
        self._misfit = np.zeros(n)  # the recent share of far-off rows
        self._rows_at_mirror = 0  # when clusters that fit either way up were last tried
        self._cut = -np.inf  # rows up to here have left the window

    def update(self, rows: Rows, times: Array, reckoning: DeadReckoning) -> int:
        """Take the rows up to the last of some step `times`. Returns how many of them are far off."""
        network, window = self.network, self.window
        if len(window.rows) > _CROWDED or times[0] - self._cut > 2 * LAG:
            window = self._shortened(window, times[0] - LAG * (len(window.rows) <= _CROWDED) - 1e-3)
        knots = extended(network, window.knots, times, reckoning)
        self.window = Graph(knots, Rows.concat([window.rows, rows]), window.summary)
        self.history.add(rows)
        network.note_turning(rows)
        # Over several steps, a path strays too far from its odometry to place others from.
        if len(times) > 1 and some(rows.touching(~network.placed)) and some(network.moving & network.placed):
            self._solve(8)
        self._place(rows)
        if not some(network.placed):
            return 0
        problem = self._solve(3 if len(times) < 4 else 8)
        self._take_stock(problem)
        return outliers(problem, since=window.rows.time.max(initial=self._cut))

    def resume(self, graph: Graph, problem: Problem, time: float) -> None:
        """Go on from the history, solved afresh."""
        self._take_covariances(problem, graph)
        self._cut = time - LAG
        self.window = self.network.folded(graph, self._cut, long=True)

    def repair(self, graph: Graph, problem: Problem) -> bool:
        """Fit the fixed nodes that may be wrong to their neighbours afresh. Whether any has moved."""
        network, placer = self.network, self.placer
        far, every = misfits(problem, len(network.nodes))
        suspects = placer.doubtful | ~network.placed | (far > 0.1 * every) | (len(far) <= _FEW_NODES)
        suspects &= network.nodes.unknown & ~network.moving
        if not some(suspects):
            return False
        mirrored = placer.mirrored & ~network.moving
        clues = Clues.of(graph.rows, suspects | mirrored)
        if some(mirrored) and len(graph.rows) > 2 * self._rows_at_mirror:
            network.placed[mirrored], placer.mirrored[mirrored], self._rows_at_mirror = (
                False,
                False,
                len(graph.rows),
            )
            placer.force(graph.knots, clues)
        else:
            placer.wave(graph.knots, clues, eager=True)
        moved, placer.moved = placer.moved, np.zeros_like(suspects)
        return some(moved)

    def _solve(self, iterations: int) -> Problem:
        problem = self.network.problem(self.window, calibrating=len(self.window.summary) <= 1)
        problem.solve(iterations, 10 * tolerance(problem))
        self.network.adopt(problem.x, self.window.knots)
        return problem

    def _shortened(self, window: Graph, cut: float) -> Graph:
        shorter, self._cut = self.network.folded(window, cut, long=False), cut
        self.history.add(window.knots[~np.isin(window.knots.key, shorter.knots.key)])
        return shorter

    def _place(self, rows: Rows) -> None:
        network, placer, knots, n = self.network, self.placer, self.window.knots, len(self._news)
        watched = network.nodes.unknown & (~network.placed | placer.doubtful | (self._misfit > _SUSPECT))
        if not some(watched):
            self._clues = self._clues[:0] if len(self._clues) else self._clues
            return
        new = Clues.of(rows, watched).pinned(network, knots, network.placed & network.moving)
        old = self._clues.where(watched[self._clues.node[self._clues.own]])
        self._clues = clues = Clues.concat([old, new]).fresh(network, knots).thinned()
        node, peer = clues.node[clues.own], clues.node[clues.other]
        self._news += np.bincount(new.node[new.own], minlength=n)
        # The more clues a node has, the less one more adds.
        due = (self._news > 0) & (self._news >= np.bincount(node, minlength=n) // 6)
        self._news[due] = 0
        was_placed, was_doubtful, solved = network.placed.copy(), placer.doubtful.copy(), network.placed.sum()
        forcing = some(due & ~network.placed)
        for _ in range(_MAX_WAVES):
            moved = placer.wave(knots, clues.where(due[node])) if some(due) else node[:0]
            if not len(moved) and forcing:
                moved = placer.force(knots, clues)
            if not len(moved):
                break
            if network.placed.sum() > 1.5 * solved + 30:  # before errors add up from node to node
                solved = network.placed.sum()
                self._take_covariances(settled(network, self.window, False, 3), self.window)
            due = np.zeros(n, dtype=bool)
            due[node[np.isin(peer, moved)]] = True
            due &= ~network.placed
        if some(placer.moved):
            self._restart(placer.moved.copy(), was_placed, was_doubtful)
            placer.moved[:] = False

    def _restart(self, moved: Array, was_placed: Array, was_doubtful: Array) -> None:
        """Forget where some nodes were thought to be, and bring their older clues into the window."""
        network, (knots, rows, summary) = (
            self.network,
            (self.window.knots, self.window.rows, self.window.summary),
        )
        again = moved & was_placed
        knots.folded[again[knots.node]] = False
        redone = moved & (~was_placed | ~network.moving | was_doubtful & knots.driven[knots.last])
        jumped = moved & ~redone
        knots.linked[knots.first[jumped]], knots.folded[knots.first[jumped]] = False, True
        self.astray[jumped & was_doubtful] = knots.time[knots.first[jumped & was_doubtful]]
        if some(redone & (network.moving | again)):
            self.history.redo(knots, redone)
        self._misfit[moved] = 0.0

        clues = self._clues
        node, peer = clues.node[clues.own], clues.node[clues.other]
        timeless = ~network.moving[node] | knots.driven[knots.last[node]]
        single = ~clues.sought[clues.other] | ~network.moving[peer] & (~moved[peer] | (clues.mine == 0))
        older = clues.where(moved[node] & timeless & single & (clues.time <= self._cut))
        self.window = Graph(knots, Rows.concat([older.rows, rows]), summary.without(again))

    def _take_stock(self, problem: Problem) -> None:
        far, every = misfits(problem, len(self._misfit))
        self._misfit += (far - self._misfit * every) / (every + 8)
        self._take_covariances(problem, self.window)

    def _take_covariances(self, problem: Problem, graph: Graph) -> None:
        network, nodes = self.network, self.network.placed.nonzero()[0]
        entries = network.base + 4 * graph.knots.last[nodes, None] + np.arange(4)
        self.covariance[nodes] = problem.covariances(entries)
        network.blur[nodes] = trace(self.covariance[nodes, :3, :3]) / network.d
