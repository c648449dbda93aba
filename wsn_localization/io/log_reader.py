"""Reading the log folder, and the single files that can stand in for its parts."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from wsn_localization.io.clean import Ids, assemble, node_fault
from wsn_localization.io.settings import Layer, build_settings
from wsn_localization.io.tables import Sheet
from wsn_localization.model.errors import InputError, suggest
from wsn_localization.model.records import Log, Measurements, Nodes, Odometry, Poses, Role, Tally

POSE = ("x", "y", "z", "yaw")
OFFSET = tuple(f"offset_{name}" for name in POSE)
VALUES = ("range", "bearing", "rssi", "range_sigma", "bearing_sigma")
_ROLES = {role.name.lower(): role for role in Role}


def read_tables(
    source: Path,
    layers: Sequence[Layer] = (),
    nodes: Path | None = None,
    poses: Path | None = None,
    odometry: Path | None = None,
    truth: Path | None = None,
) -> Log:
    """A log folder or a measurements file. A file that is named takes the place of the folder's own."""

    def own(name: str) -> Path | None:
        return source / name if (source / name).is_file() else None

    measurements = own("measurements.csv") if source.is_dir() else source
    if measurements is None:
        raise InputError(f"{source} has no measurements.csv; name a log folder, a bag or a measurements file")
    nodes, poses, odometry = (
        nodes or own("nodes.csv"),
        poses or own("poses.csv"),
        odometry or own("odometry.csv"),
    )
    truth, settings = truth or own("truth.csv"), own("settings.yaml")

    tally = Tally()
    listed = read_nodes(nodes, tally) if nodes else Nodes.of([], [])
    ids = Ids(listed.id)
    raw = Log(
        listed,
        read_measurements(measurements, ids, tally),
        read_poses(poses, ids, tally) if poses else Poses.of(),
        read_odometry(odometry, ids, tally) if odometry else Odometry.of(),
        read_truth(truth, ids, tally) if truth else Poses.of(),
        build_settings([Layer.read(settings), *layers] if settings else layers),
        tally,
    )
    return assemble(raw, ids, str(measurements))


def read_nodes(path: Path, tally: Tally) -> Nodes:
    sheet = Sheet(path, ("id", "role"))
    roles = [role.lower() for role in sheet.texts("role", required=True)]
    for index, role in enumerate(roles):
        if role not in _ROLES:
            raise sheet.error(index, f"the role is {role!r}; {suggest(role, _ROLES)}")
    offset = sheet.numbers(*OFFSET)
    nodes = Nodes.of(
        sheet.texts("id", required=True),
        [_ROLES[role] for role in roles],
        sheet.numbers(*POSE),
        sheet.numbers("sigma")[:, 0],
        np.where(np.isnan(offset), 0.0, offset),
    )
    if fault := node_fault(nodes):
        raise sheet.error(*fault)
    return nodes


def read_measurements(path: Path, ids: Ids, tally: Tally) -> Measurements:
    sheet = Sheet(path, ("time", "observer", "target"))
    observer, target = (ids(sheet.texts(name, required=True)) for name in ("observer", "target"))
    return Measurements(sheet.numbers("time")[:, 0], observer, target, *sheet.numbers(*VALUES).T)


def read_poses(path: Path, ids: Ids, tally: Tally) -> Poses:
    sheet = Sheet(path, ("time", "id"))
    return Poses(sheet.numbers("time")[:, 0], ids(sheet.texts("id", required=True)), sheet.numbers(*POSE))


def read_odometry(path: Path, ids: Ids, tally: Tally) -> Odometry:
    sheet = Sheet(path, ("time", "id", "speed", "turn_rate"))
    time, speed, turn_rate = sheet.numbers("time", "speed", "turn_rate").T
    return Odometry(time, ids(sheet.texts("id", required=True)), speed, turn_rate)


def read_truth(path: Path, ids: Ids, tally: Tally) -> Poses:
    """Truth adds no node: it must not change what is estimated."""
    sheet = Sheet(path, ("id", "x", "y"))
    node = np.array([ids.index.get(name, -1) for name in sheet.texts("id", required=True)], dtype=int)
    tally.set_aside_other("truth of an id that is not in the log", np.sum(node < 0))
    return Poses(sheet.numbers("time")[:, 0], node, sheet.numbers(*POSE))[node >= 0]
