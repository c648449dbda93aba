"""Where to look for a node: broad priors strung along the ray of a bearing, or round the ring of a range."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wsn_localization.localizers.readings import Readings
from wsn_localization.model.arrays import Array, Table, norm, some
from wsn_localization.model.geometry import direction, heading_of, rotate
from wsn_localization.model.sensing import BEARING, COMPASS, RANGE, RSSI, Rssi, Sensing

RAY = (0.2, 200.0)  # m: where along a ray to look when `radio_range` is not set
_YAWS = 4
_NARROWING = np.array([3, 2, 1, 0])  # by kind: how well a reading narrows the search


@dataclass(frozen=True, eq=False)
class Priors(Table):
    """Each node's hypotheses, one after the other."""

    centre: Array  # (n k, size)
    width: Array  # (n k, size): deviations
    log_weight: Array


def priors_of(
    readings: Readings, filled: Array, models: Sequence[Sensing], reach: float | None, d: int, with_yaw: bool
) -> Priors:
    """About two of each node's `(n, r)` readings, in case one is an outlier: the newest and the oldest."""
    narrowing = np.where(filled, _NARROWING[readings.kind], -1)
    eligible = narrowing == narrowing.max(axis=1, keepdims=True)
    newest = np.where(eligible, readings.time, -np.inf).argmax(axis=1)
    oldest = np.where(eligible, readings.time, np.inf)[:, ::-1].argmin(axis=1)
    nodes = np.arange(len(newest))[:, None]
    # Axes from here on: node, seed reading, yaw, place.
    seeds = readings[nodes[..., None, None], np.array([newest, -1 - oldest]).T[..., None, None]]
    yaw = _yaws(readings, filled) if with_yaw else np.zeros((1, 1, 1, 1))
    count = 16 if d == 2 else 48
    shape = (len(nodes), 2, yaw.shape[2], count)
    centre, width = np.empty((*shape, d + with_yaw)), np.empty((*shape, d + with_yaw))

    on_ray = seeds.kind == BEARING
    offset, spread, log_weight = _ray(seeds, yaw, reach, count)
    if some(~on_ray):
        around, ring_spread = _ring(seeds, models, d, count)
        offset, spread = np.where(on_ray[..., None], offset, around), np.where(on_ray, spread, ring_spread)
    centre[..., :d], width[..., :d] = (seeds.known + offset)[..., :d], spread[..., None]
    if with_yaw:
        centre[..., :2] -= rotate(seeds.arm[..., :2], yaw)
        width[..., :d] += 0.7 * norm(seeds.arm[..., :2])[..., None]
        centre[..., d], width[..., d] = yaw, 1.0
    size = centre.shape[-1]
    log_weight = np.zeros(shape) + on_ray * log_weight
    return Priors(centre.reshape(-1, size), width.reshape(-1, size), log_weight.ravel())


def _yaws(readings: Readings, filled: Array) -> Array:
    """Evenly round the circle, from the latest compass reading if there is one."""
    when = np.where(filled & (readings.kind == COMPASS), readings.time, -np.inf)
    latest = readings.value[np.arange(len(when)), when.argmax(axis=1)]
    north = np.where(np.isfinite(when.max(axis=1)), latest, 0)
    return north[:, None, None, None] + (np.arange(_YAWS) * 2 * np.pi / _YAWS)[:, None]


def _ray(seeds: Readings, yaw: Array, reach: float | None, count: int) -> tuple[Array, Array, Array]:
    """Even over the ground within `radio_range`; without it, every scale of distance is as likely."""
    near, far = (reach / 30, reach) if reach else RAY
    spacing = np.log(far / near) / count
    distance = near * np.exp((np.arange(count) + 0.5) * spacing)
    own = np.isnan(seeds.heading)
    angle = seeds.value + np.where(own, yaw + seeds.arm[..., 3] + np.pi, seeds.heading)
    offset = np.zeros((*angle.shape[:-1], count, 3))
    offset[..., :2] = direction(angle) * distance[:, None]
    return offset, distance * np.where(own, 0.7, 0.7 * spacing), (2.0 if reach else 0.0) * np.log(distance)


def _ring(seeds: Readings, models: Sequence[Sensing], d: int, count: int) -> tuple[Array, Array]:
    rssi = models[RSSI]
    assert isinstance(rssi, Rssi)
    by_strength = seeds.kind == RSSI
    radius = np.where(by_strength, rssi.distance(seeds.value), np.abs(seeds.value))
    unit = np.zeros((*radius.shape[:-1], count, 3))
    # Places are laid out from the line between the two known ends, so they turn with the map.
    first = heading_of(seeds.known[:, 1:] - seeds.known[:, :1]) + np.pi / count
    if d == 2:
        radius = np.sqrt(np.maximum(radius**2 - seeds.known[..., 2] ** 2, 0))
        unit[..., :2] = direction(first + np.arange(count) * 2 * np.pi / count)
        spacing = 2 * np.pi / count
    else:
        unit[..., 2] = height = np.linspace(-1, 1, 2 * count + 1)[1::2]
        unit[..., :2] = direction(first + np.arange(count) * 2.39996) * np.sqrt(1 - height**2)[:, None]
        spacing = np.sqrt(4 * np.pi / count)  # of this Fibonacci lattice
    width = np.where(by_strength, 0.6, 0.7 * spacing) * radius + 3 * models[RANGE].sigma
    return unit * radius[..., None], width
