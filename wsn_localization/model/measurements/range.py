"""Range, as from two-way ranging: z = s (1 + κ (cos β - 1)) ‖p_target - p_observer‖ + b.

The scale s and the offset b are those of all radios, plus each device's own. A camera, which also gives the
bearing β, may report depth along its axis in place of distance: then κ = 1.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wsn_localization.model.arrays import Array, norm
from wsn_localization.model.measurements.base import (
    NEAR,
    Antenna,
    Column,
    MeasurementModel,
    Parameter,
    Parameters,
    Ring,
)
from wsn_localization.model.settings import Settings

SHORTEST = -0.3  # m, physical: calibrated radios that touch can read a little below zero


class Range(MeasurementModel):
    columns = (
        Column("range", "m", 0.1, "distance dist ranges measured_range measured_distance", title="Ranges"),
    )
    parameters = (
        Parameter("auto.range_offset", 0.0, 0.3, with_noise=True),
        Parameter("auto.range_scale", 1.0, 0.03),
        Parameter("auto.range_depth", 0.0, 0.5, needs_context=True),
        Parameter("range_offset", 0.0, 0.05, per_device=(1, 1), with_noise=True),
        # Radios that time a signal share their scale. A camera has its own.
        Parameter("range_scale", 0.0, 0.01, per_device=(1, 0), needs_context=True),
    )
    context = "bearing"
    nlos = 1
    noise_growth = (0.0, 1.0)

    def predict(self, antennas: Sequence[Antenna], parameters: Parameters) -> Array:
        return _gain(parameters) * norm(antennas[1].position - antennas[0].position) + _offset(parameters)

    def jacobians(self, antennas: Sequence[Antenna], parameters: Parameters) -> list[Antenna]:
        delta = antennas[1].position - antennas[0].position
        gradient = delta * (_gain(parameters) / np.maximum(norm(delta), NEAR))[..., None]
        return [Antenna(-gradient), Antenna(gradient)]

    def parameter_jacobians(self, antennas: Sequence[Antenna], parameters: Parameters) -> list[Any]:
        distance, slant = norm(antennas[1].position - antennas[0].position), _slant(parameters)
        length = distance * (1 + parameters["auto.range_depth"] * slant)
        return [1.0, length, _scale(parameters) * distance * slant, 1.0, length]

    def propose(self, value: Array, parameters: Parameters) -> Ring:
        return Ring(np.abs(value - _offset(parameters)) / np.maximum(_gain(parameters), 0.2))

    def curvature(self, distance: Array, parameters: Parameters) -> Array:
        return 1 / distance

    def faults(self, value: Array, settings: Settings) -> list[tuple[str, Array]]:
        return [
            ("range is infinite or beyond max_range", np.abs(value) > settings.max_range),
            ("range is zero or negative", (value == 0) | (value < SHORTEST)),
        ]

    def simulate(self, exact: Array, sigma: Array | float, rng: np.random.Generator) -> Array:
        return np.abs(super().simulate(exact, sigma, rng))


def _offset(parameters: Parameters) -> Any:
    return parameters["auto.range_offset"] + parameters["range_offset"]


def _scale(parameters: Parameters) -> Any:
    return parameters["auto.range_scale"] + parameters["range_scale"]


def _slant(parameters: Parameters) -> Any:
    bearing = parameters.get("bearing")
    return 0.0 if bearing is None else np.where(np.isnan(bearing), 0.0, np.cos(bearing) - 1)


def _gain(parameters: Parameters) -> Any:
    return _scale(parameters) * (1 + parameters["auto.range_depth"] * _slant(parameters))
