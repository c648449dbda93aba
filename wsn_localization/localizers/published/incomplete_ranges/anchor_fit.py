"""From a map in a frame of its own to absolute positions."""

from dataclasses import dataclass

import numpy as np

from wsn_localization.localizers.published.incomplete_ranges.snapshots import Snapshot
from wsn_localization.model.arrays import Array, norm
from wsn_localization.model.geometry import rigid_fit

TIE = 9.0  # in squared deviations: an image that fits no worse than this is a rival


@dataclass(frozen=True, eq=False)
class Placement:
    position: Array
    contested: Array  # which nodes are far from their place in a mirror image that is about as likely
    confined: Array  # which have no place but this one and its image, of which the limits allow this


class AnchorFit:
    """Turns and shifts maps onto the anchors, and decides between a map and its mirror image.

    Anchors that are nearly in a plane fit both images. So each keeps the least sum of squared misfits
    and jumps of any history that ends in it: Viterbi's recursion, forward only.
    """

    def __init__(self, n: int, limits: Array) -> None:
        self._limits = limits
        self._images = np.full((2, n, limits.shape[1]), np.nan)
        self._cost = np.zeros(2)

    def place(self, snapshot: Snapshot, layout: Array) -> Placement:
        anchor, before = snapshot.is_known, self._images[:, snapshot.nodes]
        images = _fitted_images(layout, snapshot.known, before[self._cost.argmin()])
        misfit = np.nansum((images - snapshot.known) ** 2, axis=(1, 2))
        outside = norm(images - np.clip(images, *self._limits)) ** 2 * (anchor.any() & ~anchor)
        jumps = np.nansum((images[:, None] - before) ** 2, axis=(2, 3))
        cost = (jumps + self._cost).min(axis=1) + misfit + outside.sum(axis=1)
        self._images[:] = np.nan
        self._images[:, snapshot.nodes], self._cost = images, cost - cost.min()

        best, rival = np.argsort(cost)
        noise = np.median(snapshot.sigma[~np.isnan(snapshot.sigma) & ~anchor]) ** 2
        tie = TIE * max(noise, misfit[best] / max(anchor.sum(), 1))
        contested = anchor.any() & (self._cost[rival] < tie) & (norm(images[0] - images[1]) ** 2 > tie)
        tied_down = (~np.isnan(snapshot.distance[:, anchor])).sum(axis=1) >= layout.shape[1]
        flat = abs(misfit[0] - misfit[1]) < tie
        return Placement(images[best], contested, flat & tied_down & (outside[rival] > outside[best] + tie))


def _fitted_images(layout: Array, known: Array, last: Array) -> Array:
    """Both images of the layout on the anchors. Too few leave a turn open, which the last map settles."""
    d, anchor = layout.shape[1], ~np.isnan(known[:, 0])
    target = known if anchor.sum() >= d else np.where(anchor[:, None], known, last)
    tied = ~np.isnan(target[:, 0])
    images = np.stack([layout, layout * [-1, 1, 1][:d]])
    if tied.any():
        for image in images:
            turn, shift = rigid_fit(image[tied], target[tied])
            image[:] = image @ turn + shift
    return images
