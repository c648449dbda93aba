"""A wheeled robot and its localizers, played by a test for a real seed controller."""

import time

import numpy as np
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Bool, Header
from tf2_msgs.msg import TFMessage

from wsn_localization import msg
from wsn_localization.model.estimates import Estimates
from wsn_localization.model.geometry import compose
from wsn_localization.model.motion.dead_reckoning import arc
from wsn_localization.planning.base import Commands, Planner
from wsn_localization.ros.messages import estimates_message, from_stamp, to_stamp
from wsn_localization.ros.poses import odometry_message, transform_message
from wsn_localization.ros.topics import LATCHED

PERIOD = 0.05


class Onwards(Planner):
    """Heads along x, whatever is there."""

    def plan(self, situation):
        return Commands.of([self.nodes.index["rover"]], 0.0, 1.0)


class Hanging(Onwards):
    def plan(self, situation):
        if situation.known[self.nodes.index["rover"], 0] > 0.05:
            print("hanging", flush=True)
            time.sleep(600)
        return super().plan(situation)


class Robot:
    """It moves by one period for each command, so that a loaded machine cannot make it overshoot."""

    def __init__(self, graph, **parameters):
        self.pose, self.time, self.end = np.zeros(4), 1.0, np.inf  # the simulated clock creeps past `end`
        self.commands = []  # stamp, speed, turn rate
        self.silent = set()  # "pose", "estimates", "amcl"
        self.amcl = None  # how far map to odom is dated ahead; unset: no TF
        self.pose_on_topic = True
        self.shards = [{}]  # each localizer's ids, with their deviations
        self.goals, self.done = (
            graph.record("rover/goal", PoseStamped),
            graph.record("rover/done", Bool, LATCHED),
        )
        self._graph, self._parameters, self._localizers = graph, parameters, []

    @property
    def speed(self):
        return self.commands[-1][1] if self.commands else 0.0

    @property
    def standing(self):
        return bool(self.commands) and self.commands[-1][1:] == (0, 0)

    def start(self, base_takes_stamped=None, plan="seed_controller", **parameters):
        node, self._simulated = self._graph.node, parameters.get("use_sim_time")
        stamped = parameters.get("cmd_vel_stamped") if base_takes_stamped is None else base_takes_stamped
        node.create_subscription(TwistStamped if stamped else Twist, "rover/cmd_vel", self._obey, 1000)
        self._odom = node.create_publisher(Odometry, "rover/odom", 10)
        self._tf = node.create_publisher(TFMessage, "/tf", 100)
        self._clock = node.create_publisher(Clock, "/clock", 10)
        return self._graph.start(plan, **self._parameters | parameters)

    def until(self, condition):
        return self._graph.until(condition, repeat=self._report, period=PERIOD)

    def diagnostic(self, *words):
        self._graph.statuses.clear()
        return self._graph.diagnostic("seed_controller", *words, repeat=self._report, period=PERIOD)

    def _obey(self, message):
        twist = getattr(message, "twist", message)
        stamp = from_stamp(message.header.stamp) if twist is not message else np.nan
        self.commands.append((stamp, twist.linear.x, twist.angular.z))
        self.pose = compose(self.pose, arc(np.array(twist.linear.x), np.array(twist.angular.z), PERIOD))

    def _report_in_tf(self, now):
        in_odom = Header(stamp=to_stamp(now), frame_id="odom")
        transforms = [transform_message(in_odom, "base_link", self.pose)]
        if "amcl" not in self.silent:
            dated = Header(stamp=to_stamp(now + self.amcl), frame_id="map")
            transforms.append(transform_message(dated, "odom", np.zeros(4)))
        self._tf.publish(TFMessage(transforms=transforms))
        if self.pose_on_topic:
            self._odom.publish(odometry_message(in_odom, "base_link", self.pose))

    def _report(self):
        self.time += PERIOD if self.time < self.end - 1e-6 else 1e-6
        header = Header(stamp=to_stamp(self.time if self._simulated else self._graph.now()), frame_id="map")
        if self._simulated:
            self._clock.publish(Clock(clock=header.stamp))
        if self.amcl is not None:
            self._report_in_tf(from_stamp(header.stamp))
        elif "pose" not in self.silent:
            self._odom.publish(odometry_message(header, "rover/base_link", self.pose))
        while len(self._localizers) < len(self.shards):
            self._localizers.append(self._graph.node.create_publisher(msg.Estimates, "estimates", LATCHED))
        for publisher, shard in zip(self._localizers, self.shards, strict=True):
            rows, sigma = Estimates.unlocated(len(shard)), np.array(list(shard.values()))
            rows.place(slice(None), np.full((len(shard), 2), 3.0), sigma[:, None, None] ** 2 * np.eye(2))
            if "estimates" not in self.silent:
                publisher.publish(estimates_message(header, np.array(list(shard), dtype=object), rows))
