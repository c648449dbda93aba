"""The adapters from measurement models and motion models to factors.

A reading's residual is r = h(antennas, parameters) - z. An antenna lies at p(t) + R(yaw(t)) · lever arm, with
the body's state interpolated between its keyframes at the reading's own time.
"""

from typing import Any

import numpy as np

from wsn_localization.localizers.auto.calibration import PARAMETER
from wsn_localization.localizers.auto.keyframe_selection import interpolated
from wsn_localization.localizers.auto.known_end import KnownEnd
from wsn_localization.localizers.auto.network import Network
from wsn_localization.localizers.auto.noise_model import ReadingFactor
from wsn_localization.localizers.auto.trajectory import POSE, VELOCITY, Keyframes
from wsn_localization.localizers.initialization.hypotheses import INLIER
from wsn_localization.localizers.readings import Readings
from wsn_localization.model.arrays import Array, any_along, norm, some
from wsn_localization.model.geometry import between, compose, rotate
from wsn_localization.model.measurements.base import MAX_SIGMA, Antenna
from wsn_localization.model.motion import MOTION_MODELS
from wsn_localization.model.motion.base import Increments, Level, MotionModel
from wsn_localization.optimization.factors import Factor
from wsn_localization.optimization.losses import HuberLoss, ParetoTailLoss
from wsn_localization.optimization.variables import NO_KEY, Keys, Values

_LASTS = 5  # physical: steps between two broken ones that still belong to one manoeuvre


class End:
    """One end of some readings of one kind: its antennas, and the chain rule from them to the keyframes."""

    def __init__(
        self, network: Network, keyframes: Keyframes, readings: Readings, end: int, calibrating: bool
    ) -> None:
        model, d = network.models[readings.kind[0]].model, network.d
        pose, self.sought = readings.pose[:, end], readings.sought[:, end]
        self.known = KnownEnd(network, readings, end, calibrating, model.ends[end] in model.oriented)
        self._velocity = readings.velocity[:, end, : 3 * model.uses_velocity]
        self.keys: list[Keys] = []  # of the keyframes
        if not some(self.sought):
            return
        node, sought = readings.node[:, end], self.sought[:, None]
        state = interpolated(network, keyframes, node, readings.time, np.where(sought, pose, np.nan))
        self.variance = state.variance * network.acceleration_noise(node, state.gap) * self.sought
        lever = readings.lever_arms(network.nodes)[:, end] if some(network.nodes.offset) else None
        self._arm = state.arm if lever is None else compose(state.arm, lever)
        self._has_arm, self._d = some(self._arm), d
        self._turns = model.ends[end] in model.oriented or some(self._arm[:, :2])

        # Only the keyframes and the velocities that some reading depends on become columns.
        weights = np.stack([state.position, state.velocity][: 1 + model.uses_velocity]) * sought
        used = (weights != 0).any(axis=0)
        key = np.where(used, np.tile(keyframes.key[state.rows], 2), NO_KEY)
        poses, velocities = used[:, :2].any(axis=0).nonzero()[0], 2 + used[:, 2:].any(axis=0).nonzero()[0]
        self._weights, self._yaw = [weights[..., poses]], state.yaw[:, poses]
        self.keys.append(Keys(POSE, key[:, poses], (*range(d), 3)[: d + self._turns]))
        if len(velocities):
            self._weights.append(weights[..., velocities])
            self.keys.append(Keys(VELOCITY, key[:, velocities], tuple(range(d))))

    def antenna(self, values: Values) -> Antenna:
        pose = self.known.pose(values)
        known = Antenna(pose[:, :3], pose[:, 3], self._velocity)
        if not self.keys:
            return known
        states = [values.at(keys.type, keys.key) for keys in self.keys]
        blend: Any = sum(
            np.einsum("smk,mki->smi", weights, state[..., :3])
            for weights, state in zip(self._weights, states, strict=True)
        )
        position, yaw = blend[0], np.einsum("mk,mk->m", self._yaw, states[0][..., 3])
        if self._has_arm:
            self._lever = rotate(self._arm, yaw)
            position, yaw = position + self._lever[:, :3], yaw + self._lever[:, 3]
        ours = Antenna(position, yaw, blend[1] if len(blend) > 1 else self._velocity)
        if self.sought.all():
            return ours
        mask = self.sought[:, None]
        return Antenna(
            *(np.where(*each) for each in zip((mask, self.sought, mask), ours, known, strict=True))
        )

    def jacobians(self, by: Antenna) -> list[Array]:
        """By each of `keys` and then of the known ends', from the derivatives by the last `antenna`."""
        found, d = [], self._d if self.keys else 0
        for keys, weights in zip(self.keys, self._weights if self.keys else (), strict=True):
            jacobian = np.empty((*keys.key.shape, len(keys.axes)))
            jacobian[..., :d] = weights[0, ..., None] * by.position[:, None, :d]
            if len(weights) > 1 and by.velocity is not None:
                jacobian[..., :d] += weights[1, ..., None] * by.velocity[:, None, :d]
            if len(keys.axes) > d:
                turn = np.zeros(len(jacobian)) + (0.0 if by.yaw is None else by.yaw)
                if self._has_arm:
                    turn += by.position[:, 1] * self._lever[:, 0] - by.position[:, 0] * self._lever[:, 1]
                jacobian[..., d] = self._yaw * turn[:, None]
            found.append(jacobian.reshape(len(jacobian), 1, -1))
        return found + self.known.jacobians(by)


class MeasurementFactor(ReadingFactor):
    """The readings of one kind. Their calibration is a constant unless `calibrating`."""

    def __init__(self, network: Network, keyframes: Keyframes, readings: Readings, calibrating: bool) -> None:
        self.readings, self.kind, self.sigma = readings, int(readings.kind[0]), np.ones((len(readings), 1))
        self.model, calibration = network.models[self.kind].model, network.calibration
        self.two_piece = network.noise.losses[self.kind]
        self.ends = [
            End(network, keyframes, readings, end, calibrating) for end in range(len(self.model.ends))
        ]
        level = any_along(
            np.where(readings.sought, network.level[readings.node], np.isnan(readings.pose[..., 2]))
        )
        self._flat = np.outer(level, [False, False, True]) if some(level) else None

        self._constants: dict[str, Any] = {self.model.context: readings.context} if self.model.context else {}
        self._terms: list[tuple[int, Array]] = []  # for each column of parameters: which, and its signs
        keys = []
        for place, parameter in enumerate(self.model.parameters):
            self._constants[parameter.name] = 0.0
            for index, sign in calibration.terms(parameter, readings):
                free = calibrating & ~calibration.fixed[index] & (sign != 0)
                self._constants[parameter.name] += sign * calibration.value[index] * ~free
                if some(free):
                    self._terms.append((place, sign * free))
                    keys.append(np.where(free, calibration.keys(index), NO_KEY))
        self.keys = (
            *(each for end in self.ends for each in (*end.keys, *end.known.keys)),
            *([Keys.of(PARAMETER, np.column_stack(keys))] if keys else []),
        )

    def linearize(self, values: Values) -> tuple[Array, list[Array]]:
        model, parameters = self.model, dict(self._constants)
        antennas = [end.antenna(values) for end in self.ends]
        if self._flat is not None:
            antennas = [each._replace(position=np.where(self._flat, 0.0, each.position)) for each in antennas]
        if self._terms:
            current = values.at(PARAMETER, self.keys[-1].key)[..., 0]
            for column, (place, sign) in enumerate(self._terms):
                name = model.parameters[place].name
                parameters[name] = parameters[name] + sign * current[:, column]

        self.places, self.gradients = (
            [each.position for each in antennas],
            model.jacobians(antennas, parameters),
        )
        jacobians = self.chained(self.gradients)
        if self._terms:
            slopes = model.parameter_jacobians(antennas, parameters)
            jacobians.append(np.column_stack([sign * slopes[place] for place, sign in self._terms])[:, None])
        return model.difference(model.predict(antennas, parameters), self.readings.value)[:, None], jacobians

    def chained(self, by_antennas: list[Antenna]) -> list[Array]:
        """Derivatives by the antennas, as Jacobians by the poses and velocities of `keys`."""
        return [part for end, by in zip(self.ends, by_antennas, strict=True) for part in end.jacobians(by)]

    def interpolation_variance(self) -> Array | float:
        parts = zip(self.ends, self.gradients, strict=True)
        return sum(
            end.variance * norm(by.position) ** 2 for end, by in parts if end.keys and some(end.variance)
        )


class MotionFactor(Factor):
    """Between each of the keyframes `ends` and the one before it."""

    def __init__(
        self, network: Network, model: MotionModel, keyframes: Keyframes, ends: Array, increments: Increments
    ) -> None:
        self._model, self._increments, self._d, self.node = model, increments, network.d, keyframes.node[ends]
        pair, (pose_axes, velocity_axes) = keyframes.key[ends[:, None] - [1, 0]], model.axes(network.d)
        self.keys = (
            Keys(POSE, pair, pose_axes),
            *([Keys(VELOCITY, pair, velocity_axes)] if velocity_axes else []),
        )
        self._parameters = np.zeros((len(ends), 0))
        if model.parameters:
            calibration = network.calibration
            index = calibration.index(
                calibration.family_of(model.parameters[0].name) + np.arange(len(model.parameters)),
                self.node[:, None],
            )
            self._parameters = calibration.value[index]
            self.keys += (Keys.of(PARAMETER, calibration.keys(index)),)
        shape, self.levels = model.variances(increments, network.d)
        level = network.noise.motion[self.node]
        level[:, Level.ACCELERATION] = network.acceleration_noise(self.node, increments.duration)
        self.sigma = np.sqrt(shape * level[:, self.levels] if self.levels else shape)
        self.beyond_level = level[:, self.levels] / network.noise.motion[self.node][:, self.levels]
        self._threshold = INLIER + np.sqrt(shape.shape[1]) - 1 if self.levels else MAX_SIGMA
        self._breakable, self.looseness = keyframes.breakable[ends], np.ones(len(ends))

    def evaluate(self, residual: Array) -> tuple[Array, Array | float]:
        """Huber's loss is convex, and so leaves no jump that the readings do not ask for."""
        square = norm(residual / self.sigma) ** 2
        cost, weight = HuberLoss(self._threshold)(square)
        if some(self._breakable):
            broken = ParetoTailLoss(INLIER)(square)
            return np.where(self._breakable, broken[0], cost), np.where(self._breakable, broken[1], weight)
        return cost, weight

    def loosen(self, residual: Array) -> None:
        """Manoeuvres and slips last: a step is allowed what the broken ones beside or around it needed."""
        if not some(self._breakable):
            return
        self.sigma /= self.looseness[:, None]
        needed = self._breakable * norm(residual / self.sigma) / np.sqrt(residual.shape[1])
        near = np.arange(len(needed))[:, None] + np.arange(-_LASTS, _LASTS + 1)
        same_node = (
            np.append(self.node, -1)[np.where(near < len(needed), near.clip(-1), -1)] == self.node[:, None]
        )
        around = needed.take(near, mode="clip") * same_node
        beside = self._breakable * np.maximum(around[:, _LASTS - 1], around[:, _LASTS + 1])
        amid = np.minimum(around[:, :_LASTS].max(axis=1), around[:, _LASTS + 1 :].max(axis=1))
        self.looseness = np.maximum(np.maximum(beside, amid), 1)
        self.sigma *= self.looseness[:, None]

    def strain(self, residual: Array) -> Array:
        """The RMS residual of each breakable step, in its usual deviations; zero for the others."""
        return norm(residual / self.sigma) * self.looseness / np.sqrt(residual.shape[1]) * self._breakable

    def linearize(self, values: Values) -> tuple[Array, list[Array]]:
        states = {keys.type: values.at(keys.type, keys.key) for keys in self.keys if len(values[keys.type])}
        parameters = self._parameters
        if PARAMETER in states:
            parameters = np.where(self.keys[-1].key == NO_KEY, parameters, states[PARAMETER][..., 0])
        velocity = states.get(VELOCITY, np.zeros((len(self), 2, 3)))
        residual, *jacobians = self._model.linearize(
            self._increments, states[POSE], velocity, parameters, self._d
        )
        return residual, [each for each in jacobians if each is not None]


def motion_factors(network: Network, keyframes: Keyframes, ends: Array) -> list[MotionFactor]:
    """Of each motion model, where it applies."""
    if not len(ends):
        return []
    node, usual = keyframes.node[ends], network.noise.assumed_motion
    increments = Increments(
        keyframes.time[ends] - keyframes.time[ends - 1],
        between(keyframes.reckoned[ends - 1], keyframes.reckoned[ends]),
        _quickening(keyframes)[ends],
        network.oriented[node],
        network.correlation_time(node),
        np.full(len(ends), usual.creep),
        np.full(len(ends), usual.turn_length),
    )
    applies = [(model, model.applies(increments, network.d)) for model in MOTION_MODELS]
    return [
        MotionFactor(network, model, keyframes, ends[rows], increments.where(rows))
        for model, rows in applies
        if some(rows)
    ]


def _quickening(keyframes: Keyframes) -> Array:
    """By central differences over the odometry on both sides, which leaves out a step's own noise."""
    found = np.zeros((len(keyframes), 2))
    if len(keyframes) > 3 and some(keyframes.driven):
        steps = between(keyframes.reckoned[:-1], keyframes.reckoned[1:])[:, ::3]
        rates = steps / np.where(keyframes.tied[1:], np.diff(keyframes.time), np.nan)[:, None]
        found[2:-1] = np.nan_to_num((rates[2:] - rates[:-2]) / 2 + 0 * rates[1:-1])
    return found
