"""Our messages to and from records. A message that cannot be read raises `BadMessage`."""

import array
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from std_msgs.msg import Header

from wsn_localization import msg
from wsn_localization.io.clean import LARGEST, Ids, node_fault
from wsn_localization.io.forms import OFFSET, POSE, VALUES
from wsn_localization.io.limits import MAX_ID_LENGTH
from wsn_localization.model.arrays import Array
from wsn_localization.model.estimates import Beliefs, Estimates, Status
from wsn_localization.model.records import Measurements, Nodes, Odometry, Poses, Role
from wsn_localization.planning.base import Commands

MAX_MESSAGE_ROWS = 1_000_000
_ROWS, _COLUMNS = [0, 0, 1, 0, 1, 2], [0, 1, 1, 2, 2, 2]  # the order of `covariance`
_ROLES = {role.name.lower(): role for role in Role}
_STATUSES = {status.name.lower(): status for status in Status}


class BadMessage(Exception):
    """Its text is the reason under which the message is counted."""


def to_stamp(seconds: float) -> Time:
    whole = math.floor(seconds)
    carry, nanoseconds = divmod(round((seconds - whole) * 1e9), 10**9)
    return Time(sec=whole + carry, nanosec=nanoseconds)


def from_stamp(stamp: Time) -> float:
    return (stamp.sec * 10**9 + stamp.nanosec) / 10**9


def measurements_message(header: Header, rows: Measurements, ids: Array) -> msg.Measurements:
    """Rows keep their own times, as offsets from the stamp."""
    message = msg.Measurements(
        header=header, observer=ids[rows.observer].tolist(), target=ids[rows.target].tolist()
    )
    offset = rows.time - from_stamp(header.stamp)
    _fill(message, {name: getattr(rows, name) for name in VALUES})
    if (np.abs(offset) > 1e-9).any():
        _fill(message, {"time_offset": offset})
    return message


def read_measurements(message: msg.Measurements, ids: Ids, stamp: float) -> Measurements:
    """The rows as they are, for `clean_measurements`. `stamp` takes the place of the message's."""
    n = len(message.observer)
    values = _columns(message, (*VALUES, "time_offset"), n)
    observer, target = _ids(message.observer, n), _ids(message.target, n)
    return Measurements(stamp + np.nan_to_num(values[:, -1]), ids(observer), ids(target), *values[:, :-1].T)


def motions_message(header: Header, poses: Poses, odometry: Odometry, ids: Array) -> msg.Motions:
    values = np.full((len(poses) + len(odometry), 6), np.nan)
    values[: len(poses), :4] = poses.pose
    values[len(poses) :, 4], values[len(poses) :, 5] = odometry.speed, odometry.turn_rate
    message = msg.Motions(header=header, id=ids[np.append(poses.node, odometry.node)].tolist())
    _fill(message, dict(zip((*POSE, "speed", "turn_rate"), values.T, strict=True)))
    offset = np.append(poses.time, odometry.time) - from_stamp(header.stamp)
    if (np.abs(offset) > 1e-9).any():
        _fill(message, {"time_offset": offset})
    return message


def read_motions(message: msg.Motions, ids: Ids, stamp: float) -> tuple[Poses, Odometry]:
    """The rows as they are, for `clean_poses` and `clean_odometry`."""
    values = _columns(message, (*POSE, "speed", "turn_rate", "time_offset"), len(message.id))
    node, time = ids(_ids(message.id, len(values))), stamp + np.nan_to_num(values[:, 6])
    drives = ~np.isnan(values[:, 4:6]).all(axis=1)
    posed = ~np.isnan(values[:, :4]).all(axis=1) | ~drives
    return Poses(time, node, values[:, :4])[posed], Odometry(time, node, values[:, 4], values[:, 5])[drives]


def commands_message(header: Header, commands: Commands, ids: Array) -> msg.Commands:
    message = msg.Commands(header=header, id=ids[commands.node].tolist())
    _fill(message, {"heading": commands.heading, "distance": commands.distance}, whole=True)
    return message


def read_commands(message: msg.Commands, index: Mapping[str, int]) -> Commands:
    """`index` numbers the ids that may be commanded."""
    names = _ids(message.id, len(message.id))
    values = _columns(message, ("heading", "distance"), len(names))
    if not index.keys() >= set(names) or not (np.abs(values) < LARGEST).all():
        raise BadMessage("command to an unknown id, or with a missing value")
    return Commands.of([index[name] for name in names], values[:, 0], np.maximum(values[:, 1], 0))


def nodes_message(header: Header, nodes: Nodes, settings: str = "") -> msg.Nodes:
    """`settings` is the text of a settings.yaml."""
    roles = [Role(role).name.lower() for role in nodes.role]
    message = msg.Nodes(header=header, id=nodes.id.tolist(), role=roles, settings=settings)
    columns = [*nodes.pose.T, *nodes.offset.T, nodes.sigma]
    _fill(message, dict(zip((*POSE, *OFFSET, "sigma"), columns, strict=True)))
    return message


def read_nodes(message: msg.Nodes) -> Nodes:
    n = len(message.id)
    values = _columns(message, (*POSE, *OFFSET, "sigma"), n)
    roles = _words(message.role or ["sensor"] * n, _ROLES, n, "role")
    offset = np.where(np.isnan(values[:, 4:8]), 0.0, values[:, 4:8])
    nodes = Nodes.of(_ids(message.id, n), roles, values[:, :4], values[:, 8], offset)
    if fault := node_fault(nodes):
        raise BadMessage(f"message in which {fault[1]}")
    return nodes


def estimates_message(header: Header, ids: Array, estimates: Estimates) -> msg.Estimates:
    statuses = np.array(list(_STATUSES))[estimates.status].tolist()
    message = msg.Estimates(header=header, id=ids.tolist(), status=statuses)
    columns = dict(zip(POSE, estimates.pose.T, strict=True)) | {"yaw_sigma": estimates.yaw_sigma}
    _fill(message, columns | {"covariance": estimates.covariance[:, _ROWS, _COLUMNS]}, whole=True)
    return message


def truth_message(header: Header, ids: Array, pose: Array) -> msg.Estimates:
    """True poses `(n, 4)`."""
    message = msg.Estimates(header=header, id=ids.tolist(), status=["located"] * len(ids))
    _fill(message, dict(zip(POSE, pose.T, strict=True)), whole=True)
    return message


def read_estimates(message: msg.Estimates) -> tuple[list[str], Estimates]:
    """Of `estimates` or `truth`. A node with no finite position is unlocated, whatever its status."""
    n = len(message.id)
    values = _columns(message, (*POSE, "yaw_sigma"), n)
    values[np.abs(values) > LARGEST] = np.nan
    covariance = np.empty((n, 3, 3))
    six = _columns(message, ("covariance",), 6 * n).reshape(n, 6)
    covariance[:, _ROWS, _COLUMNS] = covariance[:, _COLUMNS, _ROWS] = six
    status = _words(message.status or ["located"] * n, _STATUSES, n, "status")
    status[np.isnan(values[:, :2]).any(axis=1)] = Status.UNLOCATED
    return _ids(message.id, n), Estimates(values[:, :4], covariance, values[:, 4], status)


def beliefs_message(header: Header, ids: Array, beliefs: Beliefs) -> msg.Beliefs:
    beliefs = beliefs[np.argsort(beliefs.node, kind="stable")]
    nodes, counts = np.unique(beliefs.node, return_counts=True)
    message = msg.Beliefs(header=header, id=ids[nodes].tolist(), count=counts.tolist())
    _fill(message, dict(zip("xyz", beliefs.position.T, strict=True)) | {"weight": beliefs.weight})
    return message


def read_beliefs(message: msg.Beliefs) -> tuple[list[str], Beliefs]:
    """The samples' `node` counts along the ids."""
    names = _ids(message.id, len(message.count))
    if sum(message.count) != len(message.x):
        raise BadMessage("message with arrays of unequal length")
    values = _columns(message, ("x", "y", "z", "weight"), len(message.x))
    values[:, 2] = np.nan_to_num(values[:, 2])
    node = np.repeat(np.arange(len(names)), np.asarray(message.count, dtype=int))
    return names, Beliefs(node, values[:, :3], values[:, 3])[(np.abs(values) < LARGEST).all(axis=1)]


def _fill(message: Any, columns: dict[str, Array], whole: bool = False) -> None:
    """Unless `whole`, a column with no value stays empty."""
    for name, values in columns.items():
        if whole or not np.isnan(values).all():
            setattr(message, name, array.array("d", np.asarray(values, dtype=float).tobytes()))


def _columns(message: Any, names: Sequence[str], length: int) -> Array:
    if length > MAX_MESSAGE_ROWS * (6 if names == ("covariance",) else 1):
        raise BadMessage(f"message over the limit of {MAX_MESSAGE_ROWS:,} rows")
    values = np.full((length, len(names)), np.nan)
    for k, column in enumerate(getattr(message, name) for name in names):
        if len(column) not in (0, length):
            raise BadMessage("message with arrays of unequal length")
        if len(column):
            values[:, k] = column
    return values


def _ids(texts: Sequence[str], length: int) -> list[str]:
    names = [text.strip() for text in texts]
    if len(names) != length:
        raise BadMessage("message with arrays of unequal length")
    if not all(names):
        raise BadMessage("message with an empty id")
    if max(map(len, names), default=0) > MAX_ID_LENGTH:
        raise BadMessage(f"message with an id over the limit of {MAX_ID_LENGTH} characters")
    return names


def _words(texts: Sequence[str], meanings: dict[str, Any], length: int, noun: str) -> Array:
    if len(texts) != length:
        raise BadMessage("message with arrays of unequal length")
    if not meanings.keys() >= {text.lower() for text in set(texts)}:
        raise BadMessage(f"message with a {noun} other than {', '.join(meanings)}")
    return np.array([meanings[text.lower()] for text in texts], dtype=int)
