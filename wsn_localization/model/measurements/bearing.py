"""Bearing, or angle of arrival, in the observer's xy plane: z = α + (s - 1) sin(2α) / 2 + b.

α = atan2(Δy, Δx) - yaw is counter-clockwise from the observer's x axis. The offset b is that of all devices,
plus the observer's own. The scale s is a wrong focal length, or an array of the wrong spacing.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wsn_localization.model.arrays import Array
from wsn_localization.model.geometry import heading_of
from wsn_localization.model.measurements.base import (
    NEAR,
    Antenna,
    Column,
    MeasurementModel,
    Parameter,
    Parameters,
    Ray,
)
from wsn_localization.model.measurements.line_of_sight import by_ends, line_of_sight


class Bearing(MeasurementModel):
    columns = (Column("bearing", "rad", 0.05, "azimuth aoa angle angle_of_arrival", title="Bearings"),)
    parameters = (
        Parameter("auto.bearing_offset", 0.0, 0.03),
        Parameter("auto.bearing_scale", 1.0, 0.03),
        Parameter("bearing_offset", 0.0, 0.02, per_device=(1, 0)),
    )
    oriented = ("observer",)
    noise_growth = (-1.0, 0.0)

    def predict(self, antennas: Sequence[Antenna], parameters: Parameters) -> Array:
        angle = _angle(antennas)
        if (stretch := _stretch(parameters)) is not None:
            angle = angle + stretch * np.sin(2 * angle) / 2
        return angle + _offset(parameters)

    def jacobians(self, antennas: Sequence[Antenna], parameters: Parameters) -> list[Antenna]:
        tilted, stretch = antennas[0].tilt is not None, _stretch(parameters)
        delta = line_of_sight(antennas) if tilted else antennas[1].position - antennas[0].position
        slope = 1.0 if stretch is None else 1 + stretch * np.cos(2 * _angle(antennas))
        x, y = delta[..., 0], delta[..., 1]
        inverse = slope / np.maximum(x * x + y * y, NEAR**2)
        gradient = np.zeros_like(delta)
        gradient[..., 0], gradient[..., 1] = -y * inverse, x * inverse
        return by_ends(antennas, gradient) if tilted else [Antenna(-gradient, -slope), Antenna(gradient)]

    def parameter_jacobians(self, antennas: Sequence[Antenna], parameters: Parameters) -> list[Any]:
        return [1.0, np.sin(2 * _angle(antennas)) / 2, 1.0]

    def propose(self, value: Array, parameters: Parameters) -> Ray:
        return Ray(value - _offset(parameters))

    def curvature(self, distance: Array, parameters: Parameters) -> Array:
        return 1 / distance**2


def _angle(antennas: Sequence[Antenna]) -> Array:
    if antennas[0].tilt is not None:
        return heading_of(line_of_sight(antennas))
    return heading_of(antennas[1].position - antennas[0].position) - antennas[0].yaw


def _offset(parameters: Parameters) -> Any:
    return parameters["auto.bearing_offset"] + parameters["bearing_offset"]


def _stretch(parameters: Parameters) -> Any:
    """None if there is none, which spares the filters a sine for each particle."""
    stretch = parameters["auto.bearing_scale"] - 1
    return stretch if isinstance(stretch, np.ndarray) or stretch else None
