"""Rounds gathered into frames, within which nothing moves far."""

import numpy as np

from wsn_localization.localizers.auto.connectivity.counts import Counts
from wsn_localization.localizers.auto.connectivity.edge import REPEATS
from wsn_localization.localizers.auto.connectivity.hearing import Hearing
from wsn_localization.localizers.auto.connectivity.readings import Readings
from wsn_localization.model.arrays import Array


class Frame:
    def __init__(self, first: Hearing) -> None:
        self.start, self.time, self.rounds = first.time, first.time, 0
        self.place, self.blur = first.place, first.blur
        self.readings, self._heard = Readings.none(), Counts()

    def add(self, hearing: Hearing, moving: Array, of_moving: bool) -> None:
        """The pairs with a moving node in them, or else the others. A moving node's place is its mean."""
        n, rows = len(moving), hearing.readings
        links = hearing.links[moving[hearing.links].any(axis=1) == of_moving]
        self._heard.add(links[:, 0] * n + links[:, 1])
        if len(rows):
            rows = rows[(moving[rows.observer] | moving[rows.target]) == of_moving]
            keys = np.minimum(rows.observer, rows.target) * n + np.maximum(rows.observer, rows.target)
            self.readings = Readings.concat([self.readings, rows[self._heard.of(keys) <= REPEATS]])
        self.rounds += 1
        self.time += (hearing.time - self.time) / self.rounds
        mean = self.place + (hearing.place - self.place) / self.rounds
        self.place, self.blur = np.where(moving & ~np.isnan(mean), mean, hearing.place), hearing.blur

    def links(self) -> tuple[Array, Array]:
        """The pairs `(m, 2)`, and in how many rounds each was heard."""
        return np.column_stack(np.divmod(self._heard.keys, len(self.place))), self._heard.counts
