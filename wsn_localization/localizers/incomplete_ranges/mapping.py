"""What the methods that draw a map from each snapshot share: the fit to the anchors, and the report."""

from abc import abstractmethod
from typing import Any

import numpy as np

from wsn_localization.localizers.base import Localizer
from wsn_localization.localizers.incomplete_ranges.snapshots import LinkMemory, Snapshot
from wsn_localization.localizers.layouts import bounds, normal_equations, own_blocks, without_frame
from wsn_localization.localizers.localizability import Localizability, localizability
from wsn_localization.localizers.ranging import Ranging, check_size
from wsn_localization.model.arrays import Array, norm
from wsn_localization.model.estimates import Estimates, Status
from wsn_localization.model.geometry import rigid_fit
from wsn_localization.model.records import Nodes, Step
from wsn_localization.model.sensing import NEAR
from wsn_localization.model.settings import Settings

MOST_NODES = 500


class AnchorFit:
    """Turns and shifts maps onto the anchors, and decides between a map and its mirror image.

    Anchors that are nearly in a plane fit both images. So each keeps the least sum of squared misfits
    and jumps of any history that ends in it: Viterbi's recursion, forward only.
    """

    def __init__(self, n: int, limits: Array) -> None:
        self._limits = limits
        self._images = np.full((2, n, limits.shape[1]), np.nan)
        self._cost = np.zeros(2)

    def place(self, nodes: Array, layout: Array, known: Array) -> Array:
        d, anchor = layout.shape[1], ~np.isnan(known[:, 0])
        before = self._images[:, nodes]
        # Too few anchors leave a turn open, and the last map settles it.
        target = known if anchor.sum() >= d else np.where(anchor[:, None], known, before[self._cost.argmin()])
        tied = ~np.isnan(target[:, 0])
        images = np.stack([layout, layout * [-1, 1, 1][:d]])
        if tied.any():
            for image in images:
                turn, shift = rigid_fit(image[tied], target[tied])
                image[:] = image @ turn + shift
        cost = np.nansum((images[:, None] - before) ** 2, axis=(2, 3))
        cost = (cost + self._cost).min(axis=1) + np.nansum((images - known) ** 2, axis=(1, 2))
        if anchor.any():
            cost += ((images - np.clip(images, *self._limits))[:, ~anchor] ** 2).sum(axis=(1, 2))
        self._images[:] = np.nan
        self._images[:, nodes], self._cost = images, cost - cost.min()
        return images[cost.argmin()]


class Mapper(Localizer):
    """Maps the nodes that each round's links hold rigid. A subclass says how."""

    def __init__(self, nodes: Nodes, settings: Settings, rng: np.random.Generator) -> None:
        super().__init__(nodes, settings, rng)
        check_size(nodes, MOST_NODES, settings.method)
        self._ranging = Ranging(nodes, settings, self.tally)
        self._d = self._ranging.d
        self._memory, self._anchor_fit = LinkMemory(len(nodes)), AnchorFit(len(nodes), bounds(settings, self._d))
        self._estimates = Estimates.unlocated(len(nodes))
        self._pattern, self._grade = b"", np.zeros(0, dtype=int)
        self._time = 0.0

    @abstractmethod
    def _layout(self, snapshot: Snapshot) -> Array:
        """Coordinates of the snapshot's nodes, in any frame."""

    def step(self, step: Step) -> None:
        snapshot, grade = self._observe(step)
        self._estimates = Estimates.unlocated(len(self.nodes))
        if not snapshot.is_known.all():
            self._report(snapshot, grade, *self._map(snapshot))

    def estimates(self) -> Estimates:
        return self._estimates

    def calibration(self) -> dict[str, dict[str, Any]]:
        return self._ranging.calibration()

    def _observe(self, step: Step) -> tuple[Snapshot, Array]:
        """The rigid part of the network now, and its nodes' `Localizability`."""
        self._time = step.time
        ranges = self._ranging.read(step, between_known=True)
        known = (step.known + self.nodes.offset)[:, : self._d]
        known[ranges.ends] = ranges.place
        whole = self._memory.add(step.time, ranges, known, self._ranging.moving)
        linked = ~np.isnan(whole.distance)
        if (pattern := whole.nodes.tobytes() + linked.tobytes()) != self._pattern:
            self._pattern, self._grade = pattern, localizability(whole.known, *np.nonzero(linked))
        self._ranging.explain(bool((self._grade < Localizability.UNIQUE).any()))
        rigid = self._grade > Localizability.NONE
        return whole if rigid.all() else whole.part(rigid), self._grade[rigid]

    def _map(self, snapshot: Snapshot) -> tuple[Array, Array]:
        """Positions and joint covariance of the nodes to be found."""
        position = self._anchor_fit.place(snapshot.nodes, self._layout(snapshot), snapshot.known)
        sought = ~snapshot.is_known
        return position[sought], _covariance(snapshot, np.where(sought[:, None], position, snapshot.known))

    def _report(self, snapshot: Snapshot, grade: Array, position: Array, covariance: Array) -> None:
        sought = ~snapshot.is_known
        if sought.all():
            covariance = without_frame(position, covariance)
        status = np.where(grade[sought] == Localizability.UNIQUE, Status.LOCATED, Status.AMBIGUOUS)
        own = own_blocks(covariance, self._d)
        self._ranging.report(self._estimates, snapshot.nodes[sought], position, own, status)


def _covariance(snapshot: Snapshot, position: Array) -> Array:
    """Scaling yields none. This is that of a least-squares fit to the ranges, grown by the map's misfit."""
    sought, d = ~snapshot.is_known, position.shape[1]
    ends = np.argwhere(np.triu(~np.isnan(snapshot.sigma), 1) & (sought | sought[:, None]))
    a, b = ends.T
    delta = position[a] - position[b]
    distance, sigma = np.maximum(norm(delta), NEAR), snapshot.sigma[a, b]
    score = (snapshot.distance[a, b] - distance) / sigma
    columns = ((np.cumsum(sought) - 1)[ends] * sought[ends])[..., None] * d + np.arange(d)
    values = (sought[ends] * [1, -1])[..., None] * (delta / distance[:, None])[:, None]
    size = sought.sum() * d
    information, _ = normal_equations(
        columns.reshape(len(a), -1), values.reshape(len(a), -1), score, sigma**-2, size
    )
    information /= max(np.mean(score**2), 1.0)
    return np.linalg.inv(information + np.eye(size) / distance.max() ** 2)
