"""All the places that fit a handful of readings, as a weighted sum of Gaussians.

Broad priors are strung along the ray of a bearing, or round the ring of a range. Each is fitted to all
the readings afresh, so no early linearisation is frozen in, and weighed by its evidence.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wsn_localization.filters.base import Gaussians, transposed
from wsn_localization.filters.particle import weighted_moments
from wsn_localization.localizers.per_node.readings import Readings, Sighting
from wsn_localization.model.arrays import Array, diagonal, norm
from wsn_localization.model.geometry import direction, heading_of, rotate, wrap
from wsn_localization.model.sensing import BEARING, COMPASS, RANGE, RSSI, Rssi, Sensing
from wsn_localization.model.settings import Settings

INLIER = 2.5  # deviations: the loss is Gaussian up to here, and logarithmic beyond
RAY = (0.2, 200.0)  # m: where along a ray to look when `radio_range` is not set
_ITERATIONS = 8
_YAWS = 4


@dataclass(frozen=True, eq=False)
class Evidence:
    """Up to `r` readings for each of `n` nodes; an empty slot has an infinite sigma."""

    readings: Readings  # (n, r)
    sigma: Array  # (n, r)
    slack: Array  # (n, r): the variance per axis of how far the node has moved since, unknown to us


@dataclass(frozen=True, eq=False)
class Mixture:
    """States are a position and a yaw."""

    states: Array  # (n, k, d + 1)
    covariances: Array
    weights: Array  # (n, k)
    costs: Array  # (n, k): the loss of the readings alone

    @property
    def best(self) -> Array:
        return self.states[np.arange(len(self.states)), self.weights.argmax(axis=1)]

    def moments(self) -> tuple[Gaussians, Array]:
        """The whole as one Gaussian, and the part of its covariance that lies within the hypotheses."""
        states, yaw = self.states.copy(), self.best[:, -1:]
        states[..., -1] = yaw + wrap(states[..., -1] - yaw)
        between = weighted_moments(states, self.weights)
        within = np.einsum("nk,nkij->nij", self.weights, self.covariances)
        return Gaussians(between.mean, between.covariance + within), within


class Fit:
    """The robust fit of states to one batch of evidence."""

    def __init__(self, evidence: Evidence, models: Sequence[Sensing], settings: Settings, d: int) -> None:
        self._evidence, self._models, self._settings, self._d = evidence, models, settings, d
        self._sighting = Sighting(evidence.readings, models, d)
        self._filled = np.isfinite(evidence.sigma)
        self._misfit = np.ones(len(evidence.sigma))

    def scores(self, states: Array) -> Array:
        """Residuals `(n, k, r)` in deviations."""
        return self._whitened(states)[0]

    def cost(self, states: Array) -> Array:
        return _loss(self.scores(states))

    def solve(self, with_yaw: bool) -> Mixture:
        centres, widths, log_weights = self._priors(with_yaw)
        mixture = self._refine(centres, centres, widths, log_weights)
        # Readings that agree on nothing are noisier than assumed, rather than mostly outliers.
        scores = np.where(self._filled, np.abs(self.scores(mixture.best[:, None])[:, 0]), np.nan)
        misfit = np.nanmedian(scores, axis=1) / 0.6745
        if (misfit > 2).any():
            self._misfit = np.where(misfit > 2, misfit, 1.0)
            mixture = self._refine(mixture.states, centres, widths, log_weights)
        return mixture

    def _whitened(self, states: Array) -> tuple[Array, Array]:
        evidence = self._evidence
        jacobian = self._sighting.jacobians(states[:, :, None])
        variance = (evidence.sigma[:, None] * self._misfit[:, None, None]) ** 2
        if evidence.slack.any():
            variance = variance + evidence.slack[:, None] * norm(jacobian[..., : self._d]) ** 2
        scale = 1 / np.sqrt(variance)
        return self._sighting.residual(states[:, :, None]) * scale, jacobian * scale[..., None]

    def _refine(self, states: Array, centres: Array, widths: Array, log_weights: Array) -> Mixture:
        for _ in range(_ITERATIONS):
            scores, jacobian = self._whitened(states)
            weighted = transposed(jacobian / np.maximum((scores / INLIER) ** 2, 1)[..., None])
            information = weighted @ jacobian
            information += diagonal(widths**-2 + 1e-12 * np.einsum("...ii->...i", information))
            gradient = weighted @ scores[..., None] + ((centres - states) / widths**2)[..., None]
            change = np.linalg.solve(information, gradient)[..., 0]
            states = states + change / np.maximum(norm(change / widths), 1)[..., None]
        costs, covariances = self.cost(states), np.linalg.inv(information)
        log_weights = log_weights - costs - 0.5 * norm((states - centres) / widths) ** 2
        log_weights -= 0.5 * np.linalg.slogdet(information)[1] + np.log(widths).sum(axis=-1)
        log_weights -= 0.5 * np.minimum(self._outside(states, covariances) ** 2, 60)
        weights = np.exp(log_weights - log_weights.max(axis=1, keepdims=True))
        return Mixture(states, covariances, weights / weights.sum(axis=1, keepdims=True), costs)

    def _outside(self, states: Array, covariances: Array) -> Array:
        """How many deviations each hypothesis lies outside `area` and `z_range`."""
        area, z_range = self._settings.area or (-np.inf,) * 2 + (np.inf,) * 2, self._settings.z_range
        low = np.array([*area[:2], z_range[0] if z_range else -np.inf])[: self._d]
        high = np.array([*area[2:], z_range[1] if z_range else np.inf])[: self._d]
        position = states[..., : self._d]
        deviation = np.sqrt(np.einsum("...ii->...i", covariances)[..., : self._d])
        return norm((position - np.clip(position, low, high)) / deviation)

    def _priors(self, with_yaw: bool) -> tuple[Array, Array, Array]:
        """Centres, deviations and log weights of priors about two readings, in case one is an outlier."""
        readings, d = self._evidence.readings, self._d
        # The newest and the oldest reading of the kind that narrows the search most.
        preference = np.select([readings.kind == kind for kind in (RANGE, BEARING, RSSI)], [3, 2, 1], 0)
        preference = np.where(self._filled, preference, -1)
        eligible = preference == preference.max(axis=1, keepdims=True)
        newest = np.where(eligible, readings.time, -np.inf).argmax(axis=1)
        oldest = np.where(eligible, readings.time, np.inf)[:, ::-1].argmin(axis=1)
        nodes = np.arange(len(newest))[:, None]
        # Axes from here on: node, seed reading, yaw, place.
        seeds = readings[nodes, np.stack([newest, -1 - oldest], axis=1)][:, :, None, None]
        compass = np.where(self._filled & (readings.kind == COMPASS), readings.time, -np.inf)
        north = np.where(
            np.isfinite(compass.max(axis=1)), readings.value[nodes[:, 0], compass.argmax(axis=1)], 0
        )
        turns = _YAWS if with_yaw else 1
        yaw = north[:, None, None, None] + (np.arange(turns) * 2 * np.pi / turns)[:, None]

        count = 16 if d == 2 else 48
        ray = self._ray(seeds, yaw, count)
        ring = self._ring(seeds, count)
        on_ray = seeds.kind == BEARING
        offset = np.where(on_ray[..., None], ray[0], ring[0])
        position = (seeds.known + offset - rotate(seeds.arm[..., :3], yaw))[..., :d]
        width = np.where(on_ray, ray[1], ring[1]) + 0.7 * norm(seeds.arm[..., :2])

        shape = position.shape[:-1]
        centres, widths = np.empty((*shape, d + 1)), np.empty((*shape, d + 1))
        centres[..., :d], centres[..., d] = position, yaw
        widths[..., :d], widths[..., d] = width[..., None], 1.0 if with_yaw else np.pi / np.sqrt(3)
        log_weights = np.broadcast_to(np.where(on_ray, ray[2], 0.0), shape)
        n = len(nodes)
        return centres.reshape(n, -1, d + 1), widths.reshape(n, -1, d + 1), log_weights.reshape(n, -1)

    def _ray(self, seeds: Readings, yaw: Array, count: int) -> tuple[Array, Array, Array]:
        """Even over the ground within `radio_range`; without it, every scale of distance is as likely."""
        reach = self._settings.radio_range
        near, far = (reach / 30, reach) if reach else RAY
        spacing = np.log(far / near) / count
        distance = near * np.exp((np.arange(count) + 0.5) * spacing)
        own = np.isnan(seeds.heading)
        angle = seeds.value + np.where(own, yaw + seeds.arm[..., 3] + np.pi, seeds.heading)
        offset = np.zeros((*angle.shape[:-1], count, 3))
        offset[..., :2] = direction(angle) * distance[:, None]
        return (
            offset,
            distance * np.where(own, 0.7, 0.7 * spacing),
            (2.0 if reach else 0.0) * np.log(distance),
        )

    def _ring(self, seeds: Readings, count: int) -> tuple[Array, Array]:
        rssi = self._models[RSSI]
        assert isinstance(rssi, Rssi)
        by_strength = seeds.kind == RSSI
        radius = np.where(by_strength, rssi.distance(seeds.value), np.abs(seeds.value))
        unit = np.zeros((*radius.shape[:-1], count, 3))
        # Places are laid out from the line between the two known ends, so they turn with the map.
        first = heading_of(seeds.known[:, 1:] - seeds.known[:, :1]) + np.pi / count
        if self._d == 2:
            radius = np.sqrt(np.maximum(radius**2 - seeds.known[..., 2] ** 2, 0))
            unit[..., :2] = direction(first + np.arange(count) * 2 * np.pi / count)
            spacing = 2 * np.pi / count
        else:
            unit[..., 2] = height = np.linspace(-1, 1, 2 * count + 1)[1::2]
            unit[..., :2] = direction(first + np.arange(count) * 2.39996) * np.sqrt(1 - height**2)[:, None]
            spacing = np.sqrt(4 * np.pi / count)  # of this Fibonacci lattice
        noise = 3 * self._models[RANGE].sigma
        return unit * radius[..., None], np.where(by_strength, 0.6 * radius, 0.7 * spacing * radius + noise)


def _loss(scores: Array) -> Array:
    square = scores**2
    return 0.5 * (np.minimum(square, INLIER**2) + INLIER**2 * np.log(np.maximum(square / INLIER**2, 1))).sum(
        -1
    )
