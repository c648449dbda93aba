"""What a test publishes in place of real radios and robots."""

import math

import numpy as np
from geometry_msgs.msg import Pose
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Header

from wsn_localization import msg
from wsn_localization.ros.messages import to_stamp

ANCHORS = {"a": (0.0, 0.0), "b": (10.0, 0.0), "c": (10.0, 8.0), "d": (0.0, 8.0)}


def nodes_file(folder, *rows, anchors=ANCHORS, header="id,role,x,y"):
    """The path of a nodes.csv with the anchors and these lines."""
    lines = [header, *(f"{name},anchor,{x},{y}" for name, (x, y) in anchors.items()), *rows]
    width = header.count(",")
    path = folder / "listed.csv"
    path.write_text("".join(line + "," * (width - line.count(",")) + "\n" for line in lines))
    return str(path)


def header(stamp, frame=""):
    return Header(stamp=to_stamp(stamp), frame_id=frame)


def ranges(stamp, targets, anchors=ANCHORS):
    """Exact ranges from each anchor to each of `{id: (x, y)}`."""
    links = [(anchor, target) for target in targets for anchor in anchors]
    return msg.Measurements(
        header=header(stamp),
        observer=[anchor for anchor, _ in links],
        target=[target for _, target in links],
        range=[math.dist(anchors[anchor], targets[target]) for anchor, target in links],
    )


def pose(x, y, yaw=0.0):
    message = Pose()
    message.position.x, message.position.y = float(x), float(y)
    message.orientation.z, message.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    return message


def located(messages):
    """`{id: (x, y)}` from the last of a list of `Estimates`."""
    last = messages[-1] if messages else msg.Estimates()
    rows = zip(last.id, last.x, last.y, last.status, strict=True)
    return {name: (x, y) for name, x, y, status in rows if status == "located"}


def are_at(messages, targets, within=0.02):
    found = located(messages)
    return all(name in found and math.dist(found[name], place) < within for name, place in targets.items())


def nanoseconds(messages):
    return np.array([each.header.stamp.sec * 10**9 + each.header.stamp.nanosec for each in messages])


class Ticker:
    """Sets /clock, and waits until the localizer is within a round of it."""

    def __init__(self, graph, period):
        self.estimates = graph.record("estimates", msg.Estimates)
        self._graph, self._period, self._clock = graph, period, graph.publisher("/clock", Clock)

    @property
    def stamp(self):
        return nanoseconds(self.estimates[-1:])[0] / 1e9 if self.estimates else -math.inf

    def reach(self, now):
        self._graph.until(
            lambda: abs(self.stamp - now) < 1.3 * self._period,
            f"estimates at {now}",
            lambda: self._clock.publish(Clock(clock=to_stamp(now))),
        )
