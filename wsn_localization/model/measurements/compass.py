"""Compass: z = yaw + b, with each device's own offset b. Its rows are those of poses.csv that have a yaw."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wsn_localization.model.arrays import Array, OpenTable
from wsn_localization.model.measurements.base import Antenna, Column, MeasurementModel, Parameter, Parameters


class Compass(MeasurementModel):
    columns = (Column("compass", "rad", 0.05, title="Compass readings"),)
    ends = oriented = ("observer",)
    parameters = (Parameter("compass_offset", 0.0, 0.05, per_device=(1,)),)
    table = "poses"

    def predict(self, antennas: Sequence[Antenna], parameters: Parameters) -> Array:
        return antennas[0].yaw + parameters["compass_offset"]

    def jacobians(self, antennas: Sequence[Antenna], parameters: Parameters) -> list[Antenna]:
        return [Antenna(np.zeros_like(antennas[0].position), 1.0)]

    def parameter_jacobians(self, antennas: Sequence[Antenna], parameters: Parameters) -> list[Any]:
        return [1.0]

    def read(self, rows: OpenTable) -> tuple[Array, Array]:
        return rows.column("pose")[:, 3], np.full(len(rows), np.nan)
