"""A model together with its noise and its parameters' values, for all who learn neither."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wsn_localization.model.arrays import Array, OpenTable
from wsn_localization.model.measurements import measurement_model, measurement_models, register_named
from wsn_localization.model.measurements.base import MAX_SIGMA, MIN_SIGMA, Antenna, MeasurementModel, Ring
from wsn_localization.model.settings import Settings, given_or

_ORIGIN, _STILL = np.zeros(3), np.zeros(3)


@dataclass(frozen=True)
class CalibratedModel:
    """The methods on `delta` are for two ends: the observer at the origin, and a still target at `delta`."""

    name: str
    sigma: float
    parameters: Mapping[str, Any]
    # The stretch, the threshold and the exponent of its errors on the side of `MeasurementModel.nlos`.
    tail: tuple[float, float, float] = (1.0, 2.5, 2.0)

    @classmethod
    def of(cls, name: str, settings: Settings) -> "CalibratedModel":
        """As set. What is not set is typical, and what only `auto` has a setting for is taken as no error."""
        model = measurement_model(name)
        values = {
            each.name: each.usual
            if each.per_device or "." in each.name
            else given_or(settings.value(each.name), each.usual)
            for each in model.parameters
        }
        sources = (
            settings.value(f"{each.name}_sigma")
            for each in measurement_models()
            if each.differenced_into == name
        )
        usual = next((np.sqrt(2) * sigma for sigma in sources if sigma is not None), model.column.sigma)
        return cls(name, max(given_or(settings.value(f"{name}_sigma"), usual), MIN_SIGMA), values)

    @property
    def model(self) -> MeasurementModel:
        return measurement_model(self.name)

    def with_values(self, **parameters: float) -> "CalibratedModel":
        return replace(self, parameters={**self.parameters, **parameters})

    def values(self, rows: OpenTable) -> Array:
        return self.model.read(rows)[0]

    def stated_sigmas(self, rows: OpenTable) -> Array:
        """The noise that rows state for themselves, NaN where they do not."""
        return bounded(self.model.read(rows)[1])

    def sigmas(self, rows: OpenTable) -> Array:
        stated = self.stated_sigmas(rows)
        return np.where(np.isnan(stated), self.sigma, stated)

    def predict(self, delta: Array, yaw: Array | float = 0.0, velocity: Array = _STILL) -> Array:
        """`delta` is planar or 3-D. `yaw` and `velocity` are the observer's."""
        return self.model.predict(_link(delta, yaw, velocity), self.parameters)

    def gradient(self, delta: Array, velocity: Array = _STILL) -> Array:
        """The derivative by `delta`, and so by the target's position."""
        return self.model.jacobians(_link(delta, 0.0, velocity), self.parameters)[1].position[
            ..., : delta.shape[-1]
        ]

    def innovation(self, measured: Array, delta: Array, yaw: Array | float = 0.0) -> Array:
        return self.model.difference(measured, self.predict(delta, yaw))

    def distance(self, value: Array) -> Array:
        """For a kind whose readings put their ends on a ring."""
        ring = self.model.propose(value, self.parameters)
        assert isinstance(ring, Ring)
        return ring.radius


def calibrated_models(settings: Settings) -> list[CalibratedModel]:
    register_named(settings.measurements)
    return [
        CalibratedModel.of(model.name, settings)
        for model in measurement_models()
        if not model.differenced_into
    ]


def link_models(settings: Settings) -> list[CalibratedModel]:
    """The kinds that are between an observer and a target."""
    return [
        CalibratedModel.of(model.name, settings)
        for model in measurement_models()
        if len(model.ends) == 2 and not model.differenced_into
    ]


def bounded(sigma: Array) -> Array:
    return np.minimum(np.maximum(sigma, MIN_SIGMA), MAX_SIGMA)


def _link(delta: Array, yaw: Array | float, velocity: Array) -> list[Antenna]:
    return [Antenna(_ORIGIN, yaw, _spatial(velocity)), Antenna(_spatial(delta), 0.0, _STILL)]


def _spatial(vector: Array) -> Array:
    if vector.shape[-1] == 3:
        return vector
    padded = np.zeros((*vector.shape[:-1], 3))
    padded[..., :2] = vector
    return padded
