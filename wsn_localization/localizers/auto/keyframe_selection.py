"""Keyframe selection: one for each node at its start, and more as nodes move.

Without odometry they lie at the times of readings, Δt = ∛(P / q) apart: in that time the acceleration noise q
adds as much to the position's variance P as it already has.
"""

import numpy as np

from wsn_localization.localizers.auto.network import Network
from wsn_localization.localizers.auto.trajectory import Interpolation, Keyframes
from wsn_localization.localizers.readings import Readings
from wsn_localization.model.arrays import Array, column, some
from wsn_localization.model.motion.base import Level
from wsn_localization.model.motion.dead_reckoning import DeadReckoning
from wsn_localization.model.records import Role

# Size limits.
_DRIVEN_SPACING = 0.49, 4.9  # s and rounds, whichever is less: odometry fills in what happens between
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
    network: Network, keyframes: Keyframes, readings: Readings, times: Array, reckoning: DeadReckoning
) -> Keyframes:
    """With keyframes up to the last of some step `times`, where the nodes are expected to be."""
    parts = [
        _at_readings(network, keyframes, readings, (network.nodes.role == Role.MOBILE) & ~reckoning.driven)
    ]
    if some(driven := reckoning.driven & network.nodes.unknown):
        parts.append(_along_odometry(network, keyframes, times, reckoning, driven))
    node, time, reckoned = (np.concatenate(each) for each in zip(*parts, strict=True))
    if not len(node):
        return keyframes
    network.moving[node] = True
    key = max(keyframes.key.max() + 1, _LATER_KEYS) + np.argsort(np.argsort(time, kind="stable"))
    ahead = interpolated(network, keyframes, node, time, reckoned)
    states = ahead.poses(keyframes), ahead.velocities(keyframes), reckoned
    return keyframes.joined(Keyframes(node, time, key, *states, network.unsteady[node]))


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
