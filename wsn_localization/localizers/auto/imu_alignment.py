"""In-motion alignment: the heading that turns an IMU's accelerations onto those of a track found without it.

Both paths pass through the same band-pass filter, a second difference less its moving mean. With a and b the
results as complex numbers, the heading is the angle of the moving mean of a b̄ (Wahba's problem in the plane),
and the coherence of the two says whether the IMU fits at all. Compare Wu and Pan, "Velocity/Position
Integration Formula Part I: Application to In-Flight Coarse Alignment".
"""

from typing import NamedTuple

import numpy as np

from wsn_localization.localizers.auto.attitude import (
    LEVELLING,
    ImuUse,
    covered,
    set_attitudes,
    vertical_turns,
)
from wsn_localization.localizers.auto.graph import Graph
from wsn_localization.localizers.auto.network import Network
from wsn_localization.localizers.auto.trajectory import Keyframes
from wsn_localization.model.arrays import Array, groups, norm, some
from wsn_localization.model.geometry import wrap
from wsn_localization.model.motion.imu import GRAVITY
from wsn_localization.model.rotations import about_the_vertical, turned

# Physical.
_LAGS = (0.3, 0.6, 1.2, 2.4)  # s, of the second difference: from a hand's motion to a car's
_STEADY = 20.0  # s for which a gyro's bias leaves the heading about as it is
_TOLERATED = 1.5  # the ratio by which a sound IMU may differ from gravity, the track or the wheels
_FASTEST_TURN = 4.0  # rad/s that a body keeps up
# Statistical.
_COHERENT = 0.65
_CONVINCING = 9.0  # nats against a coherence by chance
_ENOUGH = 6.0  # independent accelerations, or turns
_CLEAR = 5.0  # deviations: an acceleration that the IMU must have seen too
_ASTRAY = 0.8  # rad between the heading in use and the one found, from which it is set again


class Match(NamedTuple):
    coherence: float
    evidence: float
    heading: Array  # to add to each keyframe's attitude
    swerve: float  # m: the RMS second difference of the track


def align_imus(network: Network, graph: Graph) -> bool:
    """Put each IMU that fits to use, and note the faults of the others. Whether any factor has changed."""
    keyframes, changed = graph.keyframes, False
    every = (covered(keyframes) & network.placed[keyframes.node]).nonzero()[0]
    for node, own in groups(keyframes.node[every]).items():
        rows = every[own]
        duration = keyframes.time[rows] - keyframes.time[rows - 1]
        force = float(np.median(norm(keyframes.extra["delta_velocity"][rows]) / duration))
        network.imu_faults.pop(node, None)
        if keyframes.driven[rows[-1]]:
            changed |= _beside_odometry(network, keyframes, node, rows[keyframes.driven[rows - 1]])
        elif not _near(force / GRAVITY):
            cause = "it is likely in g" if _near(force) else "it must include gravity, in m/s²"
            network.imu_faults[node] = f"its specific force is about {force:.2g}, and not {GRAVITY}; {cause}"
        else:
            changed |= _by_accelerations(network, graph, node, rows)
    return changed


def _by_accelerations(network: Network, graph: Graph, node: int, rows: Array) -> bool:
    keyframes = graph.keyframes
    matches = [match for lag in _LAGS if (match := _match(keyframes, rows, lag))]
    fitting = [match for match in matches if match.coherence > _COHERENT and match.evidence > _CONVINCING]
    if not fitting:
        clear = any(match.swerve > _CLEAR * np.sqrt(6 * network.variance[node]) for match in matches)
        if clear and len(matches) > 2 and not network.imu_use[node]:
            rapid = np.quantile(norm(keyframes.extra["rate"][rows]), 0.75) > _FASTEST_TURN
            cause = "its rates are likely in degrees" if rapid else "check its axes (REP 103) and its clock"
            network.imu_faults[node] = f"it does not fit the motion; {cause}"
        return False
    heading = max(fitting, key=lambda match: match.coherence).heading
    rows, first = np.unique(np.append(rows, rows - 1), return_index=True)
    attitude = about_the_vertical(heading[first % len(heading)]) @ keyframes.extra["attitude"][rows]
    in_use = about_the_vertical(keyframes.pose[rows, 3]) @ keyframes.extra["tilt"][rows]
    astray = np.einsum("kij,kij->k", attitude, in_use) < 1 + 2 * np.cos(_ASTRAY)
    anew = ~keyframes.inertial[rows] | (astray.mean() > 0.5)
    if some(anew):
        set_attitudes(keyframes, rows[anew], attitude[anew], 0.0)
        network.imu_use[node], network.oriented[node] = ImuUse.WHOLE, True
        _zero_compass(network, graph, node, rows)
    return some(anew)


def _match(keyframes: Keyframes, rows: Array, lag: float) -> Match | None:
    """None if the track is too short for that lag."""
    from scipy.ndimage import uniform_filter1d

    duration = keyframes.time[rows] - keyframes.time[rows - 1]
    step = float(np.median(duration))
    n, window = max(round(lag / step), 1), round(max(_STEADY, 2 * _ENOUGH * lag) / step)
    if (independent := min(len(rows) - 2 * n, window) / (1.5 * n)) < _ENOUGH:
        return None
    before = keyframes.extra["attitude"][rows - 1]
    gained, moved = (
        turned(before, keyframes.extra[name][rows])[:, :2] @ [1, 1j]
        for name in ("delta_velocity", "delta_position")
    )
    gained += LEVELLING * (np.cumsum(gained) - gained / 2) * duration  # what the levelling took away
    reckoned = np.cumsum((np.cumsum(gained) - gained) * duration + moved)
    time, unbroken = np.cumsum(duration), rows[2 * n :] - rows[: -2 * n] == 2 * n

    def mean(values: Array, size: int) -> Array:
        return uniform_filter1d(values, size, mode="reflect")

    def band(path: Array) -> Array:
        velocity = (path[n:] - path[:-n]) / (time[n:] - time[:-n])
        change = (velocity[n:] - velocity[:-n]) * unbroken
        return (change - mean(change, 6 * n + 1)) * unbroken

    seen, felt = band(keyframes.pose[rows, :2] @ [1, 1j]), band(reckoned)
    size, felt_size = (float(np.sqrt(np.mean(np.abs(each) ** 2))) + 1e-30 for each in (seen, felt))
    local = mean(seen * felt.conj(), window)
    coherence = min(float(np.abs(local).mean()) / (size * felt_size), 0.999) * _near(
        np.sqrt(size / felt_size)
    )
    # Where the body is at rest, the nearest motion decides.
    heading = np.unwrap(np.angle(local + 1e-2 * mean(local, 4 * window) + 1e-4 * local.mean()))
    evidence = -(independent - 1) * max(len(local) / window, 1) * np.log(1 - coherence**2)
    return Match(coherence, evidence, np.pad(heading, n, mode="edge"), size * n * step)


def _beside_odometry(network: Network, keyframes: Keyframes, node: int, rows: Array) -> bool:
    wheels = keyframes.reckoned[rows, 3] - keyframes.reckoned[rows - 1, 3]
    turning = np.abs(wheels) > 0.05 * (keyframes.time[rows] - keyframes.time[rows - 1]) + 0.01
    if network.imu_use[node] or turning.sum() < _ENOUGH:
        return False
    ratio = float(np.median(vertical_turns(keyframes, rows[turning]) / wheels[turning]))
    if _near(ratio):
        network.imu_use[node] = ImuUse.GYRO
    else:
        network.imu_faults[node] = (
            "its gyro does not turn as the odometry does; check its axes, and use rad/s"
        )
    return _near(ratio)


def _zero_compass(network: Network, graph: Graph, node: int, rows: Array) -> None:
    """The yaw of an IMU's own orientation has just been given a meaning."""
    calibration, readings, keyframes = network.calibration, graph.readings, graph.keyframes
    family = calibration.family_of("compass_offset")
    own = readings.where((readings.kind == calibration.kind[family]) & (readings.node[:, 0] == node))
    if len(own) and not calibration.fixed[index := calibration.index(family, np.array(node))]:
        miss = wrap(own.value - np.interp(own.time, keyframes.time[rows], keyframes.pose[rows, 3]))
        calibration.value[index] = zero = np.angle(np.exp(1j * miss).mean())
        calibration.adopted[index] = zero, _ASTRAY


def _near(ratio: float) -> bool:
    return bool(1 / _TOLERATED < ratio < _TOLERATED)
