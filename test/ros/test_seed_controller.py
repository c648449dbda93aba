"""The seed controller as a real process, with the test as its robot and its localizer."""

import os
import signal
from pathlib import Path

import numpy as np
import pytest

pytestmark = pytest.mark.ros
NAME = "seed_controller"


@pytest.fixture
def robot(graph, tmp_path, monkeypatch):
    from ros.robot import Robot

    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[1]), prepend=os.pathsep)  # for its planners
    (tmp_path / "nodes.csv").write_text("id,role\nrover,seed\na,sensor\nb,sensor\n")
    return Robot(graph, nodes_file=str(tmp_path / "nodes.csv"), seed_id="rover", area=[-20, -20, 20, 20])


def test_it_waits_drives_within_limits_and_stops_whenever_it_should(graph, robot):
    process = robot.start(max_speed=0.3, max_turn_rate=1, max_acceleration=0.5)
    robot.diagnostic("waiting for /seed_controller/start")
    assert not robot.commands

    assert graph.call(f"{NAME}/start").success
    robot.until(lambda: robot.speed > 0.29)
    speeds, turns = np.array([row[1:] for row in robot.commands]).T
    assert speeds.max() <= 0.3 and np.abs(turns).max() <= 1
    assert np.diff(speeds, prepend=0).max() <= 0.5 / 20 + 1e-9
    assert robot.goals[-1].header.frame_id == "map"

    for source, words in (("pose", "its pose is stale"), ("estimates", "the estimates are stale")):
        robot.silent = {source}
        robot.diagnostic(words)
        assert robot.standing
        robot.silent = set()
        robot.until(lambda: robot.speed > 0)

    graph.call(f"{NAME}/stop")
    robot.diagnostic("waiting")
    assert robot.standing
    graph.call(f"{NAME}/start")
    robot.until(lambda: robot.speed > 0)
    assert process.stop(signal.SIGTERM) == 0
    robot.until(lambda: robot.standing)


@pytest.mark.parametrize("source", ["pose", "estimates"])
def test_the_zero_comes_within_half_a_second_of_the_clock(robot, source):
    robot.start(use_sim_time=True, autostart=True, cmd_vel_stamped=True)
    robot.until(lambda: robot.speed > 0.1)
    robot.end = robot.time  # the clock now creeps, so that the controller is not behind it
    robot.until(lambda: robot.time > robot.end + 1e-5)
    robot.silent, robot.end = {source}, robot.time + 0.45
    robot.diagnostic("stands still", "stale")
    assert robot.standing and robot.time < robot.end + 0.05


@pytest.mark.parametrize(("ahead", "pose_on_topic"), [(0.0, False), (1.0, False), (1.0, True)])
def test_it_stops_within_half_a_second_when_amcl_dies_and_the_odometry_goes_on(robot, ahead, pose_on_topic):
    robot.amcl, robot.pose_on_topic = ahead, pose_on_topic
    robot.start(use_sim_time=True, autostart=True, planner="ros.robot:Onwards")
    robot.until(lambda: robot.speed > 0.1)
    robot.end = robot.time
    robot.until(lambda: robot.time > robot.end + 1e-5)
    robot.silent, robot.end = {"amcl"}, robot.time + 0.45
    robot.diagnostic("stands still", "the transform from map to odom is stale")
    assert robot.standing and robot.time < robot.end + 0.05
    robot.silent, robot.end = set(), np.inf
    robot.until(lambda: robot.speed > 0.1)


def test_a_pose_that_comes_only_after_motion_points_to_tf(graph, robot):
    from geometry_msgs.msg import PoseWithCovarianceStamped

    graph.node.create_publisher(PoseWithCovarianceStamped, "amcl_pose", 1)
    robot.start(autostart=True, odom_topic="amcl_pose")
    robot.diagnostic("AMCL publishes /amcl_pose only after the robot has moved", "comes from TF")


def test_it_is_done_once_two_shards_together_have_settled_all(graph, robot):
    process = robot.start(autostart=True)
    robot.shards = [{"a": 0.01}, {"b": 3.0}]
    robot.until(lambda: robot.speed > 0)
    assert not any(message.data for message in robot.done)
    robot.shards = [{"a": 0.01}, {}]
    robot.diagnostic("among them 'b', has fallen silent")
    robot.shards = [{"a": 0.01}, {"b": 0.01}]
    robot.until(lambda: robot.done and robot.done[-1].data and robot.standing)
    robot.until(lambda: graph.values(NAME).get("state") == "done")
    assert process.stop() == 0


@pytest.mark.parametrize("stamped", [False, True])
def test_the_wrong_kind_of_cmd_vel_names_the_setting(robot, stamped):
    robot.start(cmd_vel_stamped=stamped, base_takes_stamped=not stamped)
    robot.diagnostic("/rover/cmd_vel", f"set cmd_vel_stamped to {str(not stamped).lower()}")


def test_it_waits_for_a_published_map_and_stays_off_its_walls(graph, robot):
    from nav_msgs.msg import OccupancyGrid

    from wsn_localization.ros.topics import LATCHED

    robot.start(autostart=True, planner="ros.robot:Onwards", max_speed=0.6)
    maps = graph.publisher("map", OccupancyGrid, LATCHED)
    robot.silent = {"estimates"}
    robot.diagnostic("estimates are stale")
    robot.silent = set()
    grid = OccupancyGrid(data=[100])
    maps.publish(grid)
    robot.diagnostic("no usable map has come on /map", "data do not fill")
    assert robot.standing and not robot.pose.any()

    cells = np.full((10, 30), 100)
    cells[1:-1, 1:-1] = 0  # a corridor that ends at x = 1.4 m
    grid.data, grid.info.resolution, grid.info.height, grid.info.width = cells.ravel().tolist(), 0.1, 10, 30
    grid.info.origin.position.x, grid.info.origin.position.y = -1.5, -0.5
    maps.publish(grid)
    robot.until(lambda: robot.pose[0] > 0.8 and robot.speed < 0.02)
    assert robot.pose[0] < 1.4 - 0.2


def test_a_planner_that_hangs_does_not_leave_the_base_driving(graph, robot):
    process = robot.start(autostart=True, planner="ros.robot:Hanging")
    robot.until(lambda: "hanging" in process.output and robot.standing)
    assert max(speed for _, speed, _ in robot.commands) > 0


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"keep_in": [5, 5, 0, 0]}, "keep_in"),
        ({"seed_id": "a"}, "role is sensor"),
        ({"map_file": "absent.yaml"}, "absent.yaml"),
    ],
)
def test_a_bad_parameter_is_one_line(robot, parameters, words):
    process = robot.start(**parameters)
    assert process.wait() == 2
    assert words in process.output and len(process.output.splitlines()) == 1
