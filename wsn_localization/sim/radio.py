"""True poses in, noisy measurements out: for the built-in simulator and for Gazebo alike."""

import re

import numpy as np
from scipy.spatial import cKDTree

from wsn_localization.model.arrays import Array, norm
from wsn_localization.model.geometry import wrap
from wsn_localization.model.records import Measurements, Role
from wsn_localization.model.scenario import Scenario
from wsn_localization.model.sensing import Bearing, Range, Rssi
from wsn_localization.sim.world import Stream, World, random_stream

MIN_LINKS = 4  # what `connectivity` leaves each node


def split_link(link: str) -> tuple[str, str, bool]:
    """The observing group, the observed group, and whether each pair counts once."""
    observer, sign, target = (*re.split(r"\s*([>-])\s*", link.strip(), maxsplit=1), "", "")[:3]
    return observer, target, sign == "-"


class Channel:
    def __init__(self, scenario: Scenario, world: World) -> None:
        self._radio, self._rng = scenario.radio, random_stream(scenario, Stream.RADIO)
        everyone, role, unknown = np.arange(len(world.nodes)), world.nodes.role, world.nodes.unknown
        self._links = [
            (everyone[world.members[observer]], everyone[world.members[target]], once)
            for observer, target, once in map(split_link, self._radio.links)
        ] or [
            (everyone[role == Role.SEED], everyone[unknown], False),
            (everyone[unknown], everyone[role == Role.ANCHOR], False),
        ]
        self._longest = self._radio.reach or float(
            np.hypot(*np.subtract(scenario.field[2:], scenario.field[:2]))
        )
        self._cut = self._cut_links(len(everyone)) if self._radio.connectivity < 1 else None

    def measure(self, time: float, pose: Array) -> Measurements:
        radio, rng = self._radio, self._rng
        observer, target = self._pairs(pose[:, :3])
        delta = pose[target, :3] - pose[observer, :3]
        reach = (radio.reach or np.inf) * (1 + radio.irregularity * rng.uniform(-1, 1, len(delta)))
        heard = (norm(delta) <= reach) & (rng.random(len(delta)) >= radio.loss)
        if self._cut is not None:
            heard &= ~self._cut[observer, target]
        observer, target, delta = observer[heard], target[heard], delta[heard]

        # An outlier is a faithful reading of some other place.
        junk = rng.random(len(delta)) < radio.outliers
        if junk.any():
            way = rng.standard_normal((junk.sum(), 3)) * [1, 1, 0]
            delta[junk] = way * (rng.uniform(0, self._longest, len(way)) / norm(way))[:, None]
        return Measurements.of(time, observer, target, **self._values(delta, pose[observer, 3]))

    def _values(self, delta: Array, yaw: Array) -> dict[str, Array]:
        radio, values = self._radio, {}
        if radio.range_sigma is not None or radio.range_error is not None:
            distance, floor, share = Range(0).predict(delta), radio.range_sigma or 0, radio.range_error or 0
            values["range"] = np.abs(self._rng.normal(distance, np.hypot(floor, share * distance)))
            if share:  # from the reading, as a radio would state it; the true distance must not leak
                values["range_sigma"] = np.hypot(floor, share * values["range"])
        if radio.bearing_sigma is not None:
            values["bearing"] = wrap(self._rng.normal(Bearing(0).predict(delta, yaw), radio.bearing_sigma))
        if radio.rssi_sigma is not None:
            model = Rssi(radio.rssi_sigma, radio.rssi_at_1m, radio.path_loss_exponent)
            values["rssi"] = self._rng.normal(model.predict(delta), model.sigma)
        return values

    def _pairs(self, position: Array) -> tuple[Array, Array]:
        """Observers and targets that may be in reach, in a fixed order."""
        limit = (self._radio.reach or 1e12) * (1 + self._radio.irregularity)
        found = [np.zeros((2, 0), dtype=int)]
        for observers, targets, once in self._links:
            if len(observers) and len(targets):
                near = cKDTree(position[observers]).sparse_distance_matrix(
                    cKDTree(position[targets]), limit, output_type="ndarray"
                )
                pairs = np.stack([observers[near["i"]], targets[near["j"]]])
                same = once and observers[0] == targets[0]
                found.append(pairs[:, pairs[0] < pairs[1] if same else pairs[0] != pairs[1]])
        observer, target = np.concatenate(found, axis=1)
        order = np.lexsort((target, observer))
        return observer[order], target[order]

    def _cut_links(self, n: int) -> Array:
        cut = np.eye(n, dtype=bool)
        pairs = self._rng.permutation(np.transpose(np.triu_indices(n, 1)))
        left = round(len(pairs) * (1 - self._radio.connectivity))
        for a, b in pairs:
            if left and min(np.sum(~cut[a]), np.sum(~cut[b])) > MIN_LINKS:
                cut[a, b] = cut[b, a] = True
                left -= 1
        return cut
