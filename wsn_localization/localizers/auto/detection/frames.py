"""Rounds gathered into frames, within which nothing moves far."""

import numpy as np

from wsn_localization.localizers.auto.detection.counts import Counts
from wsn_localization.localizers.auto.detection.curve_fit import REPEATS
from wsn_localization.localizers.auto.detection.detections import Detections
from wsn_localization.localizers.readings import Readings
from wsn_localization.model.arrays import Array, padded

_SPAN = 2**31  # of the nodes' numbers, in a key that holds two


class Frame:
    def __init__(self, first: Detections) -> None:
        self.start, self.time, self.rounds = first.time, first.time, 0
        self.place, self.blur = first.place, first.blur
        self.readings, self._heard = Readings.none(), Counts()

    def grow(self, count: int) -> None:
        self.place, self.blur = padded(self.place, count, np.nan), padded(self.blur, count)

    def add(self, detections: Detections, moving: Array, of_moving: bool) -> None:
        """The pairs with a moving node in them, or else the others. A moving node's place is its mean."""
        rows = detections.readings
        links = detections.links[moving[detections.links].any(axis=1) == of_moving]
        self._heard.add(links[:, 0] * _SPAN + links[:, 1])
        if len(rows):
            rows = rows[(moving[rows.node[:, 0]] | moving[rows.node[:, 1]]) == of_moving]
            keys = np.minimum(rows.node[:, 0], rows.node[:, 1]) * _SPAN + np.maximum(
                rows.node[:, 0], rows.node[:, 1]
            )
            self.readings = Readings.concat([self.readings, rows[self._heard.of(keys) <= REPEATS]])
        self.rounds += 1
        self.time += (detections.time - self.time) / self.rounds
        mean = self.place + (detections.place - self.place) / self.rounds
        self.place, self.blur = np.where(moving & ~np.isnan(mean), mean, detections.place), detections.blur

    def links(self) -> tuple[Array, Array]:
        """The pairs `(m, 2)`, and in how many rounds each was heard."""
        return np.column_stack(np.divmod(self._heard.keys, _SPAN)), self._heard.counts
