"""Single values that tie one node to be found to something known."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wsn_localization.model.arrays import Array, Table, column, increasing, layers, some
from wsn_localization.model.records import Nodes, Poses, Step, Tally
from wsn_localization.model.sensing import BEARING, COMPASS, Sensing

NO_YAW = "bearing from an anchor or seed with no yaw"


@dataclass(frozen=True, eq=False)
class Readings(Table):
    time: Array
    node: Array
    row: Array  # in the step's measurements; -1 for a compass reading
    kind: Array
    value: Array
    sigma: Array  # NaN unless the row states its own
    known: Array  # (m, 3): the known antenna, less the height of the node's; when planar, less the node's too
    heading: Array  # of the observer's antenna, for an angle; NaN when the node itself observes
    arm: Array  # (m, 4): the node's antenna at the reading's time, in the frame of the state
    lag: Array  # s from the state's time to the reading's, bridged by the state's velocity

    @classmethod
    def blank(cls, *shape: int) -> "Readings":
        time, value, sigma, heading, lag = (np.zeros(shape) for _ in range(5))
        node, row, kind = (np.zeros(shape, dtype=int) for _ in range(3))
        return cls(
            time, node, row, kind, value, sigma, np.zeros((*shape, 3)), heading, np.zeros((*shape, 4)), lag
        )

    @property
    def is_own_angle(self) -> Array:
        return np.isnan(self.heading) & ((self.kind == BEARING) | (self.kind == COMPASS))

    @property
    def needs_yaw(self) -> Array:
        return self.is_own_angle | (self.arm[..., 0] != 0) | (self.arm[..., 1] != 0)


def in_turns(readings: Readings) -> list[Readings]:
    """Batches that hold each node at most once, in time order."""
    if increasing(readings.node) or np.bincount(readings.node).max() == 1:
        return [readings] if len(readings.node) else []
    return [readings.take(rows) for rows in layers(readings.node)]


def readings_of(step: Step, nodes: Nodes, models: Sequence[Sensing], d: int, tally: Tally) -> Readings:
    """The step's usable values of the given kinds, in time order. The rest is counted."""
    rows, m = step.measurements, len(step.observer_pose)
    observes = nodes.unknown[rows.observer]
    no_use = observes == nodes.unknown[rows.target]
    node, known, heading, arm = _ends(step, nodes, observes, d)

    row, lag, parts = np.arange(m), np.zeros(m), []
    for kind, model in enumerate(models[:COMPASS]):
        value = model.values(rows)
        unusable = np.isnan(value)
        if np.count_nonzero(unusable) < m:
            unusable |= no_use
            if kind == BEARING:
                unusable |= np.isnan(heading) != observes
            sigma = model.stated_sigmas(rows)
            part = Readings(
                rows.time, node, row, column(kind, m, int), value, sigma, known, heading, arm, lag
            )
            parts.append(part[~unusable] if some(unusable) else part)
    if len(parts) == 1 and len(parts[0].row) == m and not len(step.compass.node):
        return parts[0]

    found = Readings.concat([*parts, _compass_readings(step.compass)])
    _count_unused(step, nodes, found, tally)
    return found.take(np.lexsort((found.row < 0, found.time)))


def _ends(step: Step, nodes: Nodes, observes: Array, d: int) -> tuple[Array, Array, Array, Array]:
    """For each row: the end to be found, the known antenna, a known observer's heading, and the arm."""
    node, known = step.measurements.target, step.observer_pose.copy()
    if some(observes):
        node = np.where(observes, step.measurements.observer, node)
        known[observes] = step.target_pose[observes] * [1, 1, 1, np.nan]
    arm = nodes.offset.take(node, axis=0)
    height = known[:, 2]
    height -= arm[:, 2]
    arm[:, 2] = 0.0
    if d == 2:
        height -= nodes.pose[:, 2][node]
        height[np.isnan(height)] = 0.0  # a node of unknown height is taken to be level with the other end
    return node, known[:, :3], known[:, 3], arm


def _compass_readings(compass: Poses) -> Readings:
    found = Readings.blank(len(compass))
    if len(compass):
        found.time[:], found.node[:], found.value[:] = compass.time, compass.node, compass.pose[:, 3]
        found.row[:], found.kind[:], found.sigma[:], found.heading[:] = -1, COMPASS, np.nan, np.nan
    return found


def _count_unused(step: Step, nodes: Nodes, found: Readings, tally: Tally) -> None:
    rows = step.measurements
    observes, is_observed = nodes.unknown[rows.observer], nodes.unknown[rows.target]
    unused = np.ones(len(rows), dtype=bool)
    unused[found.row[found.row >= 0]] = False
    blind = is_observed & ~observes & ~np.isnan(rows.bearing) & np.isnan(step.observer_pose[:, 3])
    for reason, which in {
        "both ends are to be found: needs a joint method": observes & is_observed,
        "both ends are known": ~observes & ~is_observed,
        "no range, bearing or RSSI: needs a range-free method": (observes != is_observed) & unused & ~blind,
        NO_YAW: blind & unused,
    }.items():
        tally.set_aside(reason, np.count_nonzero(which))
    tally.set_aside_other(NO_YAW, np.count_nonzero(blind & ~unused))
