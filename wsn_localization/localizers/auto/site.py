"""The site prior: a node that only signal strength places is most likely among the known ends.

Signal strength says little of a place outside them, and with its level and exponent unknown, hardly anything
of the map's size. The prior is flat over their bounding box, and falls off outside it.
"""

import numpy as np

from wsn_localization.localizers.auto.network import Network
from wsn_localization.localizers.auto.trajectory import POSE, Keyframes
from wsn_localization.localizers.initialization.hypotheses import READING_LOSS
from wsn_localization.localizers.readings import Readings
from wsn_localization.model.arrays import Array, some
from wsn_localization.optimization.factors import Factor
from wsn_localization.optimization.variables import Keys, Values

# Physical.
_MARGIN = 0.05  # of the box's longer side: the deviation beyond it
_SQUARISH = 0.3  # the least width of the box, over its length
_STAY = 5.0  # rounds for which one excursion counts once


class SiteFactor(Factor):
    """r = p - the nearest point of the box, in the plane."""

    loss = READING_LOSS

    def __init__(self, key: Array, box: Array, weight: Array) -> None:
        self.keys, self._box, self.weight = (Keys.of(POSE, key, (0, 1)),), box, weight
        self.sigma = np.full((len(key), 2), _MARGIN * np.ptp(box, axis=0).max())

    def linearize(self, values: Values) -> tuple[Array, list[Array]]:
        position = values.at(POSE, self.keys[0].key[:, 0])[:, :2]
        beyond = position - np.clip(position, *self._box)
        return beyond, [(beyond != 0)[..., None] * np.eye(2)]


def note_site(network: Network, readings: Readings) -> None:
    shadowed = np.array([each.model.shadowing > 0 for each in network.models])[readings.kind, None]
    network.sharp[readings.node[readings.sought & ~shadowed]] = True
    if some(known := shadowed & ~readings.sought & (readings.node >= 0)):
        places = np.vstack([readings.pose[known][:, :2], network.site])
        network.site = np.array([np.nanmin(places, axis=0), np.nanmax(places, axis=0)])


def site_box(network: Network) -> Array | None:
    size = np.ptp(network.site, axis=0)
    if not size.max() > 0:
        return None
    if network.settings.area:
        return np.reshape(network.settings.area, (2, 2))
    return network.site + np.outer([-1, 1], np.maximum(_SQUARISH * size.max() - size, 0) / 2)


def site_factors(network: Network, keyframes: Keyframes, wanted: Array) -> list[Factor]:
    rows = (wanted & ~network.sharp[keyframes.node] & ~keyframes.driven).nonzero()[0]
    if not len(rows) or (box := site_box(network)) is None:
        return []
    duration = np.where(keyframes.tied[rows], keyframes.time[rows] - keyframes.time[rows - 1], np.inf)
    return [SiteFactor(keyframes.key[rows], box, np.minimum(duration / (_STAY * network.round_time), 1))]
