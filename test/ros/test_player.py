"""Bags and logs through the live graph."""

import csv
import json
import subprocess
import sys

import logs
import numpy as np
import pytest
from rosbags.highlevel import AnyReader

from wsn_localization.cli.main import main
from wsn_localization.io.files import write_files
from wsn_localization.io.log_writer import log_files
from wsn_localization.io.sources import read_source
from wsn_localization.model.errors import InputError
from wsn_localization.ros.plans import replay
from wsn_localization.ros.plans.pieces import Common, in_lockstep


def survey(folder, start=0.0):
    times = np.arange(20) / 2
    log = logs.build(
        start + times, seeds=[logs.circle(times)], sensors=[(2, 3), (7, 5)], kinds=("range", "bearing")
    )
    write_files(folder, log_files(log))
    return log


def last_positions(folder):
    with (folder / "estimates.csv").open() as file:
        rows = {row["id"]: row for row in csv.DictReader(file)}
    return np.array([[float(rows[name][axis]) for axis in "xy"] for name in sorted(rows)])


def live_and_offline(folder, *arguments):
    arguments = [*map(str, arguments), "--method", "ekf", "--no-report"]
    assert not main(["locate", *arguments, "--out", str(folder / "offline")])
    live = ["live", *arguments, "--rate", "0", "--mcap", "--out", str(folder / "live")]
    subprocess.run([sys.executable, "-m", "wsn_localization", *live], check=True, timeout=280)
    return last_positions(folder / "live"), last_positions(folder / "offline")


@pytest.mark.ros
def test_a_real_bag_gives_the_same_live_as_offline(datasets, ros_domain, tmp_path):
    assert not main(["convert", str(datasets), "--task", "tiers-1-anchored", "--out", str(tmp_path)])
    bag = datasets / "tiers_bags/ros2/test1"
    live, offline = live_and_offline(tmp_path, bag, "--nodes", tmp_path / "nodes.csv")
    assert np.linalg.norm(live - offline, axis=1).max() < 0.02


@pytest.mark.ros
def test_a_log_from_before_time_zero_is_played_scored_and_recorded(ros_domain, tmp_path):
    log = survey(tmp_path / "log", start=-3.0)
    live, offline = live_and_offline(tmp_path, tmp_path / "log")
    assert live == pytest.approx(offline, abs=1e-3)
    summary = json.loads((tmp_path / "live/summary.json").read_text())
    assert summary["scores"]["error"] < 0.1
    assert "shifted by +3 s" in json.dumps(summary)
    recorded = read_source(tmp_path / "live/bag")
    assert recorded.measurements.range.tolist() == log.measurements.range.tolist()
    assert recorded.poses.time.tolist() == (log.poses.time + 3).tolist()
    with AnyReader([tmp_path / "live/bag"]) as bag:
        last = {each.topic: bag.deserialize(data, each.msgtype) for each, _, data in bag.messages()}
        offers = {each.topic: each.ext.offered_qos_profiles for each in bag.connections}
    assert [qos.durability.name for qos in offers["/markers"]] == ["TRANSIENT_LOCAL"]
    assert "estimates" in {marker.ns for marker in last["/markers"].markers}


@pytest.mark.ros
def test_a_loop_restarts_the_localizer_with_one_line_a_pass(graph, tmp_path):
    from wsn_localization import msg
    from wsn_localization.ros.messages import from_stamp

    survey(tmp_path / "log")
    heard, common = graph.record("measurements", msg.Measurements), Common()
    player = common.node("player", source=str(tmp_path / "log"), loop=True, rate=5.0, duration=2.0)
    player, localizer = map(graph.start, in_lockstep(player, [common.node("localizer", method="ekf")]))
    graph.until(lambda: localizer.output.count("jumped back") >= 2 and len(heard) > 10)
    assert player.stop() == 0
    stamps = [from_stamp(message.header.stamp) for message in heard]
    assert stamps[stamps.index(0) :][:6] == [0, 0.5, 1, 1.5, 2, 0]


@pytest.mark.ros
def test_the_player_alone_waits_for_a_subscriber_and_then_ends(graph, tmp_path):
    from wsn_localization import msg

    log = survey(tmp_path / "log")
    player = graph.start("player", source=str(tmp_path / "log"), rate=0)
    graph.diagnostic("player", "waiting for a subscriber of /measurements")
    heard = graph.record("measurements", msg.Measurements)
    graph.until(lambda: len(heard) == 20)
    assert [value for message in heard for value in message.range] == log.measurements.range.tolist()
    assert player.wait() == 0


def launched(**given):
    return replay.from_launch({name: default for name, (default, _) in replay.ARGUMENTS.items()} | given)


def test_the_launch_arguments_reach_the_player(tmp_path):
    player, *others = launched(bag=str(tmp_path), rate="2.5", loop="true", driver="gtec", odom_topic="/odom")
    assert [node.executable for node in others] == ["localizer", "visualizer"]
    assert (player.parameters["rate"], player.parameters["loop"]) == (2.5, True)
    assert player.parameters["settings"] == "driver: gtec\nbag:\n  odom_topic: /odom\n"


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"nodes_file": "none.csv"}, "does not exist"),
        ({"driver": "gtek"}, "'gtec'"),
        ({"out": "."}, "is an input"),
    ],
)
def test_a_wrong_argument_is_refused_before_any_node_starts(tmp_path, monkeypatch, given, words):
    survey(tmp_path)
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=words):
        launched(bag=".", **given)
