"""The extended information filter, in which an update is a sum."""

from dataclasses import dataclass

import numpy as np

from wsn_localization.filters.base import Filter, Gaussians, Observation, Transition, symmetric
from wsn_localization.filters.ekf import Ekf
from wsn_localization.model.arrays import Array, Table, outer


@dataclass(frozen=True, eq=False)
class Information(Table):
    origin: Array  # (n, d): states are counted from here, so that UTM coordinates lose no precision
    vector: Array  # (n, d): P⁻¹ (x - origin)
    matrix: Array  # (n, d, d): P⁻¹


class InformationFilter(Filter[Information]):
    def start(self, prior: Gaussians) -> Information:
        return Information(prior.mean, np.zeros_like(prior.mean), symmetric(np.linalg.inv(prior.covariance)))

    def moments(self, belief: Information) -> Gaussians:
        covariance = symmetric(np.linalg.inv(belief.matrix))
        return Gaussians(belief.origin + np.einsum("nij,nj->ni", covariance, belief.vector), covariance)

    def predict(self, belief: Information, transition: Transition) -> Information:
        return self.start(Ekf().predict(self.moments(belief), transition))

    def update(
        self, belief: Information, reading: Observation, variance: Array, gate: float
    ) -> tuple[Information, Array]:
        prior = self.moments(belief)
        innovation, jacobian, bend = reading.expansion(prior)
        variance = variance + bend
        score = innovation / np.sqrt(
            np.einsum("ni,nij,nj->n", jacobian, prior.covariance, jacobian) + variance
        )
        weighted = jacobian * ((np.abs(score) <= gate) / variance)[:, None]
        # Ma et al. print the contribution without H x; it diverges in that form.
        linearised = innovation + np.einsum("ni,ni->n", jacobian, prior.mean - belief.origin)
        vector = belief.vector + weighted * linearised[:, None]
        return Information(belief.origin, vector, belief.matrix + outer(weighted, jacobian)), score
