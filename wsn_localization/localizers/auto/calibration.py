"""The unknowns that are no poses: biases and scales, shared or of one node, and what is expected of them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from wsn_localization.localizers.auto.options import AutoOptions
from wsn_localization.model.arrays import Array
from wsn_localization.model.errors import InputError, suggest
from wsn_localization.model.records import Nodes
from wsn_localization.model.sensing import BEARING, COMPASS, RANGE, RSSI, Rssi
from wsn_localization.model.settings import Learnt, Settings

ODOMETRY = COMPASS + 1  # as a kind of reading
MAX_RADIOS = 64  # with more, each radio's own errors average out and only cost time


@dataclass(frozen=True)
class Parameter:
    name: str
    kind: int  # of the readings that it bears on
    usual: float
    width: float  # of the prior, for a device that has this error at all
    optional: bool = True  # whether a device may well have none of it


SHARED = (
    Parameter("auto.range_offset", RANGE, 0.0, 0.3),
    Parameter("auto.range_scale", RANGE, 1.0, 0.03),
    Parameter("auto.range_depth", RANGE, 0.0, 0.5),
    Parameter("auto.bearing_offset", BEARING, 0.0, 0.03),
    Parameter("auto.bearing_scale", BEARING, 1.0, 0.03),
    Parameter("rssi_at_1m", RSSI, Rssi.at_1m, 15.0, optional=False),
    Parameter("path_loss_exponent", RSSI, Rssi.exponent, 0.6, optional=False),
)
OWN = (
    Parameter("range_offset", RANGE, 0.0, 0.05),
    Parameter("range_scale", RANGE, 0.0, 0.01),
    Parameter("bearing_offset", BEARING, 0.0, 0.02),
    Parameter("rssi_gain", RSSI, 0.0, 1.0),
    Parameter("compass_offset", COMPASS, 0.0, 0.05),
    Parameter("odometry_scale", ODOMETRY, 1.0, 0.05),
    Parameter("odometry_turn_scale", ODOMETRY, 1.0, 0.05),
    Parameter("odometry_drift", ODOMETRY, 0.0, 0.005),
)
PARAMETERS = SHARED + OWN
OFFSET, SCALE, DEPTH, TURN, STRETCH, AT_1M, EXPONENT = range(len(SHARED))
OWN_OFFSET, OWN_SCALE, OWN_TURN, GAIN, DECLINATION, STRIDE, STEER, DRIFT = range(len(SHARED), len(PARAMETERS))


def own(parameter: int, node: Array) -> Array:
    """Where each node's value of a parameter is kept."""
    return parameter + len(OWN) * node


class Calibration:
    def __init__(self, nodes: Nodes, settings: Settings) -> None:
        options, n = settings.options(AutoOptions), len(nodes)
        self.family = np.concatenate([np.arange(len(SHARED)), np.tile(np.arange(OWN_OFFSET, DRIFT + 1), n)])
        self.usual = np.array([parameter.usual for parameter in PARAMETERS])
        self.width = np.array([parameter.width for parameter in PARAMETERS])  # of each family, as learnt
        self.doubt = self.width.copy()  # how far off it may be, where a narrow prior ignores weak evidence
        self.width[OWN_OFFSET:DECLINATION] *= 0.2  # radios are alike until the data show otherwise
        self.fixed = np.zeros(len(PARAMETERS), dtype=bool)
        self.fixed[OWN_OFFSET:STRIDE] = not options.per_radio or n > MAX_RADIOS
        self.fixed[STRIDE:] = n > MAX_RADIOS
        self.fixed[STRIDE] |= nodes.unknown.all()  # with nothing known, the wheels give the map its scale
        for family, parameter in enumerate(PARAMETERS):
            source = options if "." in parameter.name or parameter.kind == ODOMETRY else settings
            given = getattr(source, parameter.name.removeprefix("auto."), None)
            if given is not None:
                self.usual[family], self.fixed[family] = given, True
        self.value = self.usual[self.family]
        self.sigma = np.full(len(self.value), np.nan)  # of the values that some reading bears on
        self.held = np.zeros(len(self.value), dtype=bool)  # the single values that the user gave
        self.adopted = np.full((len(self.value), 2), np.nan)  # an earlier run's value and sigma: the prior
        families = {parameter.name: len(SHARED) + k for k, parameter in enumerate(OWN)}
        for key, value in (options.own or {}).items():
            node, _, name = key.rpartition("/")
            if name not in families:
                raise InputError(f"auto.own: {key!r} is not `<id>/<name>`; {suggest(name, families)}")
            if node in nodes.index:  # a radio of the last run may be absent from this one
                index = own(families[name], np.array(nodes.index[node]))
                self.value[index], self.held[index] = value, True

    def __len__(self) -> int:
        return len(self.value)

    def adopt(self, calibration: Learnt, nodes: Nodes) -> None:
        names = [each.name for each in SHARED] + [f"{node}/{each.name}" for node in nodes.id for each in OWN]
        for index, name in enumerate(names):
            if (learnt := calibration.get(name)) and not (self.fixed[self.family[index]] or self.held[index]):
                self.adopted[index] = learnt["value"], learnt.get("sigma") or self.width[self.family[index]]
                self.value[index], self.sigma[index] = self.adopted[index]

    def summary(self, nodes: Nodes) -> dict[str, dict[str, Any]]:
        """Shared values under their settings' names, and a node's own as `<id>/<name>`."""
        found = {}
        for index in np.flatnonzero(~np.isnan(self.sigma)):
            name = PARAMETERS[self.family[index]].name
            if index >= len(SHARED):
                name = f"{nodes.id[(index - len(SHARED)) // len(OWN)]}/{name}"
            found[name] = {"value": float(self.value[index]), "sigma": float(self.sigma[index])}
        return found
