"""The localizer among real robots' topics: seeds' poses in, REP 105's transform out."""

import cmath
import math
from contextlib import suppress

import numpy as np
import pytest

with suppress(ImportError):  # the marker tells why there is no ROS
    from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
    from nav_msgs.msg import Odometry
    from ros import radios
    from tf2_msgs.msg import TFMessage

    from wsn_localization import msg
    from wsn_localization.ros.poses import transform_message
    from wsn_localization.ros.topics import LATCHED

pytestmark = pytest.mark.ros

SENSOR, ARM, TWIST = 1 + 4j, 0.4 + 0.2j, 0.3  # where all sensors are, and how each camera is mounted
ODOM, ODOM_YAW = 3 - 2j, 0.9  # the odom frame, in the map


def circling(time, centre=0j):
    """Position and yaw, at 1 m/s."""
    return centre + 2 * cmath.exp(0.5j * time), 0.5 * time + math.pi / 2


def in_odom(place, yaw):
    place = (place - ODOM) * cmath.exp(-1j * ODOM_YAW)
    return place.real, place.imag, yaw - ODOM_YAW


def with_covariance(kind, header, pose):
    message = kind(header=header)
    message.pose.pose = pose
    return message


def test_each_source_of_a_seeds_pose_is_interpolated_and_mounted(graph, tmp_path):
    seeds = ("odometry", "pose", "amcl", "tf", "lost")
    rows = [f"{seed},seed,,,{ARM.real},{ARM.imag},{TWIST}" for seed in seeds]
    rows += [f"of_{seed},sensor" for seed in seeds]
    listed = radios.nodes_file(tmp_path, *rows, anchors={}, header="id,role,x,y,offset_x,offset_y,offset_yaw")
    graph.start("localizer", nodes_file=listed, use_sim_time=True, method="ekf", step_period=0.2)
    ticker = radios.Ticker(graph, 0.2)
    kinds = {
        "odometry": Odometry,
        "pose": PoseStamped,
        "amcl": PoseWithCovarianceStamped,
        "lost": PoseStamped,
    }
    topics = {seed: graph.publisher(f"{seed}/odom", kind) for seed, kind in kinds.items()}
    tf, measurements = graph.publisher("/tf", TFMessage), graph.publisher("measurements", msg.Measurements)
    fixed = transform_message(radios.header(0.0, "map"), "odom", [ODOM.real, ODOM.imag, 0, ODOM_YAW])
    graph.publisher("/tf_static", TFMessage, LATCHED).publish(TFMessage(transforms=[fixed]))

    ticker.reach(10.0)
    for now in 10 + 0.2 * np.arange(1, 25):
        place, yaw = circling(now)
        mapped, (x, y, turned) = radios.pose(place.real, place.imag, yaw), in_odom(place, yaw)
        topics["odometry"].publish(
            with_covariance(Odometry, radios.header(now, "odom"), radios.pose(x, y, turned))
        )
        topics["pose"].publish(PoseStamped(header=radios.header(now, "/map"), pose=mapped))
        topics["amcl"].publish(with_covariance(PoseWithCovarianceStamped, radios.header(now, "map"), mapped))
        topics["lost"].publish(PoseStamped(header=radios.header(now, "world"), pose=mapped))
        body = transform_message(radios.header(now, "odom"), "tf/base_link", [x, y, 0, turned])
        tf.publish(TFMessage(transforms=[body]))
        # Half way between two poses: the nearest pose would be 0.1 m off.
        place, yaw = circling(now - 0.1)
        sight = (SENSOR - place - ARM * cmath.exp(1j * yaw)) * cmath.exp(-1j * (yaw + TWIST))
        measurements.publish(
            msg.Measurements(
                header=radios.header(now - 0.1),
                observer=seeds,
                target=[f"of_{seed}" for seed in seeds],
                range=[abs(sight)] * 5,
                bearing=[cmath.phase(sight)] * 5,
            )
        )
        ticker.reach(now)
    assert radios.are_at(ticker.estimates, {f"of_{seed}": (SENSOR.real, SENSOR.imag) for seed in seeds[:4]})
    assert "of_lost" not in radios.located(ticker.estimates)

    def lost():
        topics["lost"].publish(PoseStamped(header=radios.header(now, "world"), pose=mapped))

    graph.diagnostic("localizer", "'lost'", "'world'", "'map'", repeat=lost)
    ticker.reach(now + 3)
    graph.diagnostic("localizer", "is stale")


def test_a_mobile_robot_gets_its_pose_and_map_to_odom_and_can_be_placed(graph, tmp_path):
    listed = radios.nodes_file(tmp_path, "my robot,mobile")
    settings = {"method": "ekf", "step_period": 0.2, "range_sigma": 0.02}
    graph.start("localizer", nodes_file=listed, use_sim_time=True, odom_topic="odom", **settings)
    ticker, transforms = radios.Ticker(graph, 0.2), graph.record("/tf", TFMessage)
    poses = graph.record("id_myx20robot/pose", PoseWithCovarianceStamped)
    odom, measurements = graph.publisher("odom", Odometry), graph.publisher("measurements", msg.Measurements)
    ticker.reach(10.0)
    for now in 10 + 0.2 * np.arange(1, 40):
        place, yaw = circling(now, 5 + 4j)
        message = with_covariance(Odometry, radios.header(now, "odom"), radios.pose(*in_odom(place, yaw)))
        message.twist.twist.linear.x, message.twist.twist.angular.z = 1.0, 0.5
        odom.publish(message)
        measurements.publish(radios.ranges(now, {"my robot": (place.real, place.imag)}))
        ticker.reach(now)

    graph.until(lambda: transforms and poses, "a pose and a transform")
    (last,) = transforms[-1].transforms
    assert (last.header.frame_id, last.child_frame_id) == ("map", "odom")
    shift, turn = last.transform.translation, last.transform.rotation
    assert (shift.x, shift.y) == pytest.approx((ODOM.real, ODOM.imag), abs=0.1)
    assert cmath.phase(complex(turn.w, turn.z) ** 2) == pytest.approx(ODOM_YAW, abs=0.02)
    assert (np.diff(radios.nanoseconds([each.transforms[0] for each in transforms])) > 0).all()
    assert (np.diff(radios.nanoseconds(poses)) > 0).all()
    variances = np.linalg.eigvalsh(np.reshape(poses[-1].pose.covariance, (6, 6)))
    assert (variances > 0).all() and (variances < 0.01).sum() == 3  # x, y and yaw

    ticker.reach(now := now + 0.6)
    tool = graph.publisher("initialpose", PoseWithCovarianceStamped)
    tool.publish(with_covariance(PoseWithCovarianceStamped, radios.header(0.0, "odom"), radios.pose(1, 2)))
    graph.diagnostic("localizer", "'odom'", "fixed frame to 'map'")
    tool.publish(with_covariance(PoseWithCovarianceStamped, radios.header(0.0, "map"), radios.pose(1, 2)))
    graph.until(lambda: "starts again" in graph.processes[0].output, "the initial pose")
    ticker.reach(now + 0.6)
    assert radios.located(ticker.estimates)["my robot"] == pytest.approx((1.6, 2.1), abs=0.35)
