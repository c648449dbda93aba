"""A situation or a random site, from its name and a random seed to its measures."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

import wsn_localization as wsn
from situations import make, sites
from situations.score import measures

LARGE = ("long-1h", "long-10h", "warehouse")
NAMES = [name for name in make.SITUATIONS if name not in LARGE]
SITE = "site"


def log_of(name, random_seed, **settings):
    """The log, and its `second`."""
    made, rng = make.Log(), np.random.default_rng(random_seed)
    second = sites.site(rng, made)[0] if name == SITE else (make.SITUATIONS[name](rng, made), 1.0)[1]
    with tempfile.TemporaryDirectory() as folder:
        made.write(Path(folder))
        return wsn.read_log(folder, settings=settings), second


def measured(name, random_seed, online, **settings):
    log, second = log_of(name, random_seed, **settings)
    return measures(log, wsn.locate(log, online=online).track, second)


def scaled(log, length, time):
    """The same log in other units."""
    size, rows, odometry = np.array([length, length, length, 1.0]), log.measurements, log.odometry
    return replace(
        log,
        nodes=replace(log.nodes, pose=log.nodes.pose * size, sigma=log.nodes.sigma * length),
        measurements=replace(rows, time=rows.time * time, range=rows.range * length),
        poses=replace(log.poses, time=log.poses.time * time, pose=log.poses.pose * size),
        truth=replace(log.truth, time=log.truth.time * time, pose=log.truth.pose * size),
        odometry=replace(
            odometry,
            time=odometry.time * time,
            speed=odometry.speed * length / time,
            turn_rate=odometry.turn_rate / time,
        ),
        settings=replace(log.settings, max_range=log.settings.max_range * max(length, 1)),
    )
