"""Each node passes from the search to its own filter, and back if the filter stops fitting."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from wsn_localization.filters.base import Filter, Gaussians
from wsn_localization.filters.ekf import Ekf
from wsn_localization.filters.information import InformationFilter
from wsn_localization.filters.particle import MAX_PARTICLES, ParticleFilter
from wsn_localization.filters.ukf import Ukf
from wsn_localization.localizers.base import Localizer
from wsn_localization.localizers.per_node.bank import NO_HEADING, Bank
from wsn_localization.localizers.per_node.moves import Move
from wsn_localization.localizers.per_node.noise import NoiseLevels
from wsn_localization.localizers.per_node.search import SLOTS, Search
from wsn_localization.localizers.per_node.sighting import Sighting
from wsn_localization.localizers.per_node.starts import trusted_guesses
from wsn_localization.localizers.published.cooperative_ekf.published import PublishedEkf, in_paper_form
from wsn_localization.localizers.published.paper_start import FilterOptions, paper_start
from wsn_localization.localizers.readings import Readings, in_turns, readings_of
from wsn_localization.model.arrays import Array, as_slice, norm, some, trace
from wsn_localization.model.errors import InputError
from wsn_localization.model.estimates import Beliefs, Estimates, Status
from wsn_localization.model.geometry import between, compose, wrap
from wsn_localization.model.motion import DeadReckoning, MotionNoise
from wsn_localization.model.records import Nodes, Odometry, Role, Step
from wsn_localization.model.rounds import LATENESS
from wsn_localization.model.sensing import BEARING, COMPASS, dimensions
from wsn_localization.model.settings import Learnt, Settings

DOUBT = 0.25  # with this share of recent readings rejected, the search runs beside the filter
VAGUE = 2.0  # m: a moving node spread wider than this, and than half a link's length, is sought anew
_RECENT = 0.1  # the weight of the latest reading in the share that is rejected


class PerNodeLocalizer(Localizer):
    options = (FilterOptions,)

    def __init__(self, nodes: Nodes, settings: Settings, rng: np.random.Generator) -> None:
        super().__init__(nodes, settings, rng)
        n, self._d = len(nodes), dimensions(nodes, settings)
        self._motion, self._noise = MotionNoise.of(settings), NoiseLevels(settings, n)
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
        self._moving = nodes.role == Role.MOBILE  # and those that give odometry
        self._start_from_guesses()

    @abstractmethod
    def make_filter(self) -> Filter[Any]: ...

    def step(self, step: Step) -> None:
        if len(step.odometry.node):
            self._take_odometry(step.odometry)
        readings = readings_of(step, self.nodes, self._models, self._d, self.tally)
        if not self._bank.wide and some(np.isnan(readings.heading)) and some(readings.is_own_angle):
            self._bank.widen()

        rejected = [row for turn in in_turns(readings) for row in self._take(turn)]
        if rejected:
            self._count_outliers(readings, np.array(rejected))
        if self._bank.wide:
            moving = (self._filtered & self._moving).nonzero()[0]
            self._advance(moving, np.full(len(moving), step.time))
        self._run_search(step.time)
        if len(step.odometry.node):
            self._reckoning.forget(step.time - LATENESS)

    def estimates(self) -> Estimates:
        d, nodes = self._d, as_slice(self._filtered.nonzero()[0])
        estimates = Estimates(*[column.copy() for column in self._found.columns()])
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

    def adopt_calibration(self, calibration: Learnt) -> None:
        self._noise.adopt_calibration(calibration)

    def _start_from_guesses(self) -> None:
        nodes, guesses = trusted_guesses(self.nodes, self._d)
        off_centre = self.nodes.offset[self.nodes.unknown, :2]
        if some(self._moving) or some(off_centre) or some(~np.isnan(self.nodes.pose[nodes, 3])):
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
        stood = ~self._moving[nodes] | np.isnan(self._time[nodes])
        self._time[nodes[stood]] = rows.time[first[stood]]
        self._moving[nodes] = True
        self._reckoning.add(rows)
        self._bank.widen()

    def _take(self, readings: Readings) -> list[int]:
        """Use one reading each of some nodes, and give the rows of those that were rejected."""
        if self._bank.wide:
            self._advance(readings.node, readings.time)
            self._release_vague(readings)
        if self._as_published:
            self._start_as_published(readings)
        held = self._filtered[readings.node]
        sought = self._doubted[readings.node] | ~held
        if some(sought):
            self._search.add(readings[sought])
            if not some(held):
                return []
            readings = readings[held]
        return self._update(self._from_the_past(readings) if self._bank.wide else readings)

    def _release_vague(self, readings: Readings) -> None:
        node, d, moments = readings.node, self._d, self._bank.moments
        spread = np.sqrt(trace(moments.covariance[node, :d, :d]))
        if some(spread > VAGUE):
            distance = norm(moments.mean[node, :d] - readings.known[:, :d])
            vague = (
                self._moving[node] & (readings.kind != COMPASS) & (spread > np.maximum(VAGUE, distance / 2))
            )
            self._filtered[node[vague]] = False
        unturned = self._bank.yaw_variance(node) > NO_HEADING
        if some(unturned):  # only the search can find a heading from nothing
            self._doubted[node] |= unturned & (readings.needs_yaw | self._reckoning.driven[node])

    def _update(self, readings: Readings) -> list[int]:
        node, sigma = as_slice(readings.node), self._noise.sigmas(readings)
        sighting = Sighting(readings, self._models, self._d, bends=not self._as_published)
        scores = self._bank.update(node, sighting, sigma * sigma, self._gate)
        self._noise.learn(readings, scores)

        self._support[node] += 1
        self._rejected[node] *= 1 - _RECENT
        rejected = np.abs(scores) > self._gate
        if not some(rejected):
            return []
        missed = readings.node[rejected]
        self._support[missed] -= 1
        self._rejected[missed] += _RECENT
        self._doubted[missed] |= self._rejected[missed] > DOUBT
        return readings.row[rejected].tolist()

    def _from_the_past(self, readings: Readings) -> Readings:
        """A reading that is older than its node's state looks back from there."""
        node = readings.node
        late = self._moving[node] & (readings.time < self._time[node])
        if not some(late):
            return readings
        now = np.where(late, self._time[node], readings.time)
        back = between(self._reckoning.pose(node, now), self._reckoning.pose(node, readings.time))
        lag = np.where(self._reckoning.driven[node], 0.0, readings.time - now)
        return replace(readings, arm=compose(back, readings.arm), lag=lag)

    def _advance(self, nodes: Array, time: Array) -> None:
        """Predict those of the nodes that move and that a filter holds."""
        since = self._time[nodes]
        self._time[nodes] = np.fmax(since, time)
        moves = self._filtered[nodes] & self._moving[nodes] & (time > since)
        if not some(moves):
            return
        nodes, time, since = nodes[moves], time[moves], since[moves]
        driven, moved = self._reckoning.driven[nodes], np.zeros((len(nodes), 4))
        if some(driven):
            ends = self._reckoning.pose(np.concatenate([nodes, nodes]), np.concatenate([since, time]))
            moved = between(*ends.reshape(2, -1, 4))
        move = Move(time - since, driven, moved, self._bank.yaw_variance(nodes), self._motion, self._d)
        self._bank.predict(nodes, move)

    def _run_search(self, time: float) -> None:
        nodes = self._search.due(time)
        if not len(nodes):
            return
        found = self._search.fit(nodes, time, self._noise.models(), self._bank.poses(nodes))
        belief = Gaussians(found.mean, found.covariance)
        self._write(self._found, nodes, belief, found.status)
        held, count = self._filtered[nodes], self._search.count(nodes)

        # A fixed node's filter yields only to as many readings as it has had itself, or a full set.
        needed = np.where(self._moving[nodes], 6, np.clip(self._support[nodes], 6, SLOTS))
        refuted = (count >= needed) & (found.advantage > 1) & (found.outliers <= count / 4)
        unturned = self._bank.yaw_variance(nodes) > NO_HEADING
        turned = unturned & (found.covariance[:, -1, -1] < NO_HEADING)
        start = found.ready & (~held | refuted | turned)
        if some(start):
            self.tally.set_aside("outlier", found.outliers[start & ~held].sum())
            self._bank.start(nodes[start], belief[start])
            self._noise.allow(nodes[start], found.discord[start])
            self._filtered[nodes[start]], self._time[nodes[start]] = True, time
            self._rejected[nodes[start]], self._support[nodes[start]] = 0.0, count[start]

        content = held & ~(unturned & self._reckoning.driven[nodes]) & (self._rejected[nodes] < DOUBT / 2)
        self._doubted[nodes[start | content]] = False
        self._search.clear(nodes[start | content])

    def _write(
        self, estimates: Estimates, nodes: Array | slice, belief: Gaussians, status: Array | int
    ) -> None:
        d = self._d
        estimates.place(nodes, belief.mean[:, :d], belief.covariance[:, :d, :d], status)
        if belief.mean.shape[1] > d:
            variance = belief.covariance[:, d, d]
            estimates.pose[nodes, 3] = np.where(variance < NO_HEADING, wrap(belief.mean[:, d]), np.nan)
            estimates.yaw_sigma[nodes] = np.where(variance < NO_HEADING, np.sqrt(variance), np.nan)

    def _count_outliers(self, readings: Readings, rejected: Array) -> None:
        """`rejected` names a row once for each of its values that was. Compass readings have none."""
        values = np.bincount(readings.row + 1)
        missed = np.bincount(rejected + 1, minlength=len(values))
        lost = (missed == values) & (missed > 0)
        lost[0] = False
        self.tally.set_aside("outlier", np.count_nonzero(lost))
        self.tally.set_aside_other("outlying value in a row that was used", missed[~lost].sum())


class EkfLocalizer(PerNodeLocalizer):
    @classmethod
    def form(cls, settings: Settings) -> type[Localizer]:
        return PublishedEkf if in_paper_form(settings) else cls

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
        if self.settings.particles * int(self.nodes.unknown.sum()) > MAX_PARTICLES:
            raise InputError(
                f"pf: over the limit of {MAX_PARTICLES:,} particles in all; lower `particles`, or use ekf"
            )
        return ParticleFilter(self.settings.particles, self.rng)
