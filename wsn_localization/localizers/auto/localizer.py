"""`auto` behind the protocol of all methods."""

from typing import Any

import numpy as np

from wsn_localization.localizers.auto.allowance import Allowance
from wsn_localization.localizers.auto.answers import current_estimates, whole_track
from wsn_localization.localizers.auto.dilation import dilation
from wsn_localization.localizers.auto.first_look import guess_noise, guess_signal_level
from wsn_localization.localizers.auto.graph import Graph, Network
from wsn_localization.localizers.auto.learning import Probes
from wsn_localization.localizers.auto.options import AutoOptions
from wsn_localization.localizers.auto.paths import COASTING_SPACING
from wsn_localization.localizers.auto.problem import Problem
from wsn_localization.localizers.auto.refining import outliers, refined
from wsn_localization.localizers.auto.rows import Rows, rows_of
from wsn_localization.localizers.auto.tracker import Tracker
from wsn_localization.localizers.base import Smoother
from wsn_localization.model.arrays import Array, some
from wsn_localization.model.estimates import Beliefs, Estimates, Track
from wsn_localization.model.motion import DeadReckoning
from wsn_localization.model.records import RELATIVE, Nodes, Role, Step
from wsn_localization.model.rounds import LATENESS
from wsn_localization.model.settings import Learnt, Settings
from wsn_localization.model.timeline import SAME_TIME

FAR_OFF = "value far off, given little weight"
ONLY_HEARD = "only heard, with no value; set radio_range to locate from that"
_MEMORY = 20_000  # rows and knots that are kept online, or 30 for each node if that is more
_GROWTH = 0.2  # the history is solved afresh each time that it has grown by this share
_REPAIRS = 6
_STRIDES = {
    False: 2.0,
    True: 10.0,
}  # s: how far a whole log is followed at once, by whether odometry leads the way


class Auto(Smoother):
    options = (AutoOptions,)

    def __init__(self, nodes: Nodes, settings: Settings, rng: np.random.Generator) -> None:
        super().__init__(nodes, settings, rng)
        self._network, self._reckoning = Network(nodes, settings), DeadReckoning(len(nodes))
        self._tracker: Tracker | None = None
        self._waiting: list[Rows] = []  # for the next update
        self._time, self._updated = 0.0, -np.inf
        self._allowance = Allowance.none(len(nodes), self._network.d)  # by node

    def step(self, step: Step) -> None:
        self._time = step.time
        self._waiting.append(self._rows_of(step))
        tracker = self._tracker or self._start(step)
        moving = some(self.nodes.role == Role.MOBILE) or some(self._reckoning.driven & self.nodes.unknown)
        if moving and step.time - self._updated < COASTING_SPACING:
            return
        rows, self._waiting, self._updated = Rows.concat(self._waiting), [], step.time
        if len(rows) or moving:
            if not tracker.history.size:
                self._look_at(rows)
            self.tally.set_aside_other(FAR_OFF, tracker.update(rows, np.array([step.time]), self._reckoning))
            self._reckoning.forget(step.time - LATENESS)
        history, memory = tracker.history, max(_MEMORY, 30 * len(self.nodes))
        if (history.news > _GROWTH * history.size + 2 and history.size < memory) or history.news > memory / 2:
            graph, problem, probes = self._review(tracker, rounds=1, repairs=1)
            self._allowance = Allowance.of(self._network, graph.knots, problem, probes)[graph.knots.last]
            tracker.resume(graph, problem, step.time)
            history.shorten(self._network, graph, memory)

    def estimates(self) -> Estimates:
        if self._tracker is None:
            return Estimates.unlocated(len(self.nodes))
        return current_estimates(self._tracker, self._time, self._reckoning, self._allowance)

    def beliefs(self) -> Beliefs:
        if self._tracker is None:
            return Beliefs.none()
        placer = self._tracker.placer
        return placer.samples[(placer.doubtful | ~self._network.placed)[placer.samples.node]]

    def calibration(self) -> dict[str, dict[str, Any]]:
        return self._network.noise.summary(self.nodes) | self._network.calibration.summary(self.nodes)

    def adopt_calibration(self, calibration: Learnt) -> None:
        self._network.calibration.adopt(calibration, self.nodes)
        self._network.noise.adopt(calibration, self.nodes)

    def revise(self, whole: Step, times: Array) -> Track:
        rows, tracker, network = self._rows_of(whole), self._start(whole), self._network
        rows = rows.take(np.argsort(rows.time, kind="stable"))
        self._look_at(rows)
        coasting = network.moving & ~self._reckoning.driven
        driven = self._reckoning.driven & self.nodes.unknown
        steady = not some(coasting) and int(np.sum(driven & ~network.placed)) <= 1
        stride = _STRIDES[steady] if some(coasting | driven) else np.inf
        chunks = np.split(times, np.flatnonzero(np.diff((times - times[0]) // stride)) + 1)
        ends = np.searchsorted(rows.time, [chunk[-1] + SAME_TIME for chunk in chunks[:-1]], side="right")
        for chunk, start, end in zip(chunks, [0, *ends], [*ends, len(rows)], strict=True):
            tracker.update(rows[start:end], chunk, self._reckoning)
            if tracker.history.news > 0.6 * tracker.history.size and 2 * end < len(rows):
                tracker.resume(*self._review(tracker, rounds=2, repairs=1)[:2], chunk[-1])
            self.progress(0.7 * end / max(len(rows), 1))  # the rest is for solving it as a whole
        graph, problem, probes = self._review(tracker, rounds=6, repairs=_REPAIRS)
        self.progress(0.9)
        allowance = Allowance.of(network, graph.knots, problem, probes)
        self.tally.set_aside_other(FAR_OFF, outliers(problem))
        network.adopt(problem.x + dilation(problem, self.rng), graph.knots)
        return whole_track(tracker, graph, problem, allowance, times, self._reckoning)

    def _rows_of(self, step: Step) -> Rows:
        self._reckoning.add(step.odometry)
        if self.settings.radio_range is None:
            self.tally.set_aside(ONLY_HEARD, np.count_nonzero(step.measurements.only_heard))
        return rows_of(step, self.nodes, self._network.models, self._reckoning, self.tally)

    def _start(self, step: Step) -> Tracker:
        start = min(step.measurements.time.min(initial=step.time), step.odometry.time.min(initial=step.time))
        self._tracker = Tracker(self._network, float(start))
        if self._tracker.placer.relative:
            self.tally.note(RELATIVE)
        return self._tracker

    def _look_at(self, rows: Rows) -> None:
        guess_noise(self._network.noise, rows)
        guess_signal_level(self._network.calibration, rows)

    def _review(self, tracker: Tracker, rounds: int, repairs: int) -> tuple[Graph, Problem, Probes]:
        """The history, solved afresh."""
        graph = tracker.history.graph(tracker.window.knots)
        self._look_at(graph.rows)
        problem, probes = refined(self._network, graph, self.rng, rounds, iterations=2 + 2 * rounds)
        for _ in range(repairs):
            if not tracker.repair(graph, problem):
                break
            problem, probes = refined(self._network, graph, self.rng, rounds, iterations=2 + 2 * rounds)
        return graph, problem, probes
