"""The search for a node that no filter holds yet, or that its filter may have lost.

One bearing fixes no range and one range no direction, and a filter started on either can lock in. So
readings are kept here, and the filter starts only when they leave one small, Gaussian answer.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from wsn_localization.filters.base import Gaussians
from wsn_localization.localizers.per_node.bank import UNKNOWN_YAW, resized
from wsn_localization.localizers.per_node.hypotheses import INLIER, Evidence, Fit, Mixture, loss
from wsn_localization.localizers.readings import Readings
from wsn_localization.model.arrays import Array, Table, median_of, norm, outer, some, trace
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
_BATCH = 64  # nodes fitted at once, which bounds memory


@dataclass(frozen=True, eq=False)
class Findings(Table):
    """What the kept readings say of each node's position and yaw."""

    mean: Array
    covariance: Array
    status: Array
    ready: Array  # fit to start a filter
    outliers: Array  # how many of the readings do not fit
    advantage: Array  # how much lower the loss per reading is than at the rival state
    discord: Array  # by what factor the noise must be raised for the links to agree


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
        # From each reading to each newer one of its kind: how far apart they were taken.
        self._apart = np.zeros((n, SLOTS, SLOTS), dtype=np.float32)
        self._samples = Beliefs.none()  # of each node's last fit

    def count(self, nodes: Array) -> Array:
        return self._filled[nodes].sum(axis=1)

    def add(self, readings: Readings) -> None:
        """Keep one reading each for some nodes, in place of the most redundant when there is no room."""
        node = readings.node
        slot = self._filled[node].argmin(axis=1)
        full = self._filled[node, slot]
        if some(full):
            slot[full] = self._most_redundant(node[full])
        apart = norm(self._kept.known[node] - readings.known[:, None])
        if some(self._reckoning.driven[node]):
            self._reckoned[node, slot] = pose = self._reckoning.pose(node, readings.time)
            apart += norm(self._reckoned[node, :, :2] - pose[:, None, :2])
        self._apart[node, :, slot] = np.where(self._kept.kind[node] == readings.kind[:, None], apart, np.inf)
        self._apart[node, slot] = np.inf
        self._kept[node, slot] = readings
        self._filled[node, slot] = True
        self._news[node] += 1

    def clear(self, nodes: Array) -> None:
        self._filled[nodes], self._news[nodes] = False, 0
        self._drop_samples(nodes)

    def beliefs(self, wanted: Array) -> Beliefs:
        return self._samples.take(np.flatnonzero(wanted[self._samples.node]))

    def due(self, time: float) -> Array:
        """The nodes that are worth a new fit. The more readings a node has, the less one more adds."""
        nodes = self._news.nonzero()[0]
        if not len(nodes):
            return nodes
        driven = self._reckoning.driven[nodes]
        mobile = (self._nodes.role[nodes] == Role.MOBILE) & ~driven
        memory = np.where(driven, DRIVEN_MEMORY, np.where(mobile, self._memory, np.inf))
        self._filled[nodes] &= self._kept.time[nodes] >= time - memory[:, None]
        placing = (self._filled[nodes] & (self._kept.kind[nodes] != COMPASS)).any(axis=1)
        return nodes[placing & (mobile | (self._news[nodes] >= self.count(nodes) // 8))]

    def fit(self, nodes: Array, time: float, models: Sequence[Sensing], rival: Array) -> Findings:
        """`rival` is the position and yaw that a filter holds for each node."""
        self._news[nodes] = 0
        self._drop_samples(nodes)
        evidence, filled = self._evidence(nodes, time, models), self._filled[nodes]
        turning = (evidence.readings.needs_yaw & filled).sum(axis=1) > 0
        order = np.argsort(filled.sum(axis=1), kind="stable")  # like with like, so that few slots are empty
        batches = [
            rows[start : start + _BATCH]
            for rows in (order[turning[order]], order[~turning[order]])
            for start in range(0, len(rows), _BATCH)
        ]
        found, samples = [], [self._samples]
        for rows in batches:
            batch = evidence[rows[:, None], filled[rows].any(axis=0).nonzero()[0]]
            fit = Fit(batch, models, self._settings, self._d)
            mixture = self._with_guess(nodes[rows], fit.solve(bool(turning[rows[0]])))
            verdict = self._judge(batch, fit, mixture, rival[rows], models[RANGE].sigma)
            # Only a fixed node's filter keeps its first choice for good.
            final = verdict.ready & (self._nodes.role[nodes[rows]] != Role.MOBILE)
            if some(final):
                verdict.ready[final & fit.misleads(mixture.moments(self._d)[0])] = False
            found.append(verdict)
            samples.append(Beliefs.of(nodes[rows], mixture.states[..., : self._d], mixture.weights))
        self._samples = Beliefs.concat(samples)
        return Findings.concat(found)[np.argsort(np.concatenate(batches))]

    def _judge(self, evidence: Evidence, fit: Fit, mixture: Mixture, rival: Array, noise: float) -> Findings:
        d, size, filled = self._d, mixture.states.shape[2], np.isfinite(evidence.sigma)
        whole, within = mixture.moments(d)
        spread = np.sqrt(trace(whole.covariance[:, :d, :d]))
        reach = norm(evidence.readings.known[..., :d] - whole.mean[:, None, :d])
        distance = median_of(reach, filled & (evidence.readings.kind != COMPASS))

        # Between two mirror images, or inside a ring, the mean is no answer: the best hypothesis is.
        scores = fit.scores(whole.mean)
        one_mode = spread**2 < 3 * trace(within[:, :d, :d])
        mean_serves = one_mode | (loss(scores) < (mixture.weights * mixture.costs).sum(axis=1) + 3)
        belief = whole
        if some(~mean_serves):
            mean = np.where(mean_serves[:, None], whole.mean, mixture.best)
            shift = mean - whole.mean
            shift[:, d:] = 0.0
            belief, scores = Gaussians(mean, whole.covariance + outer(shift, shift)), fit.scores(mean)

        compact = spread < COMPACT * distance + 3 * noise * (distance < 1)
        located = mean_serves & (compact | (one_mode & (spread < 0.5 * distance)))
        ready = one_mode & compact & (size == d or belief.covariance[:, d, d] < 0.3**2)
        outliers = (np.abs(scores) > max(INLIER, self._settings.gate)).sum(axis=1)
        status = np.where(located, Status.LOCATED, Status.AMBIGUOUS)
        advantage = (loss(fit.scores(rival[:, :size])) - loss(scores)) / filled.sum(axis=1)
        belief = resized(belief, np.full(d + 1, UNKNOWN_YAW))
        return Findings(belief.mean, belief.covariance, status, ready, outliers, advantage, fit.discord)

    def _drop_samples(self, nodes: Array) -> None:
        if len(nodes) and len(self._samples):
            wanted = np.ones(len(self._news), dtype=bool)
            wanted[nodes] = False
            self._samples = self.beliefs(wanted)

    def _with_guess(self, nodes: Array, mixture: Mixture) -> Mixture:
        """A guess favours the hypotheses near it, but cannot rule out the others."""
        guess = self._nodes.pose[nodes, None, :2]
        if np.isnan(guess).all():
            return mixture
        sigma = np.maximum(np.nan_to_num(self._nodes.sigma[nodes, None], nan=GUESS_SIGMA), 0.1)
        distance = np.nan_to_num(norm(mixture.states[..., :2] - guess))
        weights = mixture.weights * (np.exp(-0.5 * (distance / sigma) ** 2) + 1e-5)
        return replace(mixture, weights=weights / weights.sum(axis=1, keepdims=True))

    def _evidence(self, nodes: Array, time: float, models: Sequence[Sensing]) -> Evidence:
        """The kept readings as seen from each node's present pose."""
        readings, filled = self._kept.take(nodes), self._filled[nodes]
        age = time - readings.time
        driven = self._reckoning.driven[nodes, None]
        mobile = self._nodes.role[nodes, None] == Role.MOBILE
        slack = np.where(mobile, (self._motion.speed * age) ** 2 / 2, 0.0)
        sigma = np.where(
            np.isnan(readings.sigma), np.array([m.sigma for m in models])[readings.kind], readings.sigma
        )
        if some(driven):
            back = between(self._reckoning.pose(nodes, time)[:, None], self._reckoned[nodes])
            slip, turn = self._motion.odometry_variances(back, age)
            slack = np.where(driven, slip + turn * norm(back[..., :2]) ** 2 / 3, slack)
            sigma = np.sqrt(sigma**2 + driven * turn * readings.is_own_angle)
            readings = replace(readings, arm=compose(back, readings.arm))
        return Evidence(readings, np.where(filled, sigma, np.inf), slack * filled)

    def _most_redundant(self, nodes: Array) -> Array:
        """The older of the two readings that were taken from most nearly the same place."""
        nearest = self._apart[nodes].min(axis=2)
        crowded = nearest == nearest.min(axis=1, keepdims=True)
        return np.where(crowded, self._kept.time[nodes], np.inf).argmin(axis=1)
