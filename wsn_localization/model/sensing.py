"""Measurement models, each written once for the filters, the planners and the simulator.

All take `delta`, the vector from the observer's antenna to the target's (planar or 3-D, with any
leading axes), and the yaw of the observer's antenna.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from wsn_localization.model.arrays import Array, norm
from wsn_localization.model.geometry import heading_of, wrap
from wsn_localization.model.records import Measurements, Nodes, Role
from wsn_localization.model.settings import Settings, given_or

NEAR = 1e-6  # m: keeps gradients finite where the two ends coincide
MIN_SIGMA = 1e-4  # keeps covariances positive definite when a sensor claims to be perfect
MAX_SIGMA = 1e9  # and finite when it claims to know nothing
RANGE, BEARING, RSSI, COMPASS = range(4)  # kinds of reading; the first three as in `sensing_models`


@dataclass(frozen=True)
class Sensing(ABC):
    sigma: float

    name: ClassVar[str]  # its column in `Measurements`
    yaw_gradient: ClassVar[float] = 0.0

    @abstractmethod
    def predict(self, delta: Array, yaw: Array | float = 0.0) -> Array: ...

    @abstractmethod
    def gradient(self, delta: Array) -> Array:
        """The derivative by `delta`, and so by the target's position."""

    def curvature(self, distance: Array) -> Array:
        """The size of the second derivative: how soon the gradient stops holding."""
        return np.zeros_like(distance)

    def residual(self, measured: Array, predicted: Array) -> Array:
        return measured - predicted

    def innovation(self, measured: Array, delta: Array, yaw: Array | float = 0.0) -> Array:
        return self.residual(measured, self.predict(delta, yaw))

    def values(self, rows: Measurements) -> Array:
        return getattr(rows, self.name)

    def stated_sigmas(self, rows: Measurements) -> Array:
        """The noise that rows state for themselves, NaN where they do not."""
        return np.minimum(np.maximum(getattr(rows, f"{self.name}_sigma"), MIN_SIGMA), MAX_SIGMA)

    def sigmas(self, rows: Measurements) -> Array:
        stated = self.stated_sigmas(rows)
        return np.where(np.isnan(stated), self.sigma, stated)


@dataclass(frozen=True)
class Range(Sensing):
    name = "range"

    def predict(self, delta: Array, yaw: Array | float = 0.0) -> Array:
        return norm(delta)

    def gradient(self, delta: Array) -> Array:
        return delta / np.maximum(norm(delta), NEAR)[..., None]

    def curvature(self, distance: Array) -> Array:
        return 1 / distance


@dataclass(frozen=True)
class Bearing(Sensing):
    """Counter-clockwise from the observer's x axis, in the horizontal plane."""

    name = "bearing"
    yaw_gradient = -1.0

    def predict(self, delta: Array, yaw: Array | float = 0.0) -> Array:
        return wrap(heading_of(delta) - yaw)

    def gradient(self, delta: Array) -> Array:
        x, y = delta[..., 0], delta[..., 1]
        square = np.maximum(x * x + y * y, NEAR**2)
        gradient = np.empty_like(delta, dtype=float)
        gradient[..., 0], gradient[..., 1], gradient[..., 2:] = -y / square, x / square, 0.0
        return gradient

    def curvature(self, distance: Array) -> Array:
        return 1 / distance**2

    def residual(self, measured: Array, predicted: Array) -> Array:
        return wrap(measured - predicted)

    def innovation(self, measured: Array, delta: Array, yaw: Array | float = 0.0) -> Array:
        return wrap(measured + yaw - heading_of(delta))  # wrapped once


@dataclass(frozen=True)
class Rssi(Sensing):
    """Log-distance path loss."""

    at_1m: float = -45.0
    exponent: float = 2.5

    name = "rssi"

    def predict(self, delta: Array, yaw: Array | float = 0.0) -> Array:
        return self.at_1m - 10 * self.exponent * np.log10(np.maximum(norm(delta), NEAR))

    def gradient(self, delta: Array) -> Array:
        return -10 * self.exponent / np.log(10) * delta / np.maximum(norm(delta), NEAR)[..., None] ** 2

    def curvature(self, distance: Array) -> Array:
        return 10 * self.exponent / np.log(10) / distance**2

    def distance(self, rssi: Array) -> Array:
        return 10 ** np.clip((self.at_1m - rssi) / (10 * self.exponent), -3, 6)

    def stated_sigmas(self, rows: Measurements) -> Array:
        return np.full(len(rows), np.nan)


@dataclass(frozen=True)
class Compass(Sensing):
    """The observer's own yaw. It comes with the poses, not with the measurements."""

    name = "compass"
    yaw_gradient = 1.0

    def predict(self, delta: Array, yaw: Array | float = 0.0) -> Array:
        return yaw + np.zeros(delta.shape[:-1])

    def gradient(self, delta: Array) -> Array:
        return np.zeros(delta.shape)

    def residual(self, measured: Array, predicted: Array) -> Array:
        return wrap(measured - predicted)


def sensing_models(settings: Settings) -> tuple[Range, Bearing, Rssi]:
    """The models as set. What is not set is typical of UWB, a cheap direction finder and indoor radio."""
    return (
        Range(max(given_or(settings.range_sigma, 0.1), MIN_SIGMA)),
        Bearing(max(given_or(settings.bearing_sigma, 0.05), MIN_SIGMA)),
        Rssi(
            max(given_or(settings.rssi_sigma, 5.0), MIN_SIGMA),
            given_or(settings.rssi_at_1m, Rssi.at_1m),
            given_or(settings.path_loss_exponent, Rssi.exponent),
        ),
    )


def compass_model(settings: Settings) -> Compass:
    return Compass(max(given_or(settings.compass_sigma, 0.05), MIN_SIGMA))


def dimensions(nodes: Nodes, settings: Settings) -> int:
    """Whether heights are to be found: only where the set-up can reveal them, unless the user says."""
    if settings.dimensions is not None:
        return settings.dimensions
    if not np.isnan(nodes.pose[nodes.unknown, 2]).any() and nodes.unknown.any():
        return 2
    heights = np.nan_to_num(nodes.pose[nodes.role == Role.ANCHOR, 2])
    return 3 if settings.z_range is not None or (len(heights) >= 4 and np.ptp(heights) > 0.5) else 2
