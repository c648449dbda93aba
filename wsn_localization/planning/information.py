"""Headings by mutual information: equations 15 to 17 of Ma, Zhou, Li and Tan."""

from collections.abc import Iterable

import numpy as np

from wsn_localization.model.arrays import Array
from wsn_localization.model.estimates import Estimates
from wsn_localization.model.geometry import direction, wrap
from wsn_localization.model.measurements.calibrated import CalibratedModel
from wsn_localization.planning.greedy import GreedyPlanner


def mutual_information(
    places: Array,
    means: Array,
    covariances: Array,
    models: Iterable[CalibratedModel],
    velocities: Array | None = None,
) -> Array:
    """In nats `(places, sensors)`: what a reading of each kind from each place would tell of each sensor.

    The kinds add up, which is exact for a range with a bearing when the ellipse's axes are along them.
    """
    delta = means - places[:, None]
    gain = np.zeros(delta.shape[:2])
    for model in models:
        jacobian = model.gradient(delta) if velocities is None else model.gradient(delta, velocities[:, None])
        gain += 0.5 * np.log1p(np.einsum("psi,sij,psj->ps", jacobian, covariances, jacobian) / model.sigma**2)
    return gain


class MaxInformation(GreedyPlanner):
    def choose(self, pose: Array, targets: Estimates, headings: Array) -> float:
        # A turn takes time. Without this a wheeled seed dithers between two equally good sides.
        turning = np.nan_to_num(np.abs(wrap(headings - pose[3]))) * self.settings.turn_radius
        return headings[
            np.argmax(self.gains(pose, targets, headings) / (self.settings.step_length + turning))
        ]

    def gains(self, pose: Array, targets: Estimates, headings: Array) -> Array:
        places = pose[:2] + self.settings.step_length * direction(headings)
        means, covariances = targets.pose[:, :2], targets.covariance[:, :2, :2]
        velocities = self._contacts.speed * direction(headings)
        return mutual_information(places, means, covariances, self.models.values(), velocities).sum(axis=1)


class MinInformation(MaxInformation):
    """The worst choice, as a baseline."""

    def choose(self, pose: Array, targets: Estimates, headings: Array) -> float:
        return headings[np.argmin(self.gains(pose, targets, headings))]
