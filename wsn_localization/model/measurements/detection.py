"""Detection: whether two nodes hear each other in a round. Its value is a probability,

    P(heard) = ε + (1 - loss - ε) / (1 + exp(u (1 + taper · u²))),   u = (d - reach) / width

a logistic fall at the edge of the reach, as shadowing gives: see Zuniga and Krishnamachari, "Analyzing the
Transitional Region in Low Power Wireless Links". Silence is a reading too, and has no row in any file. So
`auto/detection` evaluates this model over all pairs, on a grid and in a joint fit.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wsn_localization.model.arrays import Array, norm
from wsn_localization.model.measurements.base import Antenna, Column, MeasurementModel, Parameter, Parameters

STRAY = 1e-4  # physical: ε, the chance of a row from far out of reach
FLAT = 10.0  # numerical: widths from the edge, beyond which the chance no longer changes


class Detection(MeasurementModel):
    columns = (Column("detection", "", 0.5),)
    # The usual reach and width are shares of the setting `radio_range`. The sigmas are of their logarithms,
    # and of the loss's logit.
    parameters = (
        Parameter("radio_range", 1.0, 0.1),
        Parameter("radio_edge_width", 0.05, 1.0),
        Parameter("radio_loss", 0.1, 1.5),
    )
    table = "rounds"

    def predict(self, antennas: Sequence[Antenna], parameters: Parameters) -> Array:
        return DetectionCurve.of(parameters).chance(norm(antennas[1].position - antennas[0].position))


@dataclass(frozen=True)
class DetectionCurve:
    """The model at given parameters, by distance."""

    reach: float
    width: float
    loss: float
    taper: float = (
        0.0  # thins the tails: 0.015 is much like Gaussian shadowing, and more is an edge with ends
    )

    @classmethod
    def of(cls, parameters: Parameters) -> "DetectionCurve":
        return cls(*(parameters[each.name] for each in Detection.parameters))

    @classmethod
    def usual(cls, radio_range: float) -> "DetectionCurve":
        reach, width, loss = (each.usual for each in Detection.parameters)
        return cls(reach * radio_range, width * radio_range, loss)

    def parameters(self) -> dict[str, float]:
        return dict(
            zip(
                (each.name for each in Detection.parameters), (self.reach, self.width, self.loss), strict=True
            )
        )

    def in_reach(self, distance: Array) -> Array:
        beyond = (distance - self.reach) / self.width
        if self.taper:
            beyond *= 1 + self.taper * beyond**2
        return 1 / (1 + np.exp(np.minimum(beyond, 30)))

    def chance(self, distance: Array) -> Array:
        return STRAY + (1 - self.loss - STRAY) * self.in_reach(distance)
