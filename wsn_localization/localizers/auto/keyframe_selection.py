"""Keyframe selection: one for each node at its start, and more as nodes move.

Without odometry they lie at the times of readings, Δt = ∛(P / q) apart: in that time the acceleration noise q
adds as much to the position's variance P as it already has.
"""

import numpy as np

from wsn_localization.localizers.auto.attitude import with_increments
from wsn_localization.localizers.auto.network import Network
from wsn_localization.localizers.auto.trajectory import Interpolation, Keyframes
from wsn_localization.localizers.readings import Readings
from wsn_localization.model.arrays import Array, column, rank_in_group, some
from wsn_localization.model.motion.base import Level
from wsn_localization.model.motion.dead_reckoning import DeadReckoning
from wsn_localization.model.motion.preintegration import ImuSamples
from wsn_localization.model.records import Role

# Size limits.
_DRIVEN_SPACING = 0.49, 4.9  # s and rounds, whichever is less: odometry fills in what happens between
_INERTIAL_SPACING = 0.2, 10.0  # s between keyframes at most, and the longest step that is filled so
_SHORTEST = 1e-3  # s
_LONGEST = 1.9  # steps
_LATER_KEYS = 2**24  # beyond the number of any node


def first_keyframes(network: Network, time: float, start: int = 0) -> Keyframes:
    """Of the nodes from number `start` on."""
    node = np.arange(start, len(network.nodes))
    states = (
        np.nan_to_num(network.nodes.pose[start:]),
        np.zeros((len(node), 3)),
        np.full((len(node), 4), np.nan),
    )
    return Keyframes(node, column(time, len(node)), node, *states, np.zeros(len(node), dtype=bool))


def interpolated(
    network: Network, keyframes: Keyframes, node: Array, time: Array, reckoned: Array
) -> Interpolation:
    return keyframes.at(
        node, time, reckoned, np.where(network.moving[node], network.correlation_time(node), np.nan)
    )


def extended(
    network: Network,
    keyframes: Keyframes,
    readings: Readings,
    times: Array,
    reckoning: DeadReckoning,
    imu: ImuSamples | None = None,
) -> Keyframes:
    """With keyframes up to the last of some step `times`, where the nodes are expected to be."""
    coasting, parts = (network.nodes.role == Role.MOBILE) & ~reckoning.driven, []
    if imu is not None and some(imu.given & coasting):
        parts.append(_at_steps(keyframes, times, imu, (imu.given & coasting).nonzero()[0]))
        coasting[parts[0][0]] = False
    parts.append(_at_readings(network, keyframes, readings, coasting))
    if some(driven := reckoning.driven & network.nodes.unknown):
        parts.append(_along_odometry(network, keyframes, times, reckoning, driven))
    node, time, reckoned = (np.concatenate(each) for each in zip(*parts, strict=True))
    if not len(node):
        return keyframes
    network.moving[node] = True
    key = max(keyframes.key.max() + 1, _LATER_KEYS) + np.argsort(np.argsort(time, kind="stable"))
    ahead = interpolated(network, keyframes, node, time, reckoned)
    states = ahead.poses(keyframes), ahead.velocities(keyframes), reckoned
    keyframes = keyframes.joined(Keyframes(node, time, key, *states, network.unsteady[node]))
    if imu is None or not some(imu.given[node]):
        return keyframes
    new = (keyframes.key >= key.min()) & imu.given[keyframes.node]
    return with_increments(keyframes, new.nonzero()[0], imu, network.d)


def _at_steps(
    keyframes: Keyframes, times: Array, imu: ImuSamples, nodes: Array
) -> tuple[Array, Array, Array]:
    """While an IMU runs: at each step, and within long ones."""
    lengths = np.diff(times, prepend=keyframes.time[keyframes.last[nodes]].max()).clip(
        0, _INERTIAL_SPACING[1]
    )
    parts = np.maximum(np.ceil(lengths / _INERTIAL_SPACING[0] - 1e-6), 1).astype(int)
    step = np.repeat(np.arange(len(times)), parts)
    ticks = np.sort(times[step] - rank_in_group(step) * (lengths / parts)[step])
    node, time = nodes.repeat(len(ticks)), np.tile(ticks, len(nodes))
    due = imu.running(node, time) & (time > keyframes.time[keyframes.last[node]] + _SHORTEST)
    return node[due], time[due], np.full((due.sum(), 4), np.nan)


def _at_readings(
    network: Network, keyframes: Keyframes, readings: Readings, nodes: Array
) -> tuple[Array, Array, Array]:
    """The last reading in each stretch of Δt."""
    row, end = (readings.sought & nodes[readings.node]).nonzero()
    events = np.unique(readings.node[row, end] + 1j * readings.time[row])
    node, time = events.real.astype(int), events.imag
    if len(node):
        longest = _LONGEST * (network.settings.step_period or 0.1)
        spacing = np.cbrt(network.variance[node] / network.noise.motion[node, Level.ACCELERATION])
        spacing = np.clip(np.where(network.placed[node], spacing, longest), _SHORTEST, longest)
        spacing = np.where(network.unsteady[node], np.minimum(spacing, 0.9 * network.round_time), spacing)
        stretch = (time - keyframes.time[keyframes.last[node]]) // spacing
        closes = (stretch > 0) & np.append((node[1:] != node[:-1]) | (stretch[1:] != stretch[:-1]), True)
        node, time, spacing = node[closes], time[closes], spacing[closes]
        crowded = np.append((node[1:] == node[:-1]) & (np.diff(time) < spacing[1:] / 4), False)[: len(node)]
        node, time = node[~crowded], time[~crowded]
    return node, time, np.full((len(node), 4), np.nan)


def _along_odometry(
    network: Network, keyframes: Keyframes, times: Array, reckoning: DeadReckoning, driven: Array
) -> tuple[Array, Array, Array]:
    """A sensor gets none while it stands still, and a node with doubtful odometry one at each update."""
    nodes = driven.nonzero()[0]
    last = keyframes.last[nodes]
    # A node that has stood still so far has been driven all along, at no speed.
    if some(starting := ~keyframes.driven[last] & (keyframes.key[last] == nodes)):
        keyframes.reckoned[last[starting]] = reckoning.pose(nodes[starting], keyframes.time[last[starting]])
    network.oriented[nodes] = True

    ticks, latest = [], keyframes.time[last[~network.unsteady[nodes]]].max(initial=-np.inf)
    spacing = min(_DRIVEN_SPACING[0], _DRIVEN_SPACING[1] * network.round_time)
    for time in times.tolist():
        if time - latest >= spacing:
            ticks.append(latest := time)
    regular = len(ticks)
    if some(network.unsteady[nodes]) and times[-1] not in ticks:
        ticks.append(times[-1])
    node, time = nodes.repeat(len(ticks)), np.tile(ticks, len(nodes))
    if not ticks:
        return node, time, np.zeros((0, 4))
    reckoned = reckoning.pose(node, time)
    before = np.roll(reckoned, 1, axis=0)
    before[:: len(ticks)] = keyframes.reckoned[last]
    due = (network.nodes.role[node] == Role.MOBILE) | (reckoned != before).any(axis=1)
    due = (due & (np.arange(len(node)) % len(ticks) < regular)) | (
        network.unsteady[node] & network.moving[node]
    )
    due &= time > keyframes.time[keyframes.last[node]] + _SHORTEST
    return node[due], time[due], reckoned[due]
