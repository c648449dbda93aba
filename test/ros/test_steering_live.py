"""Whole graphs in which the controller steers: pseudo-seeds, and two wheeled seeds round a wall."""

import csv
import json
import subprocess
import sys

import numpy as np
import pytest

pytestmark = pytest.mark.ros

CHAIN = """
field: [0, 0, 30, 8]
duration: 100
nodes:
  seed: {role: seed, motion: stepper, speed: 1, positions: [[0, 4]]}
  s:
    positions: [[4, 2], [7, 6], [13, 3], [15, 6], [21, 4]]
    motion: stepper
    speed: 1
    odometry_sigma: 0.1
    compass_sigma: 0.0262
radio: {reach: 10, links: [seed>s, s>s], bearing_sigma: 0.0436}
settings: {method: pseudo-seed, planner: pseudo-seed, accuracy: 0.7, area: null}
"""
ROOMS = """
field: [0, 0, 16, 5]
walls: [[1.9, 0, 2.1, 3]]
period: 0.2
duration: 80
nodes:
  seed: {role: seed, motion: differential, speed: 0.7, positions: [[1, 1], [15, 4]], yaw: 0}
  s: {positions: [[1, 3.5], [5.5, 1], [11, 1]]}
radio: {reach: 3, bearing_sigma: 0.0436}
settings: {method: ekf, planner: explore}
"""


def run(folder, scenario, command, *options):
    """The summary, and the true path of each node."""
    (folder / "scenario.yaml").write_text(scenario)
    words = [command, "scenario.yaml", "--out", command, "--no-report", *options]
    subprocess.run([sys.executable, "-m", "wsn_localization", *words], cwd=folder, check=True)
    paths = {}
    with (folder / command / "truth.csv").open() as file:
        for row in csv.DictReader(file):
            paths.setdefault(row["id"], []).append((float(row["x"]), float(row["y"])))
    summary = json.loads((folder / command / "summary.json").read_text())
    return summary, {name: np.array(path) for name, path in paths.items()}


def final_errors(folder, paths):
    with (folder / "estimates.csv").open() as file:
        last = {
            row["id"]: (float(row["x"] or "nan"), float(row["y"] or "nan")) for row in csv.DictReader(file)
        }
    return np.array([np.linalg.norm(paths[name][-1] - place) for name, place in last.items()])


def test_pseudo_seeds_go_live_where_they_go_without_ros(ros_domain, tmp_path):
    summary, live = run(tmp_path, CHAIN, "live", "--rate", "0")
    _, offline = run(tmp_path, CHAIN, "simulate", "--online")
    assert summary["drive"]["done"]
    assert sum(np.ptp(path, axis=0).any() for name, path in live.items() if name != "seed") >= 2
    for name, path in offline.items():
        np.testing.assert_allclose(live[name][[0, -1]], path[[0, -1]], atol=1e-4)
    errors = final_errors(tmp_path / "live", live)
    assert len(errors) == 5 and errors.max() < 2


def test_two_seeds_explore_behind_a_wall_and_touch_nothing(ros_domain, tmp_path):
    summary, paths = run(tmp_path, ROOMS, "live", "--rate", "0")
    assert summary["drive"]["done"] and summary["drive"]["wall_contacts"] == 0
    one, other = paths["seed1"], paths["seed2"]
    assert one[:, 0].max() > 2.5 and other[:, 0].min() < 14
    assert np.linalg.norm(one - other, axis=1).min() > 0.4
    errors = final_errors(tmp_path / "live", paths)
    assert len(errors) == 3 and errors.max() < 0.9
