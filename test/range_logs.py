"""Logs in which the nodes to be found range each other too."""

from dataclasses import replace
from itertools import combinations

import logs
import numpy as np

from wsn_localization.evaluation.scores import true_poses
from wsn_localization.model.records import Measurements

JOINT = ("cooperative-ekf", "constrained-ukf", "qp-ukf", "mds-map", "mds-ekf", "mds-ukf")
CORNERS = np.array([[0.0, 0, 0], [12, 0, 1], [0, 10, 2], [11, 9, 9]])  # anchors in space


def network(times, *, missing=(), noise=1.0, random_seed=0, **nodes_and_settings):
    """As `logs.build`, with a range for every pair that is not `missing` or a pair of known nodes."""
    log = logs.build(times, **nodes_and_settings)
    pairs = [
        pair
        for pair in combinations(range(len(log.nodes)), 2)
        if log.nodes.unknown[list(pair)].any() and pair not in missing
    ]
    time, (a, b) = np.repeat(times, len(pairs)).astype(float), np.tile(np.transpose(pairs), len(times))
    ends = [
        np.where(log.nodes.unknown[end, None], true_poses(log.truth, end, time), _given(log, end, time))
        for end in (a, b)
    ]
    exact = np.linalg.norm((ends[0] - ends[1])[:, :3], axis=1)
    ranges = np.random.default_rng(random_seed).normal(exact, noise * logs.SIGMAS["range"])
    return replace(log, measurements=Measurements.of(time, a, b, range=ranges))


def _given(log, node, time):
    fixed = log.nodes.pose[node]
    return np.where(np.isnan(fixed[:, :1]), true_poses(log.poses, node, time), fixed)
