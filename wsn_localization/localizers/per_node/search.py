"""The search for a node that no filter holds yet, or that its filter may have lost.

One bearing fixes no range and one range no direction, and a filter started on either can lock in. So
readings are kept here, and the filter starts only when they leave one small, Gaussian answer.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from wsn_localization.filters.base import Gaussians
from wsn_localization.localizers.per_node.hypotheses import INLIER, Evidence, Fit, Mixture
from wsn_localization.localizers.per_node.readings import Readings
from wsn_localization.model.arrays import Array, Table, norm, outer, trace
from wsn_localization.model.estimates import Beliefs, Status
from wsn_localization.model.geometry import between, compose
from wsn_localization.model.motion import DeadReckoning, MotionNoise
from wsn_localization.model.records import Nodes, Role
from wsn_localization.model.sensing import COMPASS, RANGE, Sensing
from wsn_localization.model.settings import Settings

SLOTS = 32  # readings kept for each node
COMPACT = 0.15  # a belief this narrow, relative to the distance that it is measured over, is linear enough
GUESS_SIGMA = 5.0  # m, of a starting guess that states none
DRIVEN_MEMORY = 60.0  # s: odometry keeps old readings useful
_BATCH = 100  # nodes fitted at once, which bounds memory


@dataclass(frozen=True, eq=False)
class Findings(Table):
    """What the kept readings say of each node's position and yaw."""

    mean: Array
    covariance: Array
    status: Array
    ready: Array  # fit to start a filter
    outliers: Array  # how many of the readings do not fit
    advantage: Array  # how much lower the loss per reading is than at the rival state


class Search:
    def __init__(
        self, nodes: Nodes, settings: Settings, reckoning: DeadReckoning, d: int, memory: float
    ) -> None:
        """`memory` is how many seconds a reading of a mobile node without odometry is kept."""
        n, self._memory = len(nodes), memory
        self._nodes, self._settings, self._reckoning, self._d = nodes, settings, reckoning, d
        self._motion = MotionNoise.of(settings)
        self._kept = Readings.blank(n, SLOTS)
        self._reckoned = np.zeros((n, SLOTS, 4))  # where odometry had the node at each reading
        self._filled = np.zeros((n, SLOTS), dtype=bool)
        self._news = np.zeros(n, dtype=int)  # readings since the last fit
        self._samples: dict[int, tuple[Array, Array]] = {}  # positions and weights, of the last fit

    def count(self, nodes: Array) -> Array:
        return self._filled[nodes].sum(axis=1)

    def add(self, readings: Readings) -> None:
        """Keep one reading each for some nodes, in place of the most redundant when there is no room."""
        node = readings.node
        slot = self._filled[node].argmin(axis=1)
        full = self._filled[node, slot]
        if full.any():
            slot[full] = self._most_redundant(node[full])
        self._kept[node, slot] = readings
        self._reckoned[node, slot] = self._reckoning.pose(node, readings.time)
        self._filled[node, slot] = True
        self._news[node] += 1

    def clear(self, nodes: Array) -> None:
        self._filled[nodes], self._news[nodes] = False, 0
        for node in nodes:
            self._samples.pop(node, None)

    def beliefs(self, wanted: Array) -> Beliefs:
        parts = [
            Beliefs.of(np.array([node]), places[None], weights[None])
            for node, (places, weights) in self._samples.items()
            if wanted[node]
        ]
        return Beliefs.concat([Beliefs.none(), *parts])

    def due(self, time: float) -> Array:
        """The nodes that are worth a new fit. A robot that stands still soon adds little."""
        nodes = np.flatnonzero(self._news)
        if not len(nodes):
            return nodes
        driven = self._reckoning.driven[nodes]
        mobile = (self._nodes.role[nodes] == Role.MOBILE) & ~driven
        memory = np.select([driven, mobile], [DRIVEN_MEMORY, self._memory], np.inf)
        self._filled[nodes] &= self._kept.time[nodes] >= time - memory[:, None]
        placing = (self._filled[nodes] & (self._kept.kind[nodes] != COMPASS)).any(axis=1)
        return nodes[placing & (mobile | (self.count(nodes) < SLOTS) | (self._news[nodes] >= SLOTS // 8))]

    def fit(self, nodes: Array, time: float, models: Sequence[Sensing], rival: Array) -> Findings:
        """`rival` is the position and yaw that a filter holds for each node."""
        self._news[nodes] = 0
        needs_yaw = self._evidence(nodes, time, models).readings.needs_yaw
        turning: Array = np.asarray((needs_yaw & self._filled[nodes]).any(axis=1))
        batches = [
            rows[start : start + _BATCH]
            for rows in (np.flatnonzero(turning), np.flatnonzero(~turning))
            for start in range(0, len(rows), _BATCH)
        ]
        found = [self._fit(nodes[rows], time, models, rival[rows], turning[rows[0]]) for rows in batches]
        return Findings.concat(found)[np.argsort(np.concatenate(batches))]

    def _fit(
        self, nodes: Array, time: float, models: Sequence[Sensing], rival: Array, with_yaw: bool
    ) -> Findings:
        d = self._d
        used = np.flatnonzero(self._filled[nodes].any(axis=0))
        evidence = self._evidence(nodes, time, models, used)
        fit = Fit(evidence, models, self._settings, d)
        mixture = self._with_guess(nodes, fit.solve(with_yaw))
        self._samples.update(
            zip(nodes, zip(mixture.states[..., :d], mixture.weights, strict=True), strict=True)
        )
        whole, within = mixture.moments()

        at_mean, at_rival = fit.cost(np.stack([whole.mean, rival], axis=1)).T
        typical = (mixture.weights * mixture.costs).sum(axis=1)
        spread = np.sqrt(trace(whole.covariance[:, :d, :d]))
        placing = np.isfinite(evidence.sigma) & (evidence.readings.kind != COMPASS)
        reach = np.where(placing, norm(evidence.readings.known[..., :d] - whole.mean[:, None, :d]), np.nan)
        distance = np.nanmedian(reach, axis=1)

        # Between two mirror images, or inside a ring, the mean is no answer: the best hypothesis is.
        mean_fits = at_mean < typical + 3
        one_mode = spread**2 < 3 * trace(within[:, :d, :d])
        mean = np.where((mean_fits | one_mode)[:, None], whole.mean, mixture.best)
        shift = mean - whole.mean
        shift[:, d] = 0.0
        belief = Gaussians(mean, whole.covariance + outer(shift, shift))
        compact = spread < COMPACT * distance + 3 * models[RANGE].sigma * (distance < 1)
        located = (one_mode | mean_fits) & (compact | (spread < 0.5 * distance))
        ready = one_mode & compact & (not with_yaw or belief.covariance[:, d, d] < 0.3**2)
        outliers = (np.abs(fit.scores(mean[:, None])[:, 0]) > max(INLIER, self._settings.gate)).sum(axis=1)
        status = np.where(located, Status.LOCATED, Status.AMBIGUOUS)
        advantage = (at_rival - at_mean) / self.count(nodes)
        return Findings(belief.mean, belief.covariance, status, ready, outliers, advantage)

    def _with_guess(self, nodes: Array, mixture: Mixture) -> Mixture:
        """A guess favours the hypotheses near it, but cannot rule out the others."""
        guess = self._nodes.pose[nodes, None, :2]
        if np.isnan(guess).all():
            return mixture
        sigma = np.maximum(np.nan_to_num(self._nodes.sigma[nodes, None], nan=GUESS_SIGMA), 0.1)
        distance = np.nan_to_num(norm(mixture.states[..., :2] - guess))
        weights = mixture.weights * (np.exp(-0.5 * (distance / sigma) ** 2) + 1e-5)
        return replace(mixture, weights=weights / weights.sum(axis=1, keepdims=True))

    def _evidence(
        self, nodes: Array, time: float, models: Sequence[Sensing], slots: Array | slice = slice(None)
    ) -> Evidence:
        """The kept readings as seen from each node's present pose."""
        readings, filled = self._kept[nodes][:, slots], self._filled[nodes][:, slots]
        age = time - readings.time
        driven = self._reckoning.driven[nodes, None]
        mobile = self._nodes.role[nodes, None] == Role.MOBILE
        slack = np.where(mobile, (self._motion.speed * age) ** 2 / 2, 0.0)
        sigma = np.where(
            np.isnan(readings.sigma), np.array([m.sigma for m in models])[readings.kind], readings.sigma
        )
        if driven.any():
            back = between(self._reckoning.pose(nodes, time)[:, None], self._reckoned[nodes][:, slots])
            slip, turn = self._motion.odometry_variances(back, age)
            slack = np.where(driven, slip + turn * norm(back[..., :2]) ** 2 / 3, slack)
            sigma = np.sqrt(sigma**2 + driven * turn * readings.is_own_angle)
            readings = replace(readings, arm=compose(back, readings.arm))
        return Evidence(readings, np.where(filled, sigma, np.inf), slack * filled)

    def _most_redundant(self, nodes: Array) -> Array:
        """The older of the two readings that were taken from most nearly the same place."""
        place = np.concatenate([self._kept.known[nodes], self._reckoned[nodes, :, :2]], axis=-1)
        kind, time = self._kept.kind[nodes], self._kept.time[nodes]
        apart = norm(place[:, :, None] - place[:, None])
        newer = (time[:, None] > time[:, :, None]) | (time[:, None] == time[:, :, None]) & np.tri(
            SLOTS, k=-1, dtype=bool
        )
        nearest = np.where(newer & (kind[:, :, None] == kind[:, None]), apart, np.inf).min(axis=2)
        return np.where(nearest == nearest.min(axis=1, keepdims=True), time, np.inf).argmin(axis=1)
