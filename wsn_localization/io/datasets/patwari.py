"""Patwari, Hero, Perkins, Correal and O'Dea, "Relative Location Estimation in Wireless Sensor Networks"."""

from pathlib import Path

import numpy as np
from scipy.io import loadmat

from wsn_localization.model.records import Log, Measurements, Nodes, Poses, Role

ANCHORS = [0, 10, 35, 43]


def read(folder: Path, task: str) -> Log:
    positions = loadmat(folder / "deviceLocs.mat")["deviceLocs"]
    # The source repository keeps the powers one folder down.
    power = np.loadtxt(next(folder.rglob("means.txt"), folder / "means.txt"))
    n = len(positions)
    places = np.column_stack([positions, np.full((n, 2), np.nan)])
    nodes = Nodes.of([f"n{k + 1}" for k in range(n)], Role.SENSOR)
    nodes.role[ANCHORS], nodes.pose[ANCHORS] = Role.ANCHOR, places[ANCHORS]
    sender, receiver = np.nonzero(~np.eye(n, dtype=bool))
    measurements = Measurements.of(0.0, receiver, sender, rssi=power[sender, receiver])
    return Log(nodes, measurements, truth=Poses.of(np.nan, np.arange(n), places))
