"""The regularised particle filter."""

from dataclasses import dataclass

import numpy as np

from wsn_localization.filters.base import Filter, Gaussians, Observation, Transition, transposed
from wsn_localization.model.arrays import Array, Table, some

MAX_PARTICLES = 100_000_000  # of all nodes together
_SHARPEST = 0.3  # a likelihood narrower than this share of the cloud is applied in stages
_MAX_STAGES = 8
_KERNEL = 2.0  # times Silverman's width, with which the tails wear off and the cloud collapses now and then


@dataclass(frozen=True, eq=False)
class Particles(Table):
    states: Array  # (n, p, d)
    weights: Array  # (n, p), each row summing to one


def systematic_resample(weights: Array, count: int, rng: np.random.Generator) -> Array:
    """Indices `(n, count)` drawn by the weights `(n, p)`, with one random number per row."""
    n, p = weights.shape
    cumulative = np.cumsum(weights, axis=1)
    below = np.ceil(cumulative / cumulative[:, -1:] * count - rng.random((n, 1))).astype(int)
    copies = np.diff(np.clip(below, 0, count), axis=1, prepend=0)
    return np.repeat(np.tile(np.arange(p), n), copies.ravel()).reshape(n, count)


def weighted_moments(states: Array, weights: Array) -> Gaussians:
    mean = (weights[:, None] @ states)[:, 0]
    offsets = states - mean[:, None]
    return Gaussians(mean, transposed(offsets * weights[..., None]) @ offsets)


class ParticleFilter(Filter[Particles]):
    def __init__(self, count: int, rng: np.random.Generator) -> None:
        self._count = count
        self._rng = rng

    def start(self, prior: Gaussians) -> Particles:
        states = self._draw(prior.covariance)
        states += prior.mean[:, None]
        return Particles(states, np.full(states.shape[:2], 1 / self._count))

    def moments(self, belief: Particles) -> Gaussians:
        return weighted_moments(belief.states, belief.weights)

    def predict(self, belief: Particles, transition: Transition) -> Particles:
        return Particles(transition.move(belief.states) + self._draw(transition.noise()), belief.weights)

    def update(
        self, belief: Particles, reading: Observation, variance: Array, gate: float
    ) -> tuple[Particles, Array]:
        residuals = reading.residual(belief.states)
        innovation, spread = _mean_and_variance(residuals, belief.weights)
        score = innovation / np.sqrt(spread + variance)
        left = (np.abs(score) <= gate) / variance  # the precision still to be applied
        for _ in range(_MAX_STAGES):
            # A likelihood that is too sharp, or too far out in the cloud's tail, would leave few particles.
            bearable = 1 / (_SHARPEST**2 * spread + np.sqrt(spread) * np.abs(innovation) / 2 + 1e-300)
            precision = np.minimum(left, bearable)
            belief = self._weigh(belief, residuals, precision)
            left = left - precision
            if not some(left):
                break
            residuals = reading.residual(belief.states)
            innovation, spread = _mean_and_variance(residuals, belief.weights)
        return belief, score

    def _weigh(self, belief: Particles, residuals: Array, precision: Array) -> Particles:
        weights = residuals**2
        weights -= weights.min(axis=1, keepdims=True)
        weights *= -0.5 * precision[:, None]
        np.exp(weights, out=weights)
        weights *= belief.weights
        weights += 1e-300
        weights /= weights.sum(axis=1, keepdims=True)
        worn = np.einsum("np,np->n", weights, weights) > 2 / self._count
        if not some(worn):
            return Particles(belief.states, weights)
        belief = Particles(belief.states.copy("K"), weights)
        belief[worn] = self._resample(belief[worn])
        return belief

    def _resample(self, belief: Particles) -> Particles:
        """Liu and West's kernel: copies are spread out again while mean and covariance stay."""
        d = belief.states.shape[-1]
        width = min(_KERNEL * (4 / (self._count * (d + 2))) ** (1 / (d + 4)), 0.9)
        cloud = self.moments(belief)
        chosen = systematic_resample(belief.weights, self._count, self._rng)
        offsets = belief.states[np.arange(len(belief))[:, None], chosen] - cloud.mean[:, None]
        states = cloud.mean[:, None] + np.sqrt(1 - width**2) * offsets + width * self._draw(cloud.covariance)
        return Particles(states, np.full_like(belief.weights, 1 / self._count))

    def _draw(self, covariance: Array) -> Array:
        """Zero-mean samples `(n, p, d)`, each component in one run of memory. It may be singular."""
        values, vectors = np.linalg.eigh(covariance)
        root = vectors * np.sqrt(np.maximum(values, 0))[:, None]
        return transposed(root @ self._rng.standard_normal((*root.shape[:2], self._count)))


def _mean_and_variance(values: Array, weights: Array) -> tuple[Array, Array]:
    mean = np.einsum("np,np->n", values, weights)
    return mean, np.einsum("np,np->n", (values - mean[:, None]) ** 2, weights)
