"""What readings say about a state.

A state is the position (2 or 3 numbers), then yaw, then velocity. It may end after any of these.
"""

from collections.abc import Callable, Sequence

import numpy as np

from wsn_localization.filters.base import Gaussians
from wsn_localization.localizers.readings import Readings
from wsn_localization.model.arrays import Array, norm, some
from wsn_localization.model.geometry import rotate
from wsn_localization.model.sensing import BEARING, NEAR, Sensing


class Sighting:
    """The model of `(n,)` readings for `(n, p, size)` states, or of `(n, r)` for `(n, 1, size)`."""

    def __init__(self, readings: Readings, models: Sequence[Sensing], d: int, bends: bool = True) -> None:
        """`bends` allows for the second-order term, which matters when a belief is wide for its distance."""
        self._readings, self._d, self._bends = readings, d, bends
        self._shape = (len(readings.kind), -1)
        counts = np.bincount(readings.kind.ravel()).tolist()
        self._models = [(kind, models[kind]) for kind, count in enumerate(counts) if count]
        self._known = readings.known.reshape(*self._shape, 3).transpose(2, 0, 1)

    def residual(self, states: Array) -> Array:
        return self._residual(states, self._delta(states)[0])

    def linearised(self, states: Array) -> tuple[Array, Array]:
        """Residuals and Jacobians together."""
        delta, arm = self._delta(states)
        return self._residual(states, delta), self._jacobian(states.shape[2], delta, arm)

    def expansion(self, belief: Gaussians) -> tuple[Array, Array, Array | float]:
        states, d = belief.mean[:, None], self._d
        delta, arm = self._delta(states)
        residual, jacobian = (
            self._residual(states, delta)[:, 0],
            self._jacobian(states.shape[2], delta, arm)[:, 0],
        )
        if not self._bends:
            return residual, jacobian, 0.0
        distance = norm(delta) + NEAR
        curvature = self._by_kind(lambda model: model.curvature(distance))[:, 0]
        variance = belief.covariance[:, 0, 0] + belief.covariance[:, 1, 1]
        term = (variance if d == 2 else variance + belief.covariance[:, 2, 2]) * curvature
        return residual, jacobian, 0.5 * term * term

    def _delta(self, states: Array) -> tuple[Array, Array | None]:
        """The vector from the known antenna to the node's, and any arm in the map's frame."""
        d, readings, arm = self._d, self._readings, None
        position = states[..., :d]
        if states.shape[2] > d + 1 and some(readings.lag):
            position = position + states[..., d + 1 :] * readings.lag.reshape(*self._shape, 1)
        # Each component lies in one run of memory: NumPy is several times slower over short vectors.
        delta = np.subtract(position.transpose(2, 0, 1), self._known[:d], order="C")
        if states.shape[2] > d and some(readings.arm):
            arm = rotate(readings.arm.reshape(*self._shape, 4)[..., :2], states[..., d])
            delta[:2] += arm.transpose(2, 0, 1)
        if d == 2 and some(self._known[2]):
            delta = np.concatenate([delta, np.zeros_like(delta[:1]) - self._known[2]])
        return delta.transpose(1, 2, 0), arm

    def _residual(self, states: Array, delta: Array) -> Array:
        readings, shape = self._readings, self._shape
        value, heading = readings.value.reshape(shape), readings.heading.reshape(shape)
        if states.shape[2] > self._d:
            # A node that takes a bearing itself looks against `delta`.
            turn = (readings.arm[..., 3] + np.pi * (readings.kind == BEARING)).reshape(shape)
            heading = np.where(np.isnan(heading), states[..., self._d] + turn, heading)
        return self._by_kind(lambda model: model.innovation(value, delta, heading))

    def _jacobian(self, size: int, delta: Array, arm: Array | None) -> Array:
        d, readings = self._d, self._readings
        gradient = self._by_kind(lambda model: model.gradient(delta), vector=True)[..., :d]
        if size == d:
            return gradient
        jacobian = np.empty((size, *gradient.shape[:2])).transpose(1, 2, 0)
        jacobian[..., :d] = gradient
        own = np.isnan(readings.heading).reshape(self._shape)
        jacobian[..., d] = self._by_kind(lambda model: own * model.yaw_gradient)
        if arm is not None:
            jacobian[..., d] += gradient[..., 1] * arm[..., 0] - gradient[..., 0] * arm[..., 1]
        if size > d + 1:
            jacobian[..., d + 1 :] = gradient * readings.lag.reshape(*self._shape, 1)
        return jacobian

    def _by_kind(self, evaluate: Callable[[Sensing], Array], vector: bool = False) -> Array:
        result = evaluate(self._models[0][1])
        for kind, model in self._models[1:]:
            chosen = (self._readings.kind == kind).reshape(self._shape)
            result = np.where(chosen[..., None] if vector else chosen, evaluate(model), result)
        return result
