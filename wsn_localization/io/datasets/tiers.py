"""Eight UWB radios standing still, by Salimpour and colleagues (TIERS lab, University of Turku)."""

import re
from pathlib import Path

import numpy as np

from wsn_localization.io.bags import require_rosbags
from wsn_localization.model.records import Log, Measurements, Nodes, Poses, Role

RADIOS = 8  # the last one has no truth
ANCHORS = [0, 5, 6]


def read(folder: Path, task: str) -> Log:
    require_rosbags()
    from rosbags.highlevel import AnyReader, AnyReaderError
    from rosbags.typesys import Stores, get_typestore

    ranges: list[tuple[float, int, int, float]] = []
    tracked: dict[int, list[tuple[float, float]]] = {}
    try:
        with AnyReader([folder], default_typestore=get_typestore(Stores.ROS2_HUMBLE)) as bag:
            # Header stamps are months off, so the bag's own times count.
            for connection, nanoseconds, data in bag.messages():
                if link := re.fullmatch(r"/uwb/tof/n_(\d)/n_(\d)/distance", connection.topic):
                    reading = vars(bag.deserialize(data, connection.msgtype))["range"]
                    ranges.append((nanoseconds / 1e9, int(link[1]) - 1, int(link[2]) - 1, reading))
                elif body := re.fullmatch(r"/vrpn_client_node/turtlebot([1-7])/pose", connection.topic):
                    position = vars(bag.deserialize(data, connection.msgtype))["pose"].position
                    tracked.setdefault(int(body[1]) - 1, []).append((position.x, position.y))
    except AnyReaderError as error:
        raise ValueError(error) from error

    places = np.full((RADIOS, 4), np.nan)
    for node, positions in tracked.items():
        places[node, :2] = np.median(positions, axis=0)
    nodes = Nodes.of([f"n_{k + 1}" for k in range(RADIOS)], Role.SENSOR)
    if task.endswith("anchored"):
        nodes.role[ANCHORS], nodes.pose[ANCHORS] = Role.ANCHOR, places[ANCHORS]
    time, observer, target, distance = zip(*ranges, strict=True)
    truth = Poses.of(np.nan, sorted(tracked), places[sorted(tracked)])
    return Log(nodes, Measurements.of(time, observer, target, range=distance), truth=truth)
