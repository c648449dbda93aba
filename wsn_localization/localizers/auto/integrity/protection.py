"""The protection level of a keyframe that one of its links keeps contradicting.

Telling which link is at fault takes two to spare. With fewer, or with a second fault, the optimizer may have
dropped a sound link and followed the faulty ones. The place is then off by about the misfit, so half of that
is added as a deviation. See Brown, "A Baseline GPS RAIM Scheme and a Note on the Equivalence of Three RAIM
Methods".
"""

from dataclasses import replace

import numpy as np

from wsn_localization.localizers.auto.integrity.nearby import NearbyReadings, Picks
from wsn_localization.localizers.initialization.hypotheses import OUTLIER
from wsn_localization.model.arrays import Array, some

_LASTING = 3  # statistical: outliers in a row, on one link and one side


def protection_variance(nearby: NearbyReadings, picks: Picks, d: int) -> Array:
    ends = nearby.ends
    side = np.sign(ends.score) * (np.abs(ends.score) > OUTLIER)
    if np.count_nonzero(side) < _LASTING:
        return np.zeros(len(picks))
    order = np.lexsort((ends.link, ends.order.real))
    state, lasting = (ends.link * side)[order], np.zeros(len(order), dtype=bool)
    ending = np.logical_and.reduce([state == np.roll(state, k) for k in range(_LASTING)]) & (state != 0)
    lasting[order] = np.logical_or.reduce([np.roll(ending, -k) for k in range(_LASTING)])
    if not some(faulty := lasting[picks.row] & picks.counts):
        return np.zeros(len(picks))
    sound = nearby.links(replace(picks, counts=picks.counts & ~faulty))
    return (sound <= d + 1) * (ends.misfit[picks.row] * faulty).max(axis=1) ** 2 / 4
