"""What RViz 2 refuses, warns of, or draws wrongly in silence."""

import numpy as np
from visualization_msgs.msg import Marker


def points(marker):
    return np.array([(point.x, point.y, point.z) for point in marker.points]).reshape(-1, 3)


def layer(message, name):
    """All points of a namespace."""
    return np.concatenate([np.zeros((0, 3)), *(points(each) for each in message.markers if each.ns == name)])


def check_markers(message, frame="map"):
    keys = [(marker.ns, marker.id) for marker in message.markers]
    assert len(set(keys)) == len(keys)
    assert message.markers[0].action == Marker.DELETEALL
    for marker in message.markers[1:]:
        place, q, scale, colour = marker.pose.position, marker.pose.orientation, marker.scale, marker.color
        sizes, count = [scale.x, scale.y, scale.z], len(marker.points)
        assert marker.action == Marker.ADD and marker.header.frame_id == frame
        assert (marker.header.stamp.sec, marker.header.stamp.nanosec) == (0, 0)
        numbers = np.array([place.x, place.y, place.z, *sizes, *points(marker).ravel()])
        assert (np.abs(numbers) < np.finfo(np.float32).max).all()  # RViz draws in single precision
        assert abs(np.linalg.norm([q.x, q.y, q.z, q.w]) - 1) < 1e-9
        assert colour.a > 0 and all(0 <= part <= 1 for part in (colour.r, colour.g, colour.b, colour.a))
        assert len(marker.colors) in (0, count)
        assert {
            Marker.LINE_LIST: count > 0 and count % 2 == 0 and scale.x > 0,
            Marker.TRIANGLE_LIST: count > 0 and count % 3 == 0 and min(sizes) > 0,
            Marker.CUBE_LIST: count > 0 and min(sizes) > 0,
            Marker.SPHERE_LIST: count > 0 and min(sizes) > 0,
            Marker.POINTS: count > 0 and min(sizes[:2]) > 0,
            Marker.TEXT_VIEW_FACING: bool(marker.text.strip()) and scale.z > 0,
        }[marker.type], marker.ns
