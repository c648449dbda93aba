"""The public datasets as logs, checked against their own truth, and the real bags."""

import json

import numpy as np
import pytest

from wsn_localization.cli.main import main
from wsn_localization.evaluation.scores import true_poses
from wsn_localization.io.datasets import TASKS, read_task
from wsn_localization.io.sources import read_source
from wsn_localization.model.geometry import wrap
from wsn_localization.model.records import Poses, Role

# Anchors, sensors, seeds and mobile nodes; and how far the median range is from the true distance.
EXPECTED = {
    "plaza1-survey": ([0, 4, 1, 0], 3.5),
    "plaza2-survey": ([0, 4, 1, 0], 3.5),
    "plaza1-slam": ([0, 4, 0, 1], 3.5),
    "plaza2-slam": ([0, 4, 0, 1], 3.5),
    "mrclam6-survey": ([0, 15, 5, 0], None),
    "mrclam6-team": ([15, 0, 0, 5], 0.15),
    "hanyang-los-1": ([4, 0, 0, 1], 0.3),
    "hanyang-los-3": ([4, 0, 0, 1], 0.3),
    "tiers-1": ([0, 8, 0, 0], 0.5),
    "tiers-1-anchored": ([3, 5, 0, 0], 0.5),
    "patwari-rss": ([4, 40, 0, 0], None),
}


@pytest.mark.parametrize("task", TASKS)
def test_a_tasks_readings_fit_its_true_geometry(datasets, task):
    log, (roles, tolerance) = read_task(datasets, task), EXPECTED[task]
    assert np.bincount(log.nodes.role, minlength=4).tolist() == roles
    anchors, rows = np.flatnonzero(log.nodes.role == Role.ANCHOR), log.measurements
    known = Poses.concat([log.truth, log.poses, Poses.of(np.nan, anchors, log.nodes.pose[anchors])])
    observer, target = (true_poses(known, end, rows.time) for end in (rows.observer, rows.target))
    way = (target - observer)[:, 0] + 1j * (target - observer)[:, 1]
    if tolerance:
        assert np.nanmedian(np.abs(rows.range - np.abs(way))) < tolerance
    elif task == "patwari-rss":
        assert np.polyfit(np.log10(np.abs(way)), rows.rssi, 1) == pytest.approx([-23.9, -43.9], abs=0.1)
    if task.startswith("mrclam"):
        assert np.nanmedian(np.abs(wrap(np.angle(way) - observer[:, 3] - rows.bearing))) < 0.03
    if len(log.odometry):
        moving = log.odometry[log.odometry.node == 0]
        path = log.truth.pose[(log.truth.node == 0) & (log.truth.time <= moving.time[-1])][::10, :2]
        covered = log.truth.time[log.truth.node == 0].max() >= moving.time[:-1]
        driven = (np.abs(moving.speed[:-1]) * np.diff(moving.time))[covered].sum()
        assert driven == pytest.approx(np.linalg.norm(np.diff(path, axis=0), axis=1).sum(), rel=0.25)


def test_convert_finds_the_task_or_lists_the_choices(datasets, tmp_path, capsys):
    assert not main(["convert", str(datasets / "patwari_rss"), "--out", str(tmp_path / "log")])
    assert len(read_source(tmp_path / "log").measurements) == 44 * 43
    assert main(["convert", str(datasets / "plaza"), "--out", str(tmp_path / "log")]) == 2
    assert "--task: plaza1-survey, plaza2-survey" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("task", "words"),
    [("plaza1-slm", "did you mean"), ("patwari-rss", "holds no"), ("plaza1-slam", "as published")],
)
def test_a_wrong_task_or_a_damaged_file_gets_one_line(tmp_path, capsys, task, words):
    (tmp_path / "Plaza1_.mat").write_text("cut")
    assert main(["convert", str(tmp_path), "--task", task, "--out", str(tmp_path / "log")]) == 2
    assert words in capsys.readouterr().err


@pytest.mark.parametrize("bag", ["ros2/test1", "ros1/test1.bag"])
def test_the_real_bags_need_only_a_nodes_file(datasets, tmp_path, capsys, bag):
    task = tmp_path / "task"
    assert not main(["convert", str(datasets), "--task", "tiers-1-anchored", "--out", str(task)])
    capsys.readouterr()
    files = ["--nodes", str(task / "nodes.csv"), "--truth", str(task / "truth.csv")]
    options = ["--method", "ekf", "--out", str(tmp_path / "out"), "--no-report", "--json"]
    assert not main(["locate", str(datasets / "tiers_bags" / bag), *files, *options])
    assert json.loads(capsys.readouterr().out)["scores"]["fixed"]["mean_error"] < 0.65
