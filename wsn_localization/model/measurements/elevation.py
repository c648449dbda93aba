"""Elevation, up from the observer's xy plane: z = atan2(l_z, √(l_x² + l_y²)) + b.

l is the way to the target in the observer's frame, which may be tilted. b is each array's own offset.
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
)
from wsn_localization.model.measurements.line_of_sight import by_ends, line_of_sight


class Elevation(MeasurementModel):
    # Noise can carry a reading past the pole.
    columns = (Column("elevation", "rad", 0.07, "elevation_angle elev", (-2.0, 2.0), "Elevations"),)
    parameters = (Parameter("elevation_offset", 0.0, 0.05, per_device=(1, 0)),)
    oriented = ("observer",)
    needs_heights = True

    def predict(self, antennas: Sequence[Antenna], parameters: Parameters) -> Array:
        way = line_of_sight(antennas)
        return np.arctan2(way[..., 2], norm(way[..., :2])) + parameters["elevation_offset"]

    def jacobians(self, antennas: Sequence[Antenna], parameters: Parameters) -> list[Antenna]:
        way = line_of_sight(antennas)
        level = np.maximum(norm(way[..., :2]), NEAR)[..., None]
        slope = np.concatenate([-way[..., :2] * way[..., 2:] / level, level], axis=-1)
        return by_ends(antennas, slope / (level**2 + way[..., 2:] ** 2))

    def parameter_jacobians(self, antennas: Sequence[Antenna], parameters: Parameters) -> list[Any]:
        return [1.0]

    def curvature(self, distance: Array, parameters: Parameters) -> Array:
        return 1 / distance**2
