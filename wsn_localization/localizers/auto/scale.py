"""The problem's own units: the usual length of a link, and the time in which links repeat.

What is assumed before anything is learnt is typical of radios in a room, but is held within what these units
allow. So a table top and an airfield start from the same problem.
"""

from dataclasses import replace

import numpy as np

from wsn_localization.localizers.auto.network import Network
from wsn_localization.localizers.auto.noise_model import FIRST_SHARES
from wsn_localization.localizers.initialization.fixes import USUAL_DISTANCE
from wsn_localization.localizers.readings import Readings
from wsn_localization.model.arrays import Array, norm, some
from wsn_localization.model.measurements.base import Ring
from wsn_localization.model.motion.base import MotionNoise
from wsn_localization.model.timeline import SAME_TIME

_USUAL_ROUND = 0.1  # s: with `USUAL_DISTANCE`, what the typical values are typical of
# Physical: how far a value may lie from the typical one, scaled to these units.
_NOISE_SPAN = (1 / 30, 3.0)
_ODOMETRY_SPAN = (0.1, 5.0)
_ACCELERATION_SPAN = (1 / 30, 1e4)
_SAMPLE = 5000  # size limit: readings


def guess_scale(network: Network, readings: Readings) -> None:
    readings = readings[-_SAMPLE:]
    if not network.distance_is_learnt:
        network.usual_distance = _distance(network, readings) or network.usual_distance
    link = readings.links(network.models)
    order = np.lexsort((readings.time, link))
    gap = np.diff(readings.time[order])
    if some(repeats := (np.diff(link[order]) == 0) & (gap > SAME_TIME) & (readings.row[order[1:]] >= 0)):
        network.round_time = float(np.median(gap[repeats]))
    _rescale(network)


def learn_distance(network: Network, distances: list[Array]) -> None:
    """From the lengths of the links in a solution."""
    if len(every := np.concatenate([np.zeros(0), *distances])) and (median := float(np.median(every))) > 0:
        network.usual_distance, network.distance_is_learnt = median, True


def spread_of_known_ends(readings: Readings) -> tuple[Readings, Array]:
    """The readings between a known and a sought end, each with the RMS spread of that node's known ends."""
    rows = readings.where((readings.sought[:, 0] != readings.sought[:, 1]) & (readings.node[:, 1] >= 0))
    sought = rows.sought[:, :2]
    node, known = np.unique(rows.node[:, :2][sought], return_inverse=True)[1], rows.pose[:, :2, :2][~sought]
    counts = np.bincount(node)
    centre = np.column_stack([np.bincount(node, axis) / counts for axis in known.T])
    return rows, np.sqrt(np.bincount(node, norm(known - centre[node]) ** 2) / counts)[node]


def _distance(network: Network, readings: Readings) -> float:
    """Zero if the readings do not tell."""
    for kind in np.unique(readings.kind).tolist():
        each, rows = network.models[kind], readings.kind == kind
        ring = each.model.propose(
            readings.value[rows], {**each.parameters, each.model.context: readings.context[rows]}
        )
        if isinstance(ring, Ring) and not ring.doubt:
            return float(np.median(ring.radius))
    if reach := network.settings.radio_range:
        return reach / 2
    # Known ends may lie close together beside the length of a link, as on a seed's first steps.
    spread = spread_of_known_ends(readings)[1]
    extent = float(np.median(spread[spread > 0])) if some(spread > 0) else 0.0
    return float(np.clip(USUAL_DISTANCE, extent, 100 * extent))


def _rescale(network: Network) -> None:
    noise, settings = network.noise, network.settings
    length, time = network.usual_distance / USUAL_DISTANCE, network.round_time / _USUAL_ROUND
    for kind, each in enumerate(network.models):
        if each.model.column.unit == "m" and not noise.given[kind] and not noise.adopted[kind]:
            noise.assumed[kind] = (each.sigma * _held(length, _NOISE_SPAN)) ** 2
            if not noise.freedom[kind]:
                noise.variance[kind] = noise.assumed[kind] * FIRST_SHARES

    typical, stride = MotionNoise.of(settings), _held(length, _ODOMETRY_SPAN)
    brisk = 1.0 if settings.acceleration_noise is not None else _held(length**2 / time**3, _ACCELERATION_SPAN)
    noise.assumed_motion = replace(
        typical,
        acceleration=typical.acceleration * brisk,
        speed=settings.max_speed or typical.speed * np.cbrt(brisk * length),
        odometry=typical.odometry * (np.sqrt(stride) if settings.odometry_sigma is None else 1.0),
        creep=typical.creep * stride,
        turn_length=typical.turn_length * stride,
        height=typical.height * stride**2,
    )
    noise.motion[:] = np.where(noise.motion_freedom > 0, noise.motion, noise.assumed_motion.levels())


def _held(ratio: float, span: tuple[float, float]) -> float:
    return float(np.clip(1.0, ratio * span[0], ratio * span[1]))
