"""What movers know of their own motion, and their bearings turned into the map's frame."""

from dataclasses import dataclass

import numpy as np

from wsn_localization.model.arrays import Array, Table
from wsn_localization.model.geometry import rotate
from wsn_localization.model.measurements.calibrated import CalibratedModel
from wsn_localization.model.motion.dead_reckoning import DeadReckoning
from wsn_localization.model.records import Nodes, Role, Step, Tally
from wsn_localization.model.rounds import LATENESS
from wsn_localization.model.settings import Settings


@dataclass(frozen=True, eq=False)
class Bearings(Table):
    observer: Array
    target: Array
    angle: Array  # from the map's x axis
    sigma: Array
    arm: Array  # (m, 2): where it was taken, from where the observer is at the end of the round


class Movers:
    """A seed's moves are known. A sensor's come from odometry, turned to agree with its compass."""

    def __init__(self, nodes: Nodes, settings: Settings) -> None:
        n = len(nodes)
        self._nodes, self._model = nodes, CalibratedModel.of("bearing", settings)
        self._reckoning = DeadReckoning(n)
        self._reckoned = np.zeros((n, 4))  # at the end of the last round
        self._north = np.full(n, np.nan)  # the compass less the reckoned yaw
        self.seed_position = np.full((n, 2), np.nan)

    @property
    def yaw(self) -> Array:
        return self._reckoned[:, 3] + self._north

    def advance(self, step: Step) -> Array:
        """How far `(n, 2)` each node has moved in this round. NaN if it drives with no compass."""
        self._reckoning.add(step.odometry)
        compass = step.compass[np.argsort(step.compass.time, kind="stable")]
        self._north[compass.node] = (
            compass.pose[:, 3] - self._reckoning.pose(compass.node, compass.time)[:, 3]
        )
        reckoned = self._reckoning.pose(np.arange(len(self._nodes)), step.time)
        moved, self._reckoned = (reckoned - self._reckoned)[:, :2], reckoned
        going = moved.any(axis=1)
        moved[going] = rotate(moved[going], self._north[going])
        self._reckoning.forget(step.time - LATENESS)

        seeds = self._nodes.role == Role.SEED
        moved[seeds] = np.nan_to_num(step.known[seeds, :2] - self.seed_position[seeds])
        self.seed_position[seeds] = step.known[seeds, :2]
        return moved

    def bearings(self, step: Step, tally: Tally) -> Bearings:
        """The usable bearings of the round that `advance` last took. The other rows are counted."""
        rows, role, usable = step.measurements, self._nodes.role, np.ones(len(step.measurements), dtype=bool)
        for reason, unfit in (
            ("no bearing: pseudo-seed needs bearings", np.isnan(rows.bearing)),
            ("the target is no sensor", role[rows.target] != Role.SENSOR),
            ("the observer is no seed or sensor", ~np.isin(role[rows.observer], (Role.SEED, Role.SENSOR))),
            ("the observer has no yaw: pseudo-seed needs a compass", np.isnan(step.observer_pose[:, 3])),
        ):
            tally.set_aside(reason, np.sum(unfit & usable))
            usable &= ~unfit
        rows, antenna = rows[usable], step.observer_pose[usable]

        node, offset = rows.observer, self._nodes.offset[rows.observer]
        back = self._reckoning.pose(node, rows.time) - self._reckoned[node]
        arm = rotate(back[:, :2], self._north[node]) + rotate(offset[:, :2], antenna[:, 3] - offset[:, 3])
        arm = np.where(role[node, None] == Role.SEED, antenna[:, :2] - self.seed_position[node], arm)
        return Bearings(node, rows.target, rows.bearing + antenna[:, 3], self._model.sigmas(rows), arm)
