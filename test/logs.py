"""Small logs with known truth. Their values come from the plain formulas, not from the package's models."""

from dataclasses import replace

import numpy as np

from wsn_localization.evaluation.scores import true_poses
from wsn_localization.localizers.run import locate
from wsn_localization.model.records import Log, Measurements, Nodes, Odometry, Poses, Role
from wsn_localization.model.settings import Settings

FILTERS = ("ekf", "ukf", "information", "pf")
PARTICLES = 400  # fewer than the default, for speed
SIGMAS = {"range": 0.1, "bearing": 0.03, "rssi": 2.0}
ROOM = np.array([[0.0, 0.0], [10.0, 0.0], [10.0, 8.0], [0.0, 8.0]])  # anchors


def circle(times, centre=(5.0, 4.0), radius=2.5, speed=0.5, height=0.0):
    """Poses `(t, 4)` of a body that drives anticlockwise."""
    angle = np.asarray(times, dtype=float) * speed / radius
    x, y = centre[0] + radius * np.cos(angle), centre[1] + radius * np.sin(angle)
    return np.column_stack([x, y, np.full_like(x, height), angle + np.pi / 2])


def line(times, start, velocity=(0.0, 0.0)):
    """Poses `(t, 4)` of a body that drives straight, or stands."""
    poses = np.zeros((len(times), 4))
    poses[:, : len(start)] = start
    poses[:, :2] += np.outer(times, velocity)
    poses[:, 3] += np.arctan2(velocity[1], velocity[0])
    return poses


def build(
    times,
    *,
    anchors=(),
    seeds=(),
    sensors=(),
    mobiles=(),
    kinds=("range",),
    sought_observes=False,
    odometry=False,
    offset=(0.0, 0.0, 0.0, 0.0),
    noise=1.0,
    random_seed=0,
    **settings,
):
    """Every known node and every node to be found measure each other once at each of the times.

    Anchors and sensors are points, padded with zeros to poses; seeds and mobiles are paths `(t, 4)`. They
    are numbered in the order of the arguments and named `anchor0`, `seed0` and so on. `offset` places the
    antenna of the nodes to be found. `noise` scales `SIGMAS`, which the settings state as they are.
    """
    times, rng = np.asarray(times, dtype=float), np.random.default_rng(random_seed)
    groups = {Role.ANCHOR: anchors, Role.SEED: seeds, Role.SENSOR: sensors, Role.MOBILE: mobiles}
    ids = [f"{role.name.lower()}{k}" for role, group in groups.items() for k in range(len(group))]
    role = np.array([role for role, group in groups.items() for _ in group])
    bodies = [np.asarray(body, dtype=float) for group in groups.values() for body in group]
    truth = np.stack([line(times, body) if body.ndim == 1 else body for body in bodies], axis=1)
    sought = np.isin(role, [Role.SENSOR, Role.MOBILE])
    given = np.where((role == Role.ANCHOR)[:, None], truth[0], np.nan)
    nodes = Nodes.of(ids, role, given, offset=np.outer(sought, offset))

    antenna = truth + nodes.offset * [0, 0, 1, 1]
    arm = (nodes.offset[:, 0] + 1j * nodes.offset[:, 1]) * np.exp(1j * truth[..., 3])
    antenna[..., :2] += np.stack([arm.real, arm.imag], axis=-1)
    step, known, unknown = _all_of(np.arange(len(times)), np.flatnonzero(~sought), np.flatnonzero(sought))
    observer, target = (unknown, known) if sought_observes else (known, unknown)
    exact = _exact_values(antenna[step, observer], antenna[step, target])
    values = {kind: rng.normal(exact[kind], noise * SIGMAS[kind]) for kind in kinds}

    def poses(of_role):
        step, node = _all_of(np.arange(len(times)), np.flatnonzero(role == of_role))
        return Poses.of(times[step], node, truth[step, node])

    fixed = np.flatnonzero(role == Role.SENSOR)
    return Log(
        nodes,
        Measurements.of(times[step], observer, target, **values),
        poses(Role.SEED),
        _odometry(times, truth, np.flatnonzero(role == Role.MOBILE)) if odometry else Odometry.of(),
        Poses.concat([Poses.of(np.nan, fixed, truth[0, fixed]), poses(Role.MOBILE)]),
        Settings(**({f"{kind}_sigma": SIGMAS[kind] for kind in kinds} | settings)),
    )


def run(log, method, online=True, **settings):
    settings = {"method": method, "particles": PARTICLES} | settings
    return locate(replace(log, settings=replace(log.settings, **settings)), online)


def with_rows(log, rows=slice(None), **columns):
    """The log with some columns of its measurements replaced, and then only some rows kept."""
    return replace(log, measurements=replace(log.measurements, **columns)[rows])


def with_guess(log, pose, sigma=np.nan):
    """The log with a starting pose, or `(k, 4)` of them, for the nodes to be found."""
    nodes = log.nodes[np.arange(len(log.nodes))]
    nodes.pose[nodes.unknown], nodes.sigma[nodes.unknown] = pose, sigma
    return replace(log, nodes=nodes)


def until(log, end):
    """The log as it stood at that time."""
    tables = {name: getattr(log, name) for name in ("measurements", "poses", "odometry", "imu")}
    return replace(log, **{name: rows[rows.time <= end] for name, rows in tables.items()})


def since(result, time):
    return result.track[result.track.time >= time]


def misses(log, track, d=2):
    """Estimate less truth `(rows, d)`."""
    return (track.pose - true_poses(log.truth, track.node, track.time))[:, :d]


def distances(log, track, d=2):
    return np.linalg.norm(misses(log, track, d), axis=1)


def nees(log, track, d=2):
    """Each row's squared Mahalanobis error, whose mean is `d` for an honest covariance."""
    miss = misses(log, track, d)
    return np.einsum("ni,nij,nj->n", miss, np.linalg.inv(track.covariance[:, :d, :d]), miss)


def _all_of(*choices):
    return [grid.ravel() for grid in np.meshgrid(*choices, indexing="ij")]


def _exact_values(observer, target):
    delta = (target - observer)[:, :3]
    distance = np.linalg.norm(delta, axis=1)
    bearing = np.angle((delta[:, 0] + 1j * delta[:, 1]) * np.exp(-1j * observer[:, 3]))
    return {"range": distance, "bearing": bearing, "rssi": -45 - 25 * np.log10(np.maximum(distance, 1e-3))}


def _odometry(times, truth, nodes):
    """Exact, for paths that are made of arcs."""
    step, node = _all_of(np.arange(len(times) - 1), nodes)
    change, duration = truth[step + 1, node] - truth[step, node], np.diff(times)[step]
    length = np.hypot(change[:, 0], change[:, 1]) / np.sinc(change[:, 3] / (2 * np.pi))
    return Odometry.of(times[step], node, length / duration, change[:, 3] / duration)
