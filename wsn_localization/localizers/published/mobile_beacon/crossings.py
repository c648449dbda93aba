"""When a node starts or stops hearing a beacon, the edge of the beacon's reach has passed over it."""

from dataclasses import dataclass

import numpy as np

from wsn_localization.model.arrays import Array, Table


@dataclass(frozen=True, eq=False)
class Crossings(Table):
    """The node is within reach of `heard` and out of reach of `unheard`."""

    node: Array
    beacon: Array
    arrives: Array  # or else it leaves
    heard: Array  # (m, 2)
    unheard: Array  # NaN where there is none: in the first round, or if the beacon has not moved


class Edges:
    """Remembers the last round's links and beacon places."""

    def __init__(self, count: int) -> None:
        self._links, self._place = np.zeros(0, dtype=int), np.full((count, 2), np.nan)

    def cross(self, node: Array, beacon: Array, place: Array) -> Crossings:
        """From this round's links, sorted and each once, and all beacons' places."""
        links = node * len(place) + beacon
        changed = np.setxor1d(links, self._links, assume_unique=True)
        arrives = np.searchsorted(links, changed, "right") > np.searchsorted(links, changed)
        node, beacon = np.divmod(changed, len(place))
        now, before = place[beacon], self._place[beacon]
        self._links, self._place = links, place
        heard, unheard = np.where(arrives[:, None], (now, before), (before, now))
        unheard[(now == before).all(axis=1)] = np.nan
        return Crossings(node, beacon, arrives, heard, unheard)
