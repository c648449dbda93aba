"""Measurement models with a given noise, and kinds that use what the built-in ones do not."""

from dataclasses import replace

import numpy as np

import wsn_localization as wsn
from wsn_localization.model.measurements.calibrated import CalibratedModel


def model(name, sigma, **parameters):
    return replace(CalibratedModel.of(name, wsn.Settings()), sigma=sigma).with_values(**parameters)


class Everything(wsn.MeasurementModel):
    """Depends on the position, the yaw and the velocity of three ends, and on both sorts of parameter."""

    columns = (wsn.Column("everything", "m", 0.5),)
    ends = oriented = ("observer", "target", "reference")
    uses_velocity = True
    parameters = (wsn.Parameter("gain", 1.0, 0.1), wsn.Parameter("lag", 0.0, 0.1, per_device=(1, -1, 2)))

    def predict(self, antennas, parameters):
        terms = (
            np.sin(each.position * [1, 2, 3] + k * each.velocity).sum(axis=-1) + np.cos(each.yaw + k)
            for k, each in enumerate(antennas, 1)
        )
        return parameters["gain"] * sum(terms) + parameters["lag"] ** 2
