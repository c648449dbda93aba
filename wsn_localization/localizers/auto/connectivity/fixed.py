"""Fixed nodes from the references that they hear and do not hear. Each is on its own, but for the edge."""

import numpy as np

from wsn_localization.localizers.auto.connectivity.cells import Cells, search
from wsn_localization.localizers.auto.connectivity.edge import Edge, Trials
from wsn_localization.localizers.auto.connectivity.hearing import Hearing, Traffic
from wsn_localization.localizers.auto.connectivity.history import Evidence, History
from wsn_localization.model.arrays import Array
from wsn_localization.model.estimates import Beliefs, Estimates, Status
from wsn_localization.model.sensing import sensing_models
from wsn_localization.model.settings import Settings

_NEWS = 0.2  # a belief is worked out again when its support has grown by this share
_SEARCHES = 10  # a round, beyond those for nodes that have no belief yet
_WITNESSES = 40  # nodes that the edge is learnt from
_LEARN_AGAIN = 1.3  # times the links that it was last learnt from
_MOST_PASSES = 20


class FixedNodes:
    def __init__(self, count: int, settings: Settings, reach: float, rng: np.random.Generator) -> None:
        self._settings, self._reach, self._rng = settings, reach, rng
        self.history, self.edge = History(count, reach), Edge.usual(reach)
        self.estimates = Estimates.unlocated(count)
        self._cells: dict[int, Cells] = {}
        self._heard = np.zeros(count, dtype=bool)
        self._news, self._support = np.zeros(count), np.zeros(count)
        self._hub, self._extent = np.zeros(count, dtype=complex), np.zeros(count)  # a circle about a belief
        self._links, self.learnt_from = 0, 0

    def add(self, hearing: Hearing, moving: Array, fixed: Array) -> None:
        node, other = self.history.add(hearing, moving, fixed)
        self._heard[node] = True
        self._links += len(node)
        held = np.flatnonzero((self.estimates.status > 0) & np.isnan(hearing.place))
        if len(held):
            # News is an edge that crosses a belief, a link from beyond it, or a reading.
            margin = self._extent + 3 * self.edge.width
            places = hearing.place[~np.isnan(hearing.place)]
            beyond = np.abs(self._hub[held, None] - places) - self.edge.reach
            self._news[held] += np.sum(np.abs(beyond) < margin[held, None], axis=1)
            far = np.abs(self._hub[node] - hearing.place[other]) - self.edge.reach > margin[node]
            np.add.at(self._news, np.r_[node[far], hearing.readings.observer, hearing.readings.target], 1)

    def update(self, wanted: Array, traffic: Traffic) -> None:
        """Bring the beliefs that are most out of date up to date."""
        wanted = wanted & self._heard
        due = np.flatnonzero(wanted & (self.estimates.status > 0) & (self._news > _NEWS * self._support))
        due = due[np.argsort((self._support[due] + 1) / self._news[due], kind="stable")[:_SEARCHES]]
        self._search(np.r_[np.flatnonzero(wanted & (self.estimates.status == 0)), due], traffic)
        if wanted.any() and self._links > _LEARN_AGAIN * self.learnt_from:
            witnesses = self._witnesses(wanted)
            self._search(witnesses[self._news[witnesses] > 0], traffic)
            if not self._learn(witnesses, traffic):
                self._news = np.maximum(self._news, 2 * _NEWS * self._support + 1)

    def settle(self, wanted: Array, traffic: Traffic) -> None:
        """Learn the edge and the beliefs in turns, until they agree."""
        wanted = wanted & self._heard
        if wanted.any():
            witnesses = self._witnesses(wanted)
            for _ in range(_MOST_PASSES):
                self._search(witnesses, traffic)
                if self._learn(witnesses, traffic):
                    break
            self._search(np.flatnonzero(wanted), traffic)

    def beliefs(self, wanted: Array) -> Beliefs:
        held = [(node, cells) for node, cells in sorted(self._cells.items()) if wanted[node]]
        if not held:
            return Beliefs.none()
        centre = np.concatenate([cells.centre for _, cells in held])
        return Beliefs(
            np.repeat([node for node, _ in held], [len(cells.centre) for _, cells in held]),
            np.column_stack([centre.real, centre.imag, np.zeros(len(centre))]),
            np.concatenate([cells.weight for _, cells in held]),
        )

    def _search(self, nodes: Array, traffic: Traffic) -> None:
        models, area = sensing_models(self._settings), self._settings.area
        for node in nodes.tolist():
            evidence, edge = self.history.evidence(node, traffic), self.edge
            if not evidence.heard.any():  # it was forgotten
                continue
            if node in self._cells:
                edge = edge.with_own_loss(_trials(evidence, self._cells[node].centre[0]))
            self._cells[node] = cells = search(node, evidence, edge, models, area)
            best, covariance, ambiguous = cells.summary()
            status = Status.AMBIGUOUS if ambiguous else Status.LOCATED
            self.estimates.place(np.array([node]), np.array([[best.real, best.imag]]), covariance, status)
            likely = cells.centre[cells.weight > 1e-3 * cells.weight[0]]
            self._hub[node], self._extent[node] = best, np.abs(likely - best).max() + cells.side
            self._news[node], self._support[node] = 0, cells.support

    def _witnesses(self, wanted: Array) -> Array:
        return self._rng.permutation(np.flatnonzero(wanted))[:_WITNESSES]

    def _learn(self, nodes: Array, traffic: Traffic) -> bool:
        """One step of stochastic EM, from a draw of each belief. True if it changed little."""
        found = []
        for node in filter(self._cells.__contains__, nodes.tolist()):
            cells = self._cells[node]
            place = self._rng.choice(cells.centre, p=cells.weight)
            trials = _trials(self.history.evidence(node, traffic), place)
            found.append(np.stack([trials.distance, trials.heard, trials.silent]))
        before, self.learnt_from = self.edge, self._links
        if found:
            self.edge = before.fitted(Trials(*np.hstack(found)), self._reach, tapered=True)
        return self.edge.resembles(before)


def _trials(evidence: Evidence, place: complex) -> Trials:
    return Trials(np.abs(evidence.stops.place - place), evidence.heard, evidence.silent)
