"""All the places that fit a handful of readings, as a weighted sum of Gaussians.

Each prior is fitted to all the readings afresh, so no early linearisation is frozen in, and weighed by
its evidence.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from wsn_localization.filters.base import Gaussians
from wsn_localization.filters.particle import weighted_moments
from wsn_localization.localizers.per_node.priors import Priors, priors_of
from wsn_localization.localizers.per_node.sighting import Sighting
from wsn_localization.localizers.readings import Readings
from wsn_localization.model.arrays import Array, Table, median_of, norm, some
from wsn_localization.model.geometry import wrap
from wsn_localization.model.sensing import BEARING, Sensing
from wsn_localization.model.settings import Settings

INLIER = 2.5  # deviations: the loss is Gaussian up to here, and logarithmic beyond
_ITERATIONS = 10
_SETTLED = 0.05  # a fit ends with a step that lowers its loss by less
_HOPELESS = 12.0  # or when its loss is set to stay this far above that of the node's best
_PROBES = np.linspace(-3, 3, 7)  # deviations along a belief's long axis
_EVEN_FAN = 0.1  # the least determinant over the greatest: the mirror line is then six deviations away
_BEND = 0.15  # deviations of a reading, over one deviation of the belief


@dataclass(frozen=True, eq=False)
class Evidence(Table):
    """Up to `r` readings for each of `n` nodes; an empty slot has an infinite sigma."""

    readings: Readings  # (n, r)
    sigma: Array  # (n, r)
    slack: Array  # (n, r): the variance per axis of how far the node has moved since, unknown to us


@dataclass(frozen=True, eq=False)
class Mixture:
    """States are a position, and a yaw where the readings depend on it."""

    states: Array  # (n, k, size)
    covariances: Array
    weights: Array  # (n, k)
    costs: Array  # (n, k): the loss of the readings alone

    @property
    def best(self) -> Array:
        return self.states[np.arange(len(self.states)), self.weights.argmax(axis=1)]

    def moments(self, d: int) -> tuple[Gaussians, Array]:
        """The whole as one Gaussian, and the part of its covariance that lies within the hypotheses."""
        states = self.states
        if states.shape[2] > d:
            states, yaw = states.copy(), self.best[:, d:]
            states[..., d] = yaw + wrap(states[..., d] - yaw)
        between = weighted_moments(states, self.weights)
        within = np.einsum("nk,nkij->nij", self.weights, self.covariances)
        return Gaussians(between.mean, between.covariance + within), within


class Fit:
    """The robust fit of states to one batch of evidence."""

    def __init__(self, evidence: Evidence, models: Sequence[Sensing], settings: Settings, d: int) -> None:
        self._readings, self._variance, self._slack = evidence.readings, evidence.sigma**2, evidence.slack
        self._models, self._settings, self._d = models, settings, d
        self.discord = np.ones(len(evidence))  # in deviations, where no link is the outlier

    def scores(self, states: Array) -> Array:
        """Residuals `(n, r)` in deviations, of one state for each node."""
        return self._whitened(np.arange(len(states)), states)[0]

    def misleads(self, belief: Gaussians) -> Array:
        """Whether a filter that started on each belief would draw false certainty from distances alone.

        It does if the rings bend within the belief, or if the belief comes near a line or plane on which
        all distances were taken: there a place and its mirror image pass for one Gaussian. That shows in how
        much the fan of directions to the known ends changes along the belief's long axis.
        """
        d, nodes = self._d, np.arange(len(belief))
        variances, axes = np.linalg.eigh(belief.covariance[:, :d, :d])
        states = np.repeat(belief.mean[None], len(_PROBES), axis=0)
        states[..., :d] += _PROBES[:, None, None] * np.sqrt(variances[:, -1:]) * axes[..., -1]
        scores, jacobian = self._whitened(np.tile(nodes, len(_PROBES)), np.concatenate(states))
        rays = jacobian[..., :d] / np.maximum(norm(jacobian[..., :d]), 1e-30)[..., None]
        fan = np.linalg.det(rays.swapaxes(1, 2) @ rays).reshape(len(_PROBES), -1)
        filled = np.isfinite(self._variance)
        bends = np.diff(scores.reshape(len(_PROBES), *filled.shape), 2, axis=0).mean(axis=0)
        unfit = (fan.min(axis=0) <= _EVEN_FAN * fan.max(axis=0)) | (median_of(np.abs(bends), filled) > _BEND)
        return unfit & ~(filled & (self._readings.kind == BEARING)).any(axis=1)

    def solve(self, with_yaw: bool) -> Mixture:
        filled = np.isfinite(self._variance)
        priors = priors_of(
            self._readings, filled, self._models, self._settings.radio_range, self._d, with_yaw
        )
        mixture = self._refine(priors.centre.copy(), priors, np.full(len(priors), _SETTLED))
        # Readings that agree on nothing are noisier than assumed, rather than mostly outliers.
        sizes = np.abs(self.scores(mixture.best))
        misfit = median_of(sizes, filled) / 0.6745
        undecided = self._undecided(filled & (sizes > INLIER), filled, priors.centre.shape[1])
        misfit[undecided] = norm(sizes[undecided]) / np.sqrt(filled[undecided].sum(axis=1))
        if not some(misfit > 2):
            return mixture
        self._variance = self._variance * np.where(misfit > 2, misfit**2, 1.0)[:, None]
        # The answer of an undecided node lies on none of the rings and rays that the priors follow.
        self.discord = np.where(undecided & (misfit > 2), misfit, 1.0)
        slack = np.repeat(self.discord, mixture.weights.shape[1])
        priors = replace(priors, width=priors.width * slack[:, None])
        return self._refine(mixture.states.reshape(priors.centre.shape), priors, _SETTLED / slack**2)

    def _undecided(self, outlier: Array, filled: Array, size: int) -> Array:
        """Where too few links fit to outvote one that does not: any two of three circles can be made to."""
        undecided = outlier.sum(axis=1) > filled.sum(axis=1) / 5
        if some(undecided):
            readings, fits = self._readings[undecided], (filled & ~outlier)[undecided]
            link = np.concatenate([readings.known, readings.arm, readings.kind[..., None]], axis=-1)
            backed = (link[:, :, None] == link[:, None]).all(axis=-1) & fits[:, None]
            fitting_links = (fits & ~np.tril(backed, -1).any(axis=2)).sum(axis=1)
            lone = (outlier[undecided] & ~backed.any(axis=2)).any(axis=1)
            undecided[undecided] = lone & (fitting_links <= size)
        return undecided

    def _whitened(self, nodes: Array, states: Array) -> tuple[Array, Array]:
        sighting = Sighting(self._readings.take(nodes), self._models, self._d)
        residuals, jacobian = sighting.linearised(states[:, None])
        variance = self._variance.take(nodes, axis=0)
        if some(self._slack):
            variance += self._slack.take(nodes, axis=0) * norm(jacobian[..., : self._d]) ** 2
        scale = 1 / np.sqrt(variance)
        return residuals * scale, jacobian * scale[..., None]

    def _refine(self, states: Array, priors: Priors, settled: Array) -> Mixture:
        """Gauss-Newton on all hypotheses at once; most drop out after a few steps."""
        n, (count, size) = len(self._variance), states.shape
        k, active = count // n, np.arange(count)
        informations, costs, totals = np.empty((count, size, size)), np.empty(count), np.full(count, np.inf)
        longest = np.ones(count)  # step, in widths of the prior
        for left in reversed(range(_ITERATIONS)):
            node, prior, state = active // k, priors.take(active), states.take(active, axis=0)
            scores, jacobian = self._whitened(node, state)
            weighted = jacobian / np.maximum((scores / INLIER) ** 2, 1)[..., None]
            pull = (prior.centre - state) / prior.width
            information = np.einsum("qri,qrj->qij", weighted, jacobian, order="C")
            on_diagonal = information.reshape(len(active), -1)[:, :: size + 1]
            on_diagonal += 1 / prior.width**2 + 1e-12 * on_diagonal
            informations[active], costs[active] = information, loss(scores)
            total = costs[active] + 0.5 * np.einsum("qi,qi->q", pull, pull)
            overshot, totals[active] = total > totals[active], total
            if not left:
                break
            gradient = np.einsum("qri,qr->qi", weighted, scores) + pull / prior.width
            change = np.linalg.solve(information, gradient[..., None])[..., 0]
            length = norm(change / prior.width)
            longest[active[overshot]] = np.minimum(longest[active], length)[overshot] / 3
            states[active] = state + change / np.maximum(length / longest[active], 1)[:, None]
            gain = 0.5 * np.einsum("qi,qi->q", change, gradient)
            best = totals.reshape(n, k).min(axis=1)[node]
            active = active[(gain > settled[active]) & (total - 5 * gain < best + _HOPELESS)]
            if not len(active):
                break

        covariances = np.linalg.inv(informations)
        volume = 0.5 * np.linalg.slogdet(informations)[1] + np.log(priors.width).sum(axis=1)
        log_weights = (priors.log_weight - totals - volume - self._trespass(states, covariances)).reshape(
            n, k
        )
        weights = np.exp(log_weights - log_weights.max(axis=1, keepdims=True))
        weights /= weights.sum(axis=1, keepdims=True)
        return Mixture(
            states.reshape(n, k, size), covariances.reshape(n, k, size, size), weights, costs.reshape(n, k)
        )

    def _trespass(self, states: Array, covariances: Array) -> Array | float:
        """The loss of lying outside `area` and `z_range`. It is bounded: those can be wrong."""
        area, z_range, d = self._settings.area, self._settings.z_range, self._d
        if not area and not z_range:
            return 0.0
        area, z_range = area or (-np.inf, -np.inf, np.inf, np.inf), z_range or (-np.inf, np.inf)
        low, high = np.array([*area[:2], z_range[0]])[:d], np.array([*area[2:], z_range[1]])[:d]
        beyond = states[:, :d] - np.clip(states[:, :d], low, high)
        return np.minimum(0.5 * (beyond**2 / np.einsum("qii->qi", covariances)[:, :d]).sum(axis=1), 30)


def loss(scores: Array) -> Array:
    square = (scores / INLIER) ** 2
    return 0.5 * INLIER**2 * np.einsum("...r->...", np.minimum(square, 1) + np.log(np.maximum(square, 1)))
