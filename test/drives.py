"""Small closed-loop runs, and what is judged of them against the truth."""

import numpy as np
from radio_logs import scenario_of

from wsn_localization.evaluation.scores import errors_of
from wsn_localization.model.estimates import Status
from wsn_localization.sim.loop import simulate

RANGES = {"radio.bearing_sigma": None, "radio.range_sigma": 0.1}


def drive(name, settings=()):
    """A built-in scenario, with `ekf` unless the settings name another method."""
    return simulate(scenario_of(name, {"method": "ekf", **dict(settings)}), online=True)


def small_survey(settings=()):
    """`survey` on a ninth of the field, in steps of a metre."""
    small = {"field": [0, 0, 32, 32], "nodes.s.count": 25, "nodes.seed.speed": 1, "duration": 600}
    return drive("survey", small | dict(settings))


def paths(result):
    """`(rounds, seeds, 4)`"""
    poses = result.log.poses
    return poses.pose.reshape(-1, len(np.unique(poses.node)), 4)


def settled(result):
    last = result.track.last()
    spread = np.sqrt(np.trace(last.covariance, axis1=1, axis2=2))
    return (last.status == Status.LOCATED) & (spread < result.log.settings.accuracy)


def final_errors(result):
    return errors_of(result.log, result.track.last())


def wall_gaps(points, walls):
    """From each point to the nearest box, by the plain formula."""
    x, y = points[:, 0], points[:, 1]
    gaps = [
        np.hypot(np.maximum(0, np.maximum(a - x, x - c)), np.maximum(0, np.maximum(b - y, y - d)))
        for a, b, c, d in walls
    ]
    return np.min(gaps, axis=0)
