"""Ranges, bearings and signal strengths, in the form that the search and the fit weigh beside hearing."""

from dataclasses import dataclass

import numpy as np

from wsn_localization.model.arrays import Array, Table
from wsn_localization.model.records import Nodes, Step
from wsn_localization.model.sensing import BEARING, RSSI, Sensing, dimensions, sensing_models
from wsn_localization.model.settings import Settings

_TAILS = 4.0  # degrees of freedom of Student's t


@dataclass(frozen=True, eq=False)
class Readings(Table):
    row: Array  # in the step's measurements
    observer: Array
    target: Array
    kind: Array
    value: Array
    sigma: Array
    yaw: Array  # the observer's
    rise: Array  # from observer to target

    @classmethod
    def none(cls) -> "Readings":
        return cls(*np.zeros((4, 0), dtype=int), *np.zeros((4, 0)))

    @classmethod
    def of(cls, step: Step, nodes: Nodes, settings: Settings) -> "Readings":
        """The values that say where a node is in the plane, with nothing else to be found first."""
        rows, found = step.measurements, [cls.none()]
        path_loss_known = None not in (settings.rssi_at_1m, settings.path_loss_exponent)
        for kind, model in enumerate(sensing_models(settings)):
            usable = ~np.isnan(model.values(rows))
            if not usable.any() or (kind == RSSI and not path_loss_known):
                continue
            if kind == BEARING:
                usable &= ~np.isnan(step.observer_pose[:, 3])
            elif dimensions(nodes, settings) == 3:
                continue
            row = np.flatnonzero(usable & (nodes.unknown[rows.observer] | nodes.unknown[rows.target]))
            own = rows[row]
            rise = _height(step.target_pose[row], own.target, nodes)
            rise -= _height(step.observer_pose[row], own.observer, nodes)
            values = model.values(own), model.sigmas(own), step.observer_pose[row, 3], rise
            found.append(cls(row, own.observer, own.target, np.full(len(row), kind), *values))
        return cls.concat(found)

    def misses(self, way: Array, models: tuple[Sensing, ...]) -> tuple[Array, Array]:
        """Measured less predicted, and the prediction's gradient, for ways `(m, p)` to the target."""
        miss, gradient = np.empty(way.shape), np.empty(way.shape, dtype=complex)
        delta = np.stack([way.real, way.imag, np.broadcast_to(self.rise[:, None], way.shape)], axis=-1)
        for kind in np.unique(self.kind):
            model, rows = models[kind], self.kind == kind
            miss[rows] = model.innovation(self.value[rows, None], delta[rows], self.yaw[rows, None])
            slope = model.gradient(delta[rows])
            gradient[rows] = slope[..., 0] + 1j * slope[..., 1]
        return miss, gradient


def robust_cost(score: Array) -> Array:
    """Of a miss in deviations."""
    return (_TAILS + 1) / 2 * np.log1p(score**2 / _TAILS)


def robust_slope(score: Array) -> Array:
    return (_TAILS + 1) * score / (_TAILS + score**2)


def _height(antenna: Array, node: Array, nodes: Nodes) -> Array:
    own = np.nan_to_num(nodes.pose[node, 2]) + nodes.offset[node, 2]
    return np.where(nodes.unknown[node], own, np.nan_to_num(antenna[:, 2]))
