"""The localizer as a real process: faults of time and of ROS, its services, and its saved state."""

import csv
import math
import signal
from contextlib import suppress

import numpy as np
import pytest

with suppress(ImportError):  # the marker tells why there is no ROS
    from rclpy.qos import QoSProfile, ReliabilityPolicy
    from ros import radios

    from wsn_localization import msg
    from wsn_localization.ros.plans.plan import NodePlan
    from wsn_localization.ros.topics import LATCHED_STREAM

pytestmark = pytest.mark.ros

SENSORS = {"007": (2.0, 3.0), "my sensor": (7.0, 5.0)}
EKF = {"method": "ekf", "range_sigma": 0.05}


def test_it_lives_through_bad_stamps_and_messages_and_says_what_is_wrong(graph, tmp_path):
    # `gate:=4` is a whole number for a float, and `targets` are names for a list that is empty by default.
    listed, targets = radios.nodes_file(tmp_path, "007,sensor", "my sensor,sensor"), [*SENSORS, "stranger"]
    node = graph.start("localizer", nodes_file=listed, gate=4, targets=targets, **EKF)
    estimates = graph.record("estimates", msg.Estimates)
    graph.diagnostic("localizer", "no data on /measurements", "nothing publishes it")
    assert estimates[-1].status == ["unlocated"] * 2

    publisher, sent = graph.publisher("measurements", msg.Measurements), []
    publisher.publish(msg.Measurements(observer=["a", "b"], target=["007"], range=[1.0]))
    graph.diagnostic("localizer", "dropped a message with arrays of unequal length")
    now = graph.now()
    for stamp in (now, now, 0.0, now - 0.3, now - 0.1, 0.0, now - 0.2, now + 0.01, now - 0.17, now):
        sent.append(radios.ranges(stamp, SENSORS))
        publisher.publish(sent[-1])
    publisher.publish(radios.ranges(now, {"stranger": (1.0, 1.0)}))
    graph.until(lambda: radios.are_at(estimates, SENSORS), "the sensors")
    graph.diagnostic("localizer", "unknown id", "'stranger' as sensor")
    values = graph.values("localizer")
    assert (values["measurements"], values["message with arrays of unequal length"]) == ("84", "1")
    # All forty ranges of each were used: four of 0.05 m give a trace of about 0.05², and forty a tenth.
    assert estimates[-1].covariance[0] + estimates[-1].covariance[2] == pytest.approx(0.05**2 / 10, rel=0.3)
    assert (np.diff(radios.nanoseconds(estimates)) > 0).all()

    hasty = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)
    publisher = graph.node.create_publisher(msg.Measurements, "measurements", hasty)
    graph.until(
        lambda: int(graph.values("localizer")["measurements"]) > 84,
        "a best-effort publisher to be heard",
        lambda: publisher.publish(radios.ranges(graph.now(), SENSORS)),
    )
    assert node.stop(signal.SIGTERM) == 0


def test_a_late_message_counts_at_its_own_time_and_a_clock_jump_restarts(graph, tmp_path):
    listed = radios.nodes_file(tmp_path, "tag,mobile")
    node = graph.start("localizer", nodes_file=listed, use_sim_time=True, step_period=0.1, **EKF)
    ticker, publisher = radios.Ticker(graph, 0.1), graph.publisher("measurements", msg.Measurements)

    def miss(start, y, delay):
        """How far off the estimate is after three seconds at 2 m/s along x."""
        for now in start + 0.1 * np.arange(1, 31):
            publisher.publish(radios.ranges(now - delay, {"tag": (1 + 2 * (now - delay - start), y)}))
            ticker.reach(now)
        return math.dist(radios.located(ticker.estimates)["tag"], (1 + 2 * (ticker.stamp - start), y))

    ticker.reach(100.0)
    assert miss(100.0, 3.0, delay=0.2) < 0.1  # taken for fresh, the ranges would leave it 0.4 m behind
    ticker.reach(5.0)
    assert not radios.located(ticker.estimates)
    assert miss(5.0, 6.0, delay=0.0) < 0.1
    assert node.output.count("jumped back") == 1


def test_survey_then_track(graph, tmp_path):
    sensors = {"007": (1.0, 1.0), "my sensor": (9.0, 2.0), "=s": (4.0, 7.0)}
    saved = tmp_path / "map.csv"
    node = graph.start("localizer", nodes_file=radios.nodes_file(tmp_path), save_map_file=str(saved), **EKF)
    estimates = graph.record("estimates", msg.Estimates)
    refusal = graph.call("localizer/save_map")
    assert (refusal.success, saved.exists()) == (False, False)
    assert "no sensor is located yet" in refusal.message

    publisher = graph.publisher("measurements", msg.Measurements)
    send = lambda: publisher.publish(radios.ranges(graph.now(), sensors))  # noqa: E731
    graph.until(lambda: radios.are_at(estimates, sensors), "the survey", send)
    saved.write_text("my own map")
    assert "Moved map.csv" in graph.call("localizer/save_map").message
    assert graph.call("localizer/save_map").message == f"saved 3 of 3 sensors as anchors in {saved}"
    assert [path.read_text() for path in tmp_path.glob("kept-*/*")] == ["my own map"]
    with saved.open() as file:
        assert [row["role"] for row in csv.DictReader(file)] == ["anchor"] * 7
    assert graph.call("localizer/reset").success
    graph.until(lambda: not radios.located(estimates), "the reset")
    assert node.stop() == 0

    graph.start("localizer", "tracker", nodes_file=str(saved), save_map_file=str(saved), **EKF)
    tag = {"tag": (5.0, 3.0)}
    send = lambda: publisher.publish(radios.ranges(graph.now(), tag, sensors))  # noqa: E731
    graph.until(lambda: radios.are_at(estimates, tag, 0.05), "the tag, from the surveyed sensors alone", send)
    assert "would be overwritten" in graph.call("tracker/save_map").message


def test_it_resumes_after_a_kill_with_ids_that_no_file_lists(graph, tmp_path):
    state = tmp_path / "state.zip"
    parameters = {"nodes_file": radios.nodes_file(tmp_path), "state_file": str(state), "save_period": 0.2}
    node = graph.start("localizer", **parameters, **EKF)
    estimates = graph.record("estimates", msg.Estimates, LATCHED_STREAM)
    publisher, sensors = graph.publisher("measurements", msg.Measurements), {}
    for name, place in SENSORS.items():
        sensors[name] = place
        send = lambda: publisher.publish(radios.ranges(graph.now(), sensors))  # noqa: E731
        graph.until(lambda: radios.are_at(estimates, sensors), name, send)
    since = graph.now()
    graph.until(lambda: state.exists() and state.stat().st_mtime > since + 0.5, "a save")
    node.stop(signal.SIGKILL)

    node = graph.start("localizer", **parameters, **EKF)
    graph.until(lambda: "Resumed" in node.output, "the new process")
    estimates.clear()
    graph.until(lambda: radios.are_at(estimates, SENSORS), "the saved estimates, with no new measurement")
    assert "starting guesses" not in node.output


def test_it_sheds_load_and_says_so(graph, tmp_path):
    sensors = {f"s{k}": (1 + k / 10, 3.0) for k in range(80)}
    listed = radios.nodes_file(tmp_path, *(f"{name},sensor" for name in sensors))
    graph.start("localizer", nodes_file=listed, longest_step=1e-6, step_period=0.1, **EKF)
    estimates = graph.record("estimates", msg.Estimates)
    publisher = graph.publisher("measurements", msg.Measurements)
    send = lambda: publisher.publish(radios.ranges(graph.now(), sensors))  # noqa: E731
    graph.diagnostic("localizer", "overloaded: shedding", "shard", repeat=send, period=0.1)
    assert int(graph.values("localizer")["shed under load"]) > 0
    graph.until(lambda: radios.are_at(estimates, sensors), "all sensors", send, period=0.1)


def test_a_faulty_parameter_is_one_line(graph):
    node = graph.start(NodePlan("localizer", {"method": "ekv"}))
    assert node.wait() == 2
    assert len(node.output.splitlines()) == 1
    assert "did you mean 'ekf'" in node.output
