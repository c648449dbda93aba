"""The readings that the grid and the joint fit weigh beside the detections, under Student's t."""

from dataclasses import replace

import numpy as np

from wsn_localization.localizers.readings import Readings, readings_of
from wsn_localization.model.arrays import Array
from wsn_localization.model.measurements.calibrated import CalibratedModel, calibrated_models
from wsn_localization.model.records import Nodes, Step, Tally, dimensions
from wsn_localization.model.settings import Settings

_TAILS = 4.0  # statistical: degrees of freedom


def planar_readings(step: Step, nodes: Nodes, settings: Settings) -> Readings:
    """Those that say where a node is in the plane, with nothing else to be found first.

    Each has its sigma, and each end its height.
    """
    if step.measurements.only_heard.all():
        return Readings.none()
    models, d = calibrated_models(settings), dimensions(nodes, settings)
    rows = readings_of(step, nodes, models, d, Tally())
    usable = np.array([_is_planar(each, settings, d) for each in models])[rows.kind] & rows.sought.any(axis=1)
    rows = rows.where(usable)
    rows.pose[:, 0, 3] = step.observer_pose[rows.row, 3]  # a compass will do
    rows = rows.where(
        ~np.isnan(rows.pose[:, 0, 3]) | np.array([not each.model.oriented for each in models])[rows.kind]
    )
    own = np.nan_to_num(nodes.pose[rows.node, 2]) + rows.lever_arms(nodes)[..., 2]
    rows.pose[..., 2] = np.where(rows.sought, own, np.nan_to_num(rows.pose[..., 2]))
    return replace(
        rows,
        sigma=np.where(
            np.isnan(rows.sigma), np.array([each.sigma for each in models])[rows.kind], rows.sigma
        ),
    )


def misses(readings: Readings, way: Array, models: list[CalibratedModel]) -> tuple[Array, Array]:
    """Measured less predicted, and the prediction's gradient, for ways `(m, p)` to the target."""
    miss, gradient = np.empty(way.shape), np.empty(way.shape, dtype=complex)
    rise = readings.pose[:, 1, 2:3] - readings.pose[:, 0, 2:3]
    delta = np.stack([way.real, way.imag, np.broadcast_to(rise, way.shape)], axis=-1)
    for kind in np.unique(readings.kind):
        model, rows = models[kind], readings.kind == kind
        miss[rows] = model.innovation(readings.value[rows, None], delta[rows], readings.pose[rows, 0, 3:])
        slope = model.gradient(delta[rows])
        gradient[rows] = slope[..., 0] + 1j * slope[..., 1]
    return miss, gradient


def robust_cost(score: Array) -> Array:
    """Of a miss in deviations."""
    return (_TAILS + 1) / 2 * np.log1p(score**2 / _TAILS)


def robust_slope(score: Array) -> Array:
    return (_TAILS + 1) * score / (_TAILS + score**2)


def _is_planar(calibrated: CalibratedModel, settings: Settings, d: int) -> bool:
    model = calibrated.model
    known = all(each.optional or settings.value(each.name) is not None for each in model.parameters)
    simple = len(model.ends) == 2 and not model.uses_velocity and "target" not in model.oriented
    return simple and known and (d == 2 or model.angular)
