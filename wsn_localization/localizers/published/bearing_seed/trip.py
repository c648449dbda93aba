"""One mover's EKF over itself and its targets, relative to where its trip began.

The state is the mover's position, the error of its latest compass reading, and two numbers for each target.
A seed has no noise of its own, which leaves one independent filter per target: equations 7 to 14.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from wsn_localization.localizers.published.bearing_seed.movers import Bearings
from wsn_localization.localizers.published.paper_start import paper_start
from wsn_localization.model.arrays import Array, norm, trace
from wsn_localization.model.geometry import direction, wrap
from wsn_localization.model.measurements.calibrated import CalibratedModel
from wsn_localization.model.settings import Settings

_COMPASS, _OWN = 2, 3  # the compass error's place in the state, and how many numbers precede the targets
_MODEL = CalibratedModel.of("bearing", Settings())


@dataclass(frozen=True)
class MoverNoise:
    slip: float = 0.0  # m per axis, after one metre
    compass: float = 0.0


class Trip(ABC):
    def __init__(self, first: Bearings, noise: MoverNoise, reach: float, rng: np.random.Generator) -> None:
        """`first` holds one bearing of each target, in the order of the targets' indices."""
        self.targets, self.travelled = first.target, 0.0
        self.in_reach = np.ones(len(first), dtype=bool)
        self._first, self._noise, self._reach = first, noise, reach
        self._slots = _OWN + np.arange(2 * len(first)).reshape(-1, 2)
        self.mean = np.zeros(_OWN + 2 * len(first))
        self.covariance = np.zeros((len(self.mean), len(self.mean)))
        self.covariance[_COMPASS, _COMPASS] = noise.compass**2
        self._start(rng)

    @abstractmethod
    def _start(self, rng: np.random.Generator) -> None: ...

    @abstractmethod
    def _sight(self, which: Array, place: Array) -> tuple[Array, Array, Array]:
        """Some targets' angles from `place`, with the derivatives by it and by each target's two numbers."""

    @abstractmethod
    def places(self) -> tuple[Array, Array]:
        """The targets' positions and covariances."""

    @property
    def spread(self) -> Array:
        return np.sqrt(trace(self.places()[1]))

    def move(self, step: Array) -> None:
        self.covariance = self._moved(step[None])[0]
        self.mean[:2] += step
        self.mean[_COMPASS] = 0.0
        self.travelled += float(norm(step))

    def update(self, seen: Bearings) -> None:
        """With the bearings of one round, which share one compass error."""
        which = np.searchsorted(self.targets, seen.target)
        angle, jacobian = self._linearised(which, self.mean[:2] + seen.arm)
        noise = np.diag(seen.sigma**2)
        cross = jacobian @ self.covariance
        gain = np.linalg.solve(cross @ jacobian.T + noise, cross).T
        self.mean = self.mean + gain @ wrap(seen.angle - angle)
        kept = np.eye(len(self.mean)) - gain @ jacobian
        self.covariance = kept @ self.covariance @ kept.T + gain @ noise @ gain.T

    def information(self, steps: Array) -> Array:
        """Equation 20, in nats: what the bearings in reach would tell after each of the `(h, 2)` steps."""
        which = np.flatnonzero(self.in_reach)
        _, jacobian = self._linearised(which, (self.mean[:2] + steps)[:, None])
        jacobian = jacobian / self._first.sigma[which, None]
        innovation = jacobian @ self._moved(steps) @ jacobian.swapaxes(1, 2) + np.eye(len(which))
        return 0.5 * np.linalg.slogdet(innovation)[1]

    def _moved(self, steps: Array) -> Array:
        """The covariance after each step. The new compass reading's error also turns the step itself."""
        covariance = np.repeat(self.covariance[None], len(steps), axis=0)
        covariance[:, _COMPASS] = covariance[:, :, _COMPASS] = 0.0
        turn = self._noise.compass * np.column_stack([-steps[:, 1], steps[:, 0], np.ones(len(steps))])
        covariance[:, :_OWN, :_OWN] += turn[:, :, None] * turn[:, None]
        covariance[:, :2, :2] += self._noise.slip**2 * norm(steps)[:, None, None] * np.eye(2)
        return covariance

    def _linearised(self, which: Array, place: Array) -> tuple[Array, Array]:
        angle, by_place, by_target = self._sight(which, place)
        jacobian = np.zeros((*angle.shape, len(self.mean)))
        jacobian[..., :2], jacobian[..., _COMPASS] = by_place, -1.0
        jacobian[..., np.arange(len(which))[:, None], self._slots[which]] = by_target
        return angle, jacobian

    def _blocks(self) -> Array:
        return self.covariance[self._slots[:, :, None], self._slots[:, None]]


class PolarTrip(Trip):
    """A target is its angle and inverse range from the start, in which a bearing is almost linear."""

    def _start(self, rng: np.random.Generator) -> None:
        angle, inverse = self._slots.T
        self.mean[angle], self.mean[inverse] = self._first.angle, 1.5 / self._reach
        shared = np.append(_COMPASS, angle)
        self.covariance[np.ix_(shared, shared)] = self._noise.compass**2
        self.covariance[angle, angle] += self._first.sigma**2
        self.covariance[inverse, inverse] = (1.5 / self._reach) ** 2

    def _sight(self, which: Array, place: Array) -> tuple[Array, Array, Array]:
        angle, inverse = self.mean[self._slots[which]].T
        baseline = place - self._first.arm[which]
        scaled = direction(angle) - inverse[:, None] * baseline
        gradient = _MODEL.gradient(scaled)
        by_target = [(gradient * direction(angle + np.pi / 2)).sum(-1), -(gradient * baseline).sum(-1)]
        return _MODEL.predict(scaled), -inverse[:, None] * gradient, np.stack(by_target, axis=-1)

    def places(self) -> tuple[Array, Array]:
        angle, inverse = self.mean[self._slots].T
        distance = 1 / np.maximum(inverse[:, None], 1 / self._reach)
        ray = distance * direction(angle)
        jacobian = np.stack([distance * direction(angle + np.pi / 2), -distance * ray], axis=-1)
        return self._first.arm + ray, jacobian @ self._blocks() @ jacobian.swapaxes(1, 2)


class PaperTrip(Trip):
    """A target is its position, started at a random point near its first bearing."""

    def _start(self, rng: np.random.Generator) -> None:
        start = paper_start(self._first.arm, self._first.angle, self._reach, rng)
        self.mean[self._slots] = start.mean
        self.covariance[self._slots[:, :, None], self._slots[:, None]] = start.covariance
        self.update(self._first)

    def _sight(self, which: Array, place: Array) -> tuple[Array, Array, Array]:
        delta = self.mean[self._slots[which]] - place
        gradient = _MODEL.gradient(delta)
        return _MODEL.predict(delta), -gradient, gradient

    def places(self) -> tuple[Array, Array]:
        return self.mean[self._slots], self._blocks()
