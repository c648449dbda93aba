"""Outdoor UWB runs of the Applied Dynamics and Intelligent Prognosis laboratory, Hanyang University."""

from pathlib import Path

import numpy as np

from wsn_localization.model.records import Log, Measurements, Nodes, Poses, Role

TAG_HEIGHT = 1.0  # m above the trajectory
ANCHORS = ("A3", "A5", "A9", "A12")


def read(folder: Path, task: str) -> Log:
    nodes = Nodes.of(["tag", *ANCHORS], [Role.MOBILE] + [Role.ANCHOR] * len(ANCHORS))
    nodes.pose[0, 2] = TAG_HEIGHT
    parts = []
    for node, name in enumerate(ANCHORS, start=1):
        rows = np.loadtxt(folder / f"{name}.csv", delimiter=",", skiprows=1)
        nodes.pose[node, :3] = rows[0, 3:6]
        parts.append(Measurements.of(rows[:, 1] / 1e9, 0, node, range=rows[:, 6]))
    measurements = Measurements.concat(parts)

    path = np.loadtxt(folder / "trajectory.csv", delimiter=",", skiprows=1)
    path = path[np.abs(path[:, 3]) < 0.5]  # the ground is flat, so the others are bad fixes
    pose = np.column_stack([path[:, 1:3], path[:, 3] + TAG_HEIGHT, np.full(len(path), np.nan)])
    truth = Poses.of(path[:, 0] / 1e9, 0, pose)
    return Log(nodes, measurements[np.argsort(measurements.time, kind="stable")], truth=truth)
