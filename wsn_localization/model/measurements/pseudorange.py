"""Pseudorange, as from arrival times: z = ‖p_target - p‖ + c, with one c for each observer and time.

Less one of them, they are range differences with a shared reference, and say just as much. So that is what
the methods get.
"""

from collections.abc import Sequence

from wsn_localization.model.arrays import Array, norm
from wsn_localization.model.measurements.base import Antenna, Column, MeasurementModel, Parameters


class Pseudorange(MeasurementModel):
    columns = (Column("pseudorange", "m", 0.1, "arrival_time toa", (-1e15, 1e15), "Pseudoranges"),)
    differenced_into = "range_difference"

    def predict(self, antennas: Sequence[Antenna], parameters: Parameters) -> Array:
        return norm(antennas[1].position - antennas[0].position)
