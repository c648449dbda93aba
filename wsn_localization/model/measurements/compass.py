"""Compass: z = ± yaw + b + ω t, with each device's own sense, zero b and drift ω since the start.

Its rows are those of poses.csv that have a yaw.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wsn_localization.model.arrays import Array, OpenTable
from wsn_localization.model.measurements.base import (
    ELAPSED,
    Antenna,
    Column,
    MeasurementModel,
    Parameter,
    Parameters,
)


class Compass(MeasurementModel):
    columns = (Column("compass", "rad", 0.05, title="Compass readings"),)
    ends = oriented = ("observer",)
    parameters = (
        Parameter("compass_offset", 0.0, 0.05, per_device=(1,)),
        Parameter("compass_sense", 1.0, 0.0, per_device=(1,)),
        Parameter("compass_drift", 0.0, 0.002, per_device=(1,), rare=True, needs_context=True),
    )
    context = ELAPSED
    table = "poses"

    def predict(self, antennas: Sequence[Antenna], parameters: Parameters) -> Array:
        drift = parameters["compass_drift"] * np.nan_to_num(parameters.get(ELAPSED, 0.0))
        return parameters["compass_sense"] * antennas[0].yaw + parameters["compass_offset"] + drift

    def jacobians(self, antennas: Sequence[Antenna], parameters: Parameters) -> list[Antenna]:
        return [Antenna(np.zeros_like(antennas[0].position), parameters["compass_sense"])]

    def parameter_jacobians(self, antennas: Sequence[Antenna], parameters: Parameters) -> list[Any]:
        return [1.0, antennas[0].yaw, np.nan_to_num(parameters[ELAPSED])]

    def read(self, rows: OpenTable) -> tuple[Array, Array]:
        return rows.column("pose")[:, 3], np.full(len(rows), np.nan)
