"""Single values that tie one node to be found to something known, and what they say about its state.

A state is the position (2 or 3 numbers), then yaw, then velocity. It may end after any of these.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from wsn_localization.model.arrays import Array, Table
from wsn_localization.model.geometry import rotate
from wsn_localization.model.records import Nodes, Step, Tally
from wsn_localization.model.sensing import BEARING, COMPASS, Sensing


@dataclass(frozen=True, eq=False)
class Readings(Table):
    time: Array
    node: Array
    row: Array  # in the step's measurements; -1 for a compass reading
    kind: Array
    value: Array
    sigma: Array  # NaN unless the row states its own
    known: Array  # (m, 3): the known antenna; when planar, its z is counted from the node's antenna
    heading: Array  # of the observer's antenna; NaN when the node itself observes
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
        return self.is_own_angle | self.arm[..., :2].any(axis=-1)


def readings_of(step: Step, nodes: Nodes, models: Sequence[Sensing], d: int, tally: Tally) -> Readings:
    """The step's usable values of the given kinds, in time order. The rest is counted."""
    rows = step.measurements
    observes, is_observed = nodes.unknown[rows.observer], nodes.unknown[rows.target]
    tally.set_aside("both ends are to be found: needs a joint method", np.sum(observes & is_observed))
    tally.set_aside("both ends are known", np.sum(~observes & ~is_observed))
    one_end = observes != is_observed

    values = np.stack([model.values(rows) for model in models[:COMPASS]], axis=1)
    sigmas = np.stack([model.stated_sigmas(rows) for model in models[:COMPASS]], axis=1)
    usable = ~np.isnan(values) & one_end[:, None]
    tally.set_aside(
        "no range, bearing or RSSI: needs a range-free method", np.sum(one_end & ~usable.any(axis=1))
    )
    blind = usable[:, BEARING] & ~observes & np.isnan(step.observer_pose[:, 3])
    usable[blind, BEARING] = False
    reason = "bearing from an anchor or seed with no yaw"
    tally.set_aside(reason, np.sum(blind & ~usable.any(axis=1)))
    tally.set_aside_other(reason, np.sum(blind & usable.any(axis=1)))

    row, kind = np.nonzero(usable)
    own = observes[row]
    node = np.where(own, rows.observer[row], rows.target[row])
    known = np.where(own[:, None], step.target_pose[row, :3], step.observer_pose[row, :3])
    arm = nodes.offset[node]
    if d == 2:  # a node of unknown height is taken to be level with the other end
        known[:, 2] = np.nan_to_num(known[:, 2] - nodes.pose[node, 2] - arm[:, 2])
        arm[:, 2] = 0.0
    heading = np.where(own, np.nan, step.observer_pose[row, 3])
    heading[~own & np.isnan(heading)] = 0.0
    found = Readings(
        rows.time[row], node, row, kind, values[row, kind], sigmas[row, kind], known, heading, arm, 0.0 * row
    )
    if not len(step.compass):
        return found
    compass = Readings.blank(len(step.compass))
    compass.time[:], compass.node[:], compass.value[:] = (
        step.compass.time,
        step.compass.node,
        step.compass.pose[:, 3],
    )
    compass.row[:], compass.kind[:], compass.sigma[:], compass.heading[:] = -1, COMPASS, np.nan, np.nan
    found = Readings.concat([found, compass])
    return found[np.argsort(found.time, kind="stable")]


class Sighting:
    """The observation model of `(n, ...)` readings, for `(n, p, ..., size)` states."""

    def __init__(self, readings: Readings, models: Sequence[Sensing], d: int) -> None:
        self._readings = readings[:, None]
        self._models = {kind: models[kind] for kind in set(readings.kind.ravel().tolist())}
        self._d = d
        self._own = np.isnan(self._readings.heading)
        self._sign = np.where(self._own, -1.0, 1.0)[..., None]
        self._has_arm = readings.arm.any()

    def residual(self, states: Array) -> Array:
        delta, yaw, _ = self._geometry(states)
        return self._by_kind(lambda model: model.residual(self._readings.value, model.predict(delta, yaw)))

    def jacobian(self, mean: Array) -> Array:
        return self.jacobians(mean[:, None])[:, 0]

    def jacobians(self, states: Array) -> Array:
        d = self._d
        delta, _, arm = self._geometry(states)
        by_position = self._sign * self._by_kind(lambda model: model.gradient(delta), vector=True)
        if states.shape[-1] == d:
            return by_position[..., :d]
        jacobian = np.zeros((*by_position.shape[:-1], states.shape[-1]))
        jacobian[..., :d] = by_position[..., :d]
        jacobian[..., d] = self._own * self._by_kind(lambda model: np.array(model.yaw_gradient))
        if self._has_arm:
            jacobian[..., d] += by_position[..., 1] * arm[..., 0] - by_position[..., 0] * arm[..., 1]
        if states.shape[-1] > d + 1:
            jacobian[..., d + 1 :] = by_position[..., :d] * self._readings.lag[..., None]
        return jacobian

    def _geometry(self, states: Array) -> tuple[Array, Array, Array]:
        """The vector from observer to target, the observer's heading, and the arm in the map's frame."""
        d, readings = self._d, self._readings
        yaw = states[..., d] if states.shape[-1] > d else np.zeros(states.shape[:-1])
        position = np.zeros((*states.shape[:-1], 3))
        position[..., :d] = states[..., :d]
        if states.shape[-1] > d + 1:
            position[..., :d] += states[..., d + 1 :] * readings.lag[..., None]
        arm = readings.arm[..., :3]
        if self._has_arm:
            arm = rotate(arm, yaw)
            position = position + arm
        heading = np.where(self._own, yaw + readings.arm[..., 3], readings.heading)
        return self._sign * (position - readings.known), heading, arm

    def _by_kind(self, evaluate: Callable[[Sensing], Array], vector: bool = False) -> Array:
        kinds = self._readings.kind[..., None] if vector else self._readings.kind
        (_, first), *others = self._models.items()
        result = evaluate(first)
        for kind, model in others:
            result = np.where(kinds == kind, evaluate(model), result)
        return result
