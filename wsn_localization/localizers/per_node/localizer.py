"""Each node passes from the search to its own filter, and back if the filter stops fitting."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from wsn_localization.filters.base import Filter, Gaussians
from wsn_localization.filters.ekf import Ekf
from wsn_localization.filters.information import InformationFilter
from wsn_localization.filters.particle import ParticleFilter
from wsn_localization.filters.ukf import Ukf
from wsn_localization.localizers.base import Localizer
from wsn_localization.localizers.per_node.bank import Bank
from wsn_localization.localizers.per_node.moves import Move
from wsn_localization.localizers.per_node.noise import NoiseLevels
from wsn_localization.localizers.per_node.readings import Readings, Sighting, readings_of
from wsn_localization.localizers.per_node.search import SLOTS, Search
from wsn_localization.localizers.per_node.starts import FilterOptions, paper_start, trusted_guesses
from wsn_localization.model.arrays import Array, layers, norm, trace
from wsn_localization.model.estimates import Beliefs, Estimates, Status
from wsn_localization.model.geometry import between, compose, wrap
from wsn_localization.model.motion import DeadReckoning, MotionNoise
from wsn_localization.model.records import Nodes, Odometry, Role, Step
from wsn_localization.model.rounds import LATENESS
from wsn_localization.model.sensing import BEARING, COMPASS, NEAR, dimensions
from wsn_localization.model.settings import Settings

DOUBT = 0.25  # with this share of recent readings rejected, the search runs beside the filter
VAGUE = 2.0  # m: a moving node spread wider than this, and than half a link's length, is sought anew


class PerNodeLocalizer(Localizer):
    options = (FilterOptions,)

    def __init__(self, nodes: Nodes, settings: Settings, rng: np.random.Generator) -> None:
        super().__init__(nodes, settings, rng)
        n, self._d = len(nodes), dimensions(nodes, settings)
        self._motion, self._noise = MotionNoise.of(settings), NoiseLevels(settings)
        self._models = self._noise.models()
        self._as_published = settings.options(FilterOptions).start == "paper"
        self._gate = np.inf if self._as_published else settings.gate
        self._reckoning = DeadReckoning(n)
        self._bank = Bank(self.make_filter(), n, self._d, self._motion.speed)
        self._search = Search(
            nodes, settings, self._reckoning, self._d, max(3.0, 2.5 * (settings.step_period or 0))
        )
        self._found = Estimates.unlocated(n)  # by the search, for nodes that no filter holds
        self._filtered = np.zeros(n, dtype=bool)
        self._time = np.full(n, np.nan)  # of each moving node's state
        self._rejected = np.zeros(n)  # the recent share
        self._support = np.zeros(n, dtype=int)  # readings accepted since the filter started
        self._doubted = np.zeros(n, dtype=bool)
        if (nodes.role == Role.MOBILE).any():
            self._bank.widen()
        self._start_from_guesses()

    @abstractmethod
    def make_filter(self) -> Filter[Any]: ...

    def step(self, step: Step) -> None:
        if len(step.odometry):
            self._take_odometry(step.odometry)
        readings = readings_of(step, self.nodes, self._models, self._d, self.tally)
        if not self._bank.wide and (len(step.odometry) or readings.needs_yaw.any()):
            self._bank.widen()

        rejected = np.zeros(len(readings), dtype=bool)
        for rows in layers(readings.node):
            rejected[rows] = self._take(readings[rows])
        self._count_outliers(readings, rejected)

        self._advance(np.flatnonzero(self._filtered), step.time)
        self._run_search(step.time)
        if self._reckoning.driven.any():
            self._reckoning.forget(step.time - LATENESS)

    def estimates(self) -> Estimates:
        d, nodes = self._d, np.flatnonzero(self._filtered)
        estimates = self._found[np.arange(len(self.nodes))]
        self._write(estimates, nodes, self._bank.moments[nodes], Status.LOCATED)
        if d == 2:
            estimates.pose[:, 2] = np.where(
                estimates.status > Status.UNLOCATED, self.nodes.pose[:, 2], np.nan
            )
        return estimates

    def beliefs(self) -> Beliefs:
        return self._search.beliefs(~self._filtered)

    def calibration(self) -> dict[str, dict[str, Any]]:
        return self._noise.calibration()

    def _start_from_guesses(self) -> None:
        nodes, guesses = trusted_guesses(self.nodes, self._d)
        if not np.isnan(self.nodes.pose[nodes, 3]).all():
            self._bank.widen()
        self._bank.start(nodes, guesses)
        self._filtered[nodes] = True

    def _start_as_published(self, readings: Readings) -> None:
        first = readings[~self._filtered[readings.node] & (readings.kind == BEARING) & ~readings.is_own_angle]
        if len(first):
            self._bank.start(first.node, paper_start(first, self.settings.radio_range, self._d, self.rng))
            self._filtered[first.node], self._time[first.node] = True, first.time

    def _take_odometry(self, rows: Odometry) -> None:
        """A node that has stood still so far starts to move with its first row."""
        nodes, first = np.unique(rows.node, return_index=True)
        stood = ~self._moving(nodes) | np.isnan(self._time[nodes])
        self._time[nodes[stood]] = rows.time[first[stood]]
        self._reckoning.add(rows)

    def _take(self, readings: Readings) -> Array:
        """Use one reading each of some nodes, and say which were rejected."""
        node, d = readings.node, self._d
        if self._bank.wide:
            self._advance(node, readings.time)
            spread = np.sqrt(trace(self._bank.moments.covariance[node, :d, :d]))
            distance = norm(self._bank.moments.mean[node, :d] - readings.known[:, :d])
            vague = (
                self._moving(node) & (readings.kind != COMPASS) & (spread > np.maximum(VAGUE, distance / 2))
            )
            self._filtered[node[vague]] = False
            unturned = self._bank.yaw_variance(node) > 1.0
            if unturned.any():  # only the search can find a heading from nothing
                self._doubted[node] |= unturned & (readings.needs_yaw | self._reckoning.driven[node])

        if self._as_published:
            self._start_as_published(readings)
        held = self._filtered[node]
        sought = ~held | self._doubted[node]
        if sought.any():
            self._search.add(readings[sought])
        rejected = np.zeros(len(node), dtype=bool)
        if held.any():
            rejected[held] = self._update(readings if held.all() else readings[held])
        return rejected

    def _update(self, readings: Readings) -> Array:
        node, d = readings.node, self._d
        if self._bank.wide:
            readings = self._from_the_past(readings)
        sighting = Sighting(readings, self._models, d)
        prior = self._bank.moments[node]
        # The second-order term of the model, which matters when the belief is wide for its distance.
        distance = np.maximum(norm(prior.mean[:, :d] - readings.known[:, :d]), NEAR)
        curvature = trace(prior.covariance[:, :d, :d]) / distance * norm(sighting.jacobian(prior.mean)[:, :d])
        variance = self._noise.sigmas(readings) ** 2 + (0 if self._as_published else curvature**2 / 2)
        scores = self._bank.update(node, sighting, variance, self._gate)
        self._noise.learn(readings, scores)

        rejected = np.abs(scores) > self._gate
        self._support[node] += ~rejected
        self._rejected[node] += 0.1 * (rejected - self._rejected[node])
        self._doubted[node] |= self._rejected[node] > DOUBT
        return rejected

    def _from_the_past(self, readings: Readings) -> Readings:
        """A reading that is older than its node's state looks back from there."""
        node = readings.node
        late = self._moving(node) & (readings.time < self._time[node])
        if not late.any():
            return readings
        now = np.where(late, self._time[node], readings.time)
        back = between(self._reckoning.pose(node, now), self._reckoning.pose(node, readings.time))
        lag = np.where(self._reckoning.driven[node], 0.0, readings.time - now)
        return replace(readings, arm=compose(back, readings.arm), lag=lag)

    def _moving(self, nodes: Array) -> Array:
        return (self.nodes.role[nodes] == Role.MOBILE) | self._reckoning.driven[nodes]

    def _advance(self, nodes: Array, time: Array | float) -> None:
        """Predict those of the nodes that move and that a filter holds."""
        time = np.broadcast_to(time, nodes.shape)
        moves = self._filtered[nodes] & self._moving(nodes)
        nodes, time = nodes[moves], time[moves]
        since = self._time[nodes]
        self._time[nodes] = np.fmax(since, time)
        moves = time > since
        if not moves.any():
            return
        nodes, time, since = nodes[moves], time[moves], since[moves]
        driven, moved = self._reckoning.driven[nodes], np.zeros((len(nodes), 4))
        if driven.any():
            moved = between(
                *self._reckoning.pose(np.tile(nodes, 2), np.append(since, time)).reshape(2, -1, 4)
            )
        self._bank.predict(
            nodes, Move(time - since, driven, moved, self._bank.yaw_variance(nodes), self._motion, self._d)
        )

    def _run_search(self, time: float) -> None:
        nodes = self._search.due(time)
        if not len(nodes):
            return
        found = self._search.fit(nodes, time, self._noise.models(), self._bank.poses(nodes))
        belief, held, count = (
            Gaussians(found.mean, found.covariance),
            self._filtered[nodes],
            self._search.count(nodes),
        )
        self._write(self._found, nodes, belief, found.status)

        # A fixed node's filter yields only to as many readings as it has had itself, or a full set.
        needed = np.where(self._moving(nodes), 6, np.clip(self._support[nodes], 6, SLOTS))
        refuted = (count >= needed) & (found.advantage > 1) & (found.outliers <= count / 4)
        unturned = self._bank.yaw_variance(nodes) > 1.0
        turned = unturned & (found.covariance[:, -1, -1] < 1.0)
        start = found.ready & (~held | refuted | turned)
        self.tally.set_aside("outlier", found.outliers[start & ~held].sum())
        self._bank.start(nodes[start], belief[start])
        self._filtered[nodes[start]], self._time[nodes[start]] = True, time
        self._rejected[nodes[start]], self._support[nodes[start]] = 0.0, count[start]

        cleared = nodes[
            start | (held & ~(unturned & self._reckoning.driven[nodes]) & (self._rejected[nodes] < DOUBT / 2))
        ]
        self._doubted[cleared] = False
        self._search.clear(cleared)

    def _write(self, estimates: Estimates, nodes: Array, belief: Gaussians, status: Array | int) -> None:
        d = self._d
        estimates.place(nodes, belief.mean[:, :d], belief.covariance[:, :d, :d], status)
        if belief.mean.shape[1] > d:
            variance = belief.covariance[:, d, d]
            estimates.pose[nodes, 3] = np.where(variance < 1.0, wrap(belief.mean[:, d]), np.nan)
            estimates.yaw_sigma[nodes] = np.where(variance < 1.0, np.sqrt(variance), np.nan)

    def _count_outliers(self, readings: Readings, rejected: Array) -> None:
        if rejected.any():
            lost = rejected & (readings.row >= 0) & ~np.isin(readings.row, readings.row[~rejected])
            self.tally.set_aside("outlier", len(np.unique(readings.row[lost])))
            self.tally.set_aside_other("outlying value in a row that was used", np.sum(rejected & ~lost))


class EkfLocalizer(PerNodeLocalizer):
    def make_filter(self) -> Filter[Any]:
        return Ekf()


class UkfLocalizer(PerNodeLocalizer):
    def make_filter(self) -> Filter[Any]:
        return Ukf()


class InformationLocalizer(PerNodeLocalizer):
    def make_filter(self) -> Filter[Any]:
        return InformationFilter()


class ParticleLocalizer(PerNodeLocalizer):
    def make_filter(self) -> Filter[Any]:
        return ParticleFilter(self.settings.particles, self.rng)
