"""All the places that fit a handful of readings, as a Gaussian mixture.

Each proposed prior is fitted to all the readings afresh, so that no early linearization is frozen in. Its
weight is its evidence by Laplace's approximation: w ∝ exp(-cost) / √det(H).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from wsn_localization.filters.base import Gaussians
from wsn_localization.filters.particle import weighted_moments
from wsn_localization.localizers.bounds import bounds
from wsn_localization.localizers.initialization.proposals import Priors, priors_of
from wsn_localization.localizers.observation import Evidence, NodeObservation
from wsn_localization.model.arrays import Array, Table, median_of, norm, some, trace
from wsn_localization.model.geometry import wrap
from wsn_localization.model.measurements.calibrated import CalibratedModel
from wsn_localization.model.settings import Settings
from wsn_localization.optimization.dense import DenseBatch
from wsn_localization.optimization.levenberg_marquardt import levenberg_marquardt
from wsn_localization.optimization.losses import ParetoTailLoss, TwoPieceLoss
from wsn_localization.optimization.work import finish

# Statistical.
INLIER = 2.5  # standard deviations: a reading's loss is Gaussian up to here
OUTLIER = 3.5  # and beyond this it counts as an outlier
READING_LOSS = ParetoTailLoss(INLIER)
MEDIAN_SIZE = 0.6745  # of a standard normal draw
_TOLERANCE = 0.05  # nats
_OUT_OF_BOUNDS = 30.0  # nats against a place outside `area` or `z_range` at most: those can be wrong
_PROBES = np.linspace(-3, 3, 7)  # standard deviations along a belief's long axis
_EVEN_FAN = 0.1  # the least determinant over the greatest: the mirror line is then six deviations away
_BEND = 0.15  # deviations of a reading, over one deviation of the belief
_RIDGE = 0.003  # of the information: holds a step along a direction that the readings barely fix
_ITERATIONS = 9  # size limit


@dataclass(frozen=True, eq=False)
class Sample(Table):
    """Up to r readings for each of n nodes. An empty slot has an infinite sigma."""

    evidence: Evidence
    time: Array
    sigma: Array
    slack: Array  # the variance on each axis of how far the node may have moved since the reading

    @property
    def filled(self) -> Array:
        return np.isfinite(self.sigma)


@dataclass(frozen=True, eq=False)
class Mixture:
    """States are a position, and a yaw where the readings depend on it."""

    states: Array  # (n, k, size)
    covariances: Array
    weights: Array  # (n, k)
    costs: Array  # (n, k): of the readings alone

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


class Hypotheses:
    """The robust fit of states to one sample."""

    def __init__(self, sample: Sample, models: Sequence[CalibratedModel], settings: Settings, d: int) -> None:
        self._sample, self._variance = sample, sample.sigma**2
        self._models, self._settings, self._d = models, settings, d
        self._kinds = np.bincount(sample.evidence.kind.ravel()).nonzero()[0].tolist()
        self.noise_factor = np.ones(len(sample.time))  # what makes the links agree, where none is the outlier

    def cost(self, states: Array) -> Array:
        """Of the readings, at one state for each node."""
        return self.costs(states).sum(axis=1)

    def costs(self, states: Array) -> Array:
        return self._loss(np.arange(len(states)), self.scores(states))[0]

    def best_near(self, states: Array) -> tuple[Array, Array, Array | float]:
        """After one Gauss-Newton step of the position: the residuals, their cost, and that of the bounds."""
        nodes, d = np.arange(len(states)), self._d
        scores, jacobian = self.whitened(nodes, states)
        jacobian = jacobian[..., :d]
        weighted = (jacobian * self._loss(nodes, scores)[1][..., None]).swapaxes(1, 2)
        information = weighted @ jacobian
        information += (_RIDGE * trace(information) + 1e-30)[:, None, None] * np.eye(d)
        covariance = np.linalg.inv(information)
        step = -covariance @ weighted @ scores[..., None]
        scores += (jacobian @ step)[..., 0]
        cost = self._loss(nodes, scores)[0].sum(axis=1)
        return scores, cost, self._out_of_bounds(states[:, :d] + step[..., 0], covariance)

    def scores(self, states: Array) -> Array:
        """Whitened residuals `(n, r)` of one state for each node."""
        return self.whitened(np.arange(len(states)), states)[0]

    def whitened(self, nodes: Array, states: Array) -> tuple[Array, Array]:
        """Residuals, predicted less measured, and their Jacobians."""
        observation = NodeObservation(self._sample.evidence.take(nodes), self._models, self._d)
        innovation, jacobian = observation.linearized(states[:, None])
        variance = self._variance.take(nodes, axis=0)
        if some(self._sample.slack):
            variance += self._sample.slack.take(nodes, axis=0) * norm(jacobian[..., : self._d]) ** 2
        scale = 1 / np.sqrt(variance)
        return -innovation * scale, jacobian * scale[..., None]

    def solve(self, with_yaw: bool, usual_distance: float) -> Mixture:
        sample, filled, reach = self._sample, self._sample.filled, self._settings.radio_range
        priors = priors_of(
            sample.evidence, sample.time, sample.sigma, self._models, reach, usual_distance, self._d, with_yaw
        )
        mixture = self._refine(priors.centre, priors, np.full(len(priors), _TOLERANCE))
        # Readings that agree on nothing are noisier than assumed, rather than mostly outliers.
        sizes = np.abs(self.scores(mixture.best))
        misfit = median_of(sizes, filled) / MEDIAN_SIZE
        undecided = self._undecided(filled & (sizes > INLIER), priors.centre.shape[1])
        misfit[undecided] = norm(sizes[undecided]) / np.sqrt(filled[undecided].sum(axis=1))
        if not some(noisy := misfit > 2):
            return mixture
        self._variance = self._variance * np.where(noisy, misfit**2, 1.0)[:, None]
        # The answer of an undecided node lies on none of the rings and rays that the priors follow.
        self.noise_factor = np.where(undecided & noisy, misfit, 1.0)
        wider = np.repeat(self.noise_factor, mixture.weights.shape[1])
        priors = replace(priors, width=priors.width * wider[:, None])
        return self._refine(mixture.states.reshape(priors.centre.shape), priors, _TOLERANCE / wider**2)

    def too_nonlinear(self, belief: Gaussians) -> Array:
        """Whether a filter that started on each belief would draw false certainty from distances alone.

        It does if the rings bend within the belief, or if the belief comes near a line or plane on which
        all distances were taken: there a place and its mirror image pass for one Gaussian. That shows in how
        much the fan of directions to the known ends changes along the belief's long axis.
        """
        d, nodes, filled = self._d, np.arange(len(belief)), self._sample.filled
        variances, axes = np.linalg.eigh(belief.covariance[:, :d, :d])
        states = np.repeat(belief.mean[None], len(_PROBES), axis=0)
        states[..., :d] += _PROBES[:, None, None] * np.sqrt(variances[:, -1:]) * axes[..., -1]
        scores, jacobian = self.whitened(np.tile(nodes, len(_PROBES)), np.concatenate(states))
        rays = jacobian[..., :d] / np.maximum(norm(jacobian[..., :d]), 1e-30)[..., None]
        fan = np.linalg.det(rays.swapaxes(1, 2) @ rays).reshape(len(_PROBES), -1)
        bends = np.diff(scores.reshape(len(_PROBES), *filled.shape), 2, axis=0).mean(axis=0)
        unfit = (fan.min(axis=0) <= _EVEN_FAN * fan.max(axis=0)) | (median_of(np.abs(bends), filled) > _BEND)
        directional = np.array([each.model.angular and len(each.model.ends) > 1 for each in self._models])
        return unfit & ~(filled & directional[self._sample.evidence.kind]).any(axis=1)

    def _loss(self, nodes: Array, scores: Array) -> tuple[Array, Array]:
        if len(self._kinds) == 1:
            return reading_loss(self._models[self._kinds[0]])(scores)
        shapes = np.array([(-each.model.nlos, *each.tail) for each in self._models]).T
        return TwoPieceLoss(INLIER, *shapes[:, self._sample.evidence.kind.take(nodes, axis=0)])(scores)

    def _undecided(self, outlier: Array, size: int) -> Array:
        """Where too few links fit to outvote one that does not: any two of three circles can be made to."""
        filled = self._sample.filled
        undecided = outlier.sum(axis=1) > filled.sum(axis=1) / 5
        if some(undecided):
            evidence, fits = self._sample.evidence[undecided], (filled & ~outlier)[undecided]
            link = np.concatenate([evidence.pose.reshape(*fits.shape, -1), evidence.kind[..., None]], axis=-1)
            backed = (link[:, :, None] == link[:, None]).all(axis=-1) & fits[:, None]
            fitting_links = (fits & ~np.tril(backed, -1).any(axis=2)).sum(axis=1)
            lone = (outlier[undecided] & ~backed.any(axis=2)).any(axis=1)
            undecided[undecided] = lone & (fitting_links <= size)
        return undecided

    def _refine(self, states: Array, priors: Priors, tolerance: Array) -> Mixture:
        n, (count, size) = len(self._variance), states.shape
        k = count // n
        batch = DenseBatch(
            lambda which, x: self.whitened(which // k, x),
            states,
            priors.centre,
            priors.width,
            lambda which, scores: self._loss(which // k, scores),
            k,
        )
        finish(levenberg_marquardt(batch, _ITERATIONS, tolerance))
        covariances = np.linalg.inv(batch.information)
        log_weights = (
            priors.log_weight + batch.log_evidence() - self._out_of_bounds(batch.x, covariances)
        ).reshape(n, k)
        weights = np.exp(log_weights - log_weights.max(axis=1, keepdims=True))
        weights /= weights.sum(axis=1, keepdims=True)
        return Mixture(
            batch.x.reshape(n, k, size),
            covariances.reshape(n, k, size, size),
            weights,
            batch.data_cost.reshape(n, k),
        )

    def _out_of_bounds(self, states: Array, covariances: Array) -> Array | float:
        if not self._settings.area and not self._settings.z_range:
            return 0.0
        position = states[:, : self._d]
        beyond = position - np.clip(position, *bounds(self._settings, self._d))
        variance = np.einsum("qii->qi", covariances)[:, : self._d]
        return np.minimum(0.5 * (beyond**2 / variance).sum(axis=1), _OUT_OF_BOUNDS)


def reading_loss(model: CalibratedModel) -> TwoPieceLoss:
    """Of residuals that are predicted less measured."""
    return TwoPieceLoss(INLIER, -model.model.nlos, *model.tail)
