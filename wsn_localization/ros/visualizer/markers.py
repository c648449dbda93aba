"""Shapes as a MarkerArray."""

from collections import Counter

from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from wsn_localization.ros.visualizer.shapes import Kind, MarkerShape


def markers_message(frame: str, shapes: list[MarkerShape]) -> MarkerArray:
    """The whole picture. It first clears the last one, so no message depends on another having arrived."""
    header = Header(frame_id=frame)  # a zero stamp is placed by the latest transform, whatever RViz's clock
    markers, counts = [Marker(header=header, action=Marker.DELETEALL)], Counter[str]()
    for shape in shapes:
        marker = Marker(header=header, ns=shape.layer, id=counts[shape.layer], type=int(shape.kind))
        counts[shape.layer] += 1
        size, points = float(shape.size), [Point(x=x, y=y, z=z) for x, y, z in shape.points.tolist()]
        marker.color = ColorRGBA(**dict(zip("rgba", shape.colour, strict=True)))
        if shape.kind == Kind.TEXT:
            marker.text, marker.pose.position, marker.scale = shape.text, points[0], Vector3(z=size)
        elif shape.kind == Kind.LINES:
            marker.points, marker.scale = points, Vector3(x=size)
        else:
            depth = 0.0 if shape.kind == Kind.POINTS else size
            marker.points, marker.scale = points, Vector3(x=size, y=size, z=depth)
        markers.append(marker)
    return MarkerArray(markers=markers)
