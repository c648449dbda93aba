"""Position fix, as from GNSS or motion capture: z = p, of the body's origin, one axis at a time.

Its rows are those of poses.csv that have a position and a `sigma`.
"""

from collections.abc import Sequence

import numpy as np

from wsn_localization.model.arrays import Array, OpenTable
from wsn_localization.model.measurements.base import Antenna, Column, Coordinate, MeasurementModel, Parameters


class Position(MeasurementModel):
    columns = tuple(Column(f"position_{axis}", "m", 1.0, title=f"Position fixes, {axis}") for axis in "xyz")
    ends = ("observer",)
    table = "poses"

    def __init__(self, axis: int = 0) -> None:
        super().__init__(axis)
        self.vertical = axis == 2

    def predict(self, antennas: Sequence[Antenna], parameters: Parameters) -> Array:
        return antennas[0].position[..., self.axis]

    def jacobians(self, antennas: Sequence[Antenna], parameters: Parameters) -> list[Antenna]:
        return [Antenna(np.broadcast_to(np.eye(3)[self.axis], antennas[0].position.shape))]

    def propose(self, value: Array, parameters: Parameters) -> Coordinate:
        return Coordinate(self.axis, value)

    def read(self, rows: OpenTable) -> tuple[Array, Array]:
        sigma = rows.column("sigma")
        return np.where(np.isnan(sigma), np.nan, rows.column("pose")[:, self.axis]), sigma
