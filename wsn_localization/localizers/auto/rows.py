"""Single measured values with both their ends, as the least-squares problem takes them."""

from dataclasses import dataclass

import numpy as np

from wsn_localization.localizers.readings import NO_YAW
from wsn_localization.model.arrays import Array, T, Table, column, some
from wsn_localization.model.motion import DeadReckoning
from wsn_localization.model.records import Nodes, Step, Tally
from wsn_localization.model.sensing import BEARING, COMPASS, Sensing


@dataclass(frozen=True, eq=False)
class Rows(Table):
    """The ends are the observer and the target. A compass reading has its node at both."""

    time: Array
    kind: Array
    value: Array
    sigma: Array  # NaN unless the row states its own
    aside: Array  # the bearing that came with it, or 0
    node: Array  # (m, 2)
    sought: Array  # (m, 2): whether an end's pose is to be found
    pose: Array  # (m, 2, 4): a known end's antenna; a sought end's pose by odometry, NaN if it has none

    @classmethod
    def none(cls) -> "Rows":
        ends = np.zeros((0, 2), dtype=int)
        empty = np.zeros(0)
        return cls(
            empty, empty.astype(int), empty, empty, empty, ends, ends.astype(bool), np.zeros((0, 2, 4))
        )

    def where(self: T, mask: Array) -> T:
        return self if mask.all() else self.take(mask.nonzero()[0])

    def among(self, nodes: Array) -> Array:
        """Which rows have all their sought ends in the mask `nodes`."""
        good = nodes[self.node] | ~self.sought
        return good[:, 0] & good[:, 1]

    def touching(self, nodes: Array) -> Array:
        """Which rows have a sought end in the mask `nodes`."""
        hit = nodes[self.node] & self.sought
        return hit[:, 0] | hit[:, 1]

    @property
    def link(self) -> Array:
        """A number for each kind and pair of nodes. Only a bearing depends on which of them observes."""
        ends = np.where((self.kind == BEARING)[:, None], self.node, np.sort(self.node, axis=1)).astype(
            np.int64
        )
        return ((ends[:, 0] << 28) + ends[:, 1] << 2) + self.kind


def rows_of(
    step: Step, nodes: Nodes, models: tuple[Sensing, ...], reckoning: DeadReckoning, tally: Tally
) -> Rows:
    """The values of a step. Those between two known nodes serve the calibration."""
    measured, compass = step.measurements, step.compass
    node = np.stack([measured.observer, measured.target], axis=1)
    sought, pose = nodes.unknown[node], np.stack([step.observer_pose, step.target_pose], axis=1)
    blind = ~sought[:, 0] & np.isnan(pose[:, 0, 3]) & ~np.isnan(measured.bearing)
    aside = np.where(np.isnan(measured.bearing), 0.0, measured.bearing)
    parts, used = [Rows.none()], np.zeros(len(measured), dtype=bool)
    for kind, model in enumerate(models[:COMPASS]):
        value = model.values(measured)
        given = ~np.isnan(value) & ~(blind & (kind == BEARING))
        if some(given):
            kinds, sigma = column(kind, len(value), int), model.stated_sigmas(measured)
            parts.append(Rows(measured.time, kinds, value, sigma, aside, node, sought, pose).where(given))
            used |= given
    tally.set_aside(NO_YAW, np.count_nonzero(blind & ~used))
    tally.set_aside_other(NO_YAW, np.count_nonzero(blind & used))

    if m := len(compass):
        ends, kinds = np.stack([compass.node] * 2, axis=1), column(COMPASS, m, int)
        yaw, sigma, poses = compass.pose[:, 3], column(np.nan, m), np.zeros((m, 2, 4))
        parts.append(Rows(compass.time, kinds, yaw, sigma, np.zeros(m), ends, ends >= 0, poses))
    rows = Rows.concat(parts)
    rows.pose[rows.sought] = np.nan
    driven = rows.sought & reckoning.driven[rows.node]
    if some(driven):
        rows.pose[driven] = reckoning.pose(rows.node[driven], rows.time[driven.nonzero()[0]])
    return rows
