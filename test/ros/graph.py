"""Real rclpy processes under a test's control. Nothing here sleeps for a fixed time."""

import os
import signal
import subprocess
import sys
import time

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile
from std_srvs.srv import Trigger

from wsn_localization.ros.plans.plan import PARENT_VARIABLE, NodePlan
from wsn_localization.ros.topics import take_all

PATIENCE = 90.0  # s: a loaded machine is slow, and a test that passes never waits this long
RELIABLE = QoSProfile(depth=1000)


class Process:
    """One of our nodes. `output` is all that it has printed."""

    def __init__(self, plan, path, prefix=()):
        self.name, self._path = plan.node_name, path
        program = (
            f"import sys; from wsn_localization.ros.{plan.executable}.node import main; sys.exit(main())"
        )
        with path.open("wb") as file:
            self.popen = subprocess.Popen(
                [
                    *prefix,
                    sys.executable,
                    "-c",
                    program,
                    *plan.arguments,
                    "--ros-args",
                    *plan.ros_arguments(),
                ],
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=subprocess.STDOUT,
                env=os.environ | {PARENT_VARIABLE: str(os.getpid())},
            )

    @property
    def output(self):
        return self._path.read_text(errors="replace")

    @property
    def alive(self):
        return self.popen.poll() is None

    def wait(self):
        """The exit status."""
        return self.popen.wait(PATIENCE)

    def stop(self, number=signal.SIGINT):
        self.popen.send_signal(number)
        return self.wait()


class Graph:
    """Messages are received only while the test is in `until` or in a method that waits."""

    def __init__(self, domain, folder):
        self._context, self._folder = rclpy.Context(), folder
        self._context.init(domain_id=domain)
        self.node = rclpy.create_node("test", context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self.processes = []
        self.statuses = {}  # each node's latest DiagnosticStatus, by its name
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._take_statuses, 100)

    def __enter__(self):
        return self

    def __exit__(self, *error):
        for process in self.processes:
            process.popen.kill()
            process.wait()
            print(f"--- {process.name}\n{process.output}")  # shown if the test fails
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.try_shutdown()
        assert not [process.name for process in self.processes if "Traceback" in process.output]

    def start(self, node, name="", prefix=(), **parameters):
        """Start an executable with these parameters, or a `NodePlan`. `prefix` goes before the command."""
        plan = node if isinstance(node, NodePlan) else NodePlan(node, parameters, name)
        self.processes.append(
            Process(plan, self._folder / f"{len(self.processes)}-{plan.node_name}.txt", prefix)
        )
        return self.processes[-1]

    def publisher(self, topic, kind, qos=RELIABLE, listeners=1):
        """A publisher, once it has that many subscribers."""
        publisher = self.node.create_publisher(kind, topic, qos)
        self.until(lambda: publisher.get_subscription_count() >= listeners, f"a subscriber of {topic}")
        return publisher

    def record(self, topic, kind, qos=RELIABLE):
        """A list that fills with the topic's messages."""
        messages = []
        self.node.create_subscription(kind, topic, messages.append, qos)
        return messages

    def call(self, service):
        """The response of a Trigger service."""
        client = self.node.create_client(Trigger, service)
        self.until(client.service_is_ready, f"the service {service}")
        future = client.call_async(Trigger.Request())
        self.until(future.done, f"an answer from {service}")
        return future.result()

    def until(self, condition, what="the condition", repeat=None, period=0.05, timeout=PATIENCE):
        """Wait until `condition()` gives something true, and return it. `repeat()` is called each period."""
        end, due = time.monotonic() + timeout, 0.0
        while not (result := condition()):
            assert time.monotonic() < end, f"waited in vain for {what}"
            assert not any(not each.alive and "Traceback" in each.output for each in self.processes)
            if repeat and time.monotonic() >= due:
                due = time.monotonic() + period
                repeat()
            self._executor.spin_once(timeout_sec=min(period, 0.05))
            for subscription in list(self.node.subscriptions):
                take_all(subscription)
        return result

    def diagnostic(self, name, *words, **waiting):
        """The message of a node's diagnostics, once it holds all the words."""

        def found():
            message = self.statuses[name].message if name in self.statuses else None
            return message if message and all(word in message for word in words) else None

        return self.until(found, f"{words} in the diagnostics of {name}", **waiting)

    def values(self, name):
        """The keys and values of a node's latest diagnostics."""
        return {each.key: each.value for each in self.statuses[name].values} if name in self.statuses else {}

    def now(self):
        return self.node.get_clock().now().nanoseconds / 1e9

    def _take_statuses(self, message):
        self.statuses.update({status.name: status for status in message.status})
