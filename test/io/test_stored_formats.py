"""Every release opens what earlier ones wrote. The files in stored/ are never rewritten: add a folder."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from commands import located, numbers, wsn

from wsn_localization.io.scenarios import load_scenario
from wsn_localization.io.sources import read_source
from wsn_localization.io.state import load_state
from wsn_localization.model.rounds import Rounds

V1 = Path(__file__).parent / "stored/v1"
SENSORS = {"sensor1": (2, 4), "sensor2": (6, 3)}  # as scenario.yaml places them


def assert_sensors_found(rows):
    last = {row["id"]: row for row in rows}
    found = numbers([last[name] for name in SENSORS], "x", "y")
    assert found == pytest.approx(np.array([*SENSORS.values()]), abs=0.1)


@pytest.mark.parametrize("source", ["log", "bag"])
def test_a_log_and_a_bag(source, tmp_path):
    log = read_source(V1 / source)
    assert (len(log.nodes), len(log.poses), len(log.odometry)) == (7, 7, 6)
    assert (len(log.measurements), log.settings.range_sigma) == (84, 0.05)
    assert_sensors_found(located(V1 / source, tmp_path))


def test_a_scenario():
    scenario = load_scenario(V1 / "scenario.yaml")
    assert scenario.nodes["sensor"].positions == tuple(SENSORS.values())
    assert scenario.settings.max_speed == 1


def test_results_are_scored_as_they_were_and_checked():
    stored = json.loads((V1 / "results/summary.json").read_text())["scores"]
    (run,) = json.loads(wsn("evaluate", V1 / "results", "--truth", V1 / "log/truth.csv", "--json").out)
    assert run["scores"]["by_node"] == pytest.approx(stored["by_node"], abs=1e-4)
    assert json.loads(wsn("check", V1 / "results", "--json").out)["nodes"]["located"] == [*SENSORS, "tag"]


def test_a_map_and_a_calibration_serve_a_new_run(tmp_path):
    log = read_source(V1 / "log", nodes=V1 / "results/map.csv")
    assert list(log.nodes.id[log.nodes.unknown]) == ["tag"]
    assert_sensors_found(located(V1 / "log", tmp_path, "--config", V1 / "results/calibration.yaml"))


def test_a_saved_state_gives_at_least_its_positions():
    log = read_source(V1 / "log")
    nodes = load_state(V1 / "state.zip", log.nodes, log.settings).localizer.nodes
    for name, place in SENSORS.items():
        assert nodes.pose[nodes.index[name], :2] == pytest.approx(place, abs=0.1)


def test_a_saved_calibration_carries_over_and_places_the_next_readings():
    """Release 0.1.0 wrote this state, and reported calibration.json. Every range is 0.4 m too long."""
    log = read_source(V1 / "calibrated/log")
    localizer = load_state(V1 / "calibrated/state.zip", log.nodes, log.settings).localizer
    reported = json.loads((V1 / "calibrated/calibration.json").read_text())
    assert {name: localizer.calibration()[name]["value"] for name in reported} == pytest.approx(
        {name: learnt["value"] for name, learnt in reported.items()}
    )
    # Three anchors on one side: with the offset forgotten, the sensor would be pushed 0.4 m away from them.
    sensor, rounds = log.nodes.index["sensor0"], Rounds(log.nodes, log.settings)
    rows = log.measurements
    rounds.add(rows[(rows.observer == sensor) & np.isin(rows.target, [1, 2, 5])])
    for time in range(30):
        localizer.step(rounds.close(float(time)))
    assert localizer.estimates().pose[sensor, :2] == pytest.approx((3, 3), abs=0.05)
    assert localizer.calibration()["auto.range_offset"]["value"] == pytest.approx(0.4, abs=0.03)


@pytest.mark.parametrize(
    ("file", "command"),
    [
        ("log/settings.yaml", "locate log --out new"),
        ("scenario.yaml", "simulate scenario.yaml --out new"),
        ("results/calibration.yaml", "locate log --config results/calibration.yaml --out new"),
        ("results/summary.json", "evaluate results"),
    ],
)
def test_a_format_from_the_future_is_refused_by_name(file, command, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(V1, tmp_path / "v1"))
    text = Path(file).read_text()
    Path(file).write_text(text.replace("version: 1", "version: 99").replace('version": 1', 'version": 99'))
    status, _, err = wsn(*command.split())
    assert status == 2
    assert f"{file} has format_version 99" in err
