"""How often each of many whole numbers has come up."""

import numpy as np

from wsn_localization.model.arrays import Array


class Counts:
    def __init__(self) -> None:
        self.keys, self.counts = np.zeros(0, dtype=np.int64), np.zeros(0)  # the keys increase

    def add(self, keys: Array) -> None:
        """Each of the keys at most once."""
        keys = np.sort(keys)
        at = self.keys.searchsorted(keys)
        known = self.keys.searchsorted(keys, side="right") > at
        self.counts[at[known]] += 1
        if not known.all():
            self.keys = np.insert(self.keys, at[~known], keys[~known])
            self.counts = np.insert(self.counts, at[~known], 1)

    def of(self, keys: Array) -> Array:
        """For keys that have been added."""
        return self.counts[self.keys.searchsorted(keys)]

    def keep(self, kept: Array) -> None:
        self.keys, self.counts = self.keys[kept], self.counts[kept]
