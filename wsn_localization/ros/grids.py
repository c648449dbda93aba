"""Walls to and from `nav_msgs/OccupancyGrid`."""

import array

import numpy as np
from nav_msgs.msg import OccupancyGrid
from std_msgs.msg import Header

from wsn_localization.io.clean import LARGEST
from wsn_localization.model.walls import Walls
from wsn_localization.ros.messages import BadMessage
from wsn_localization.ros.poses import pose_message, read_pose

OCCUPIED = 65  # percent, as in map_saver's files
FINEST, MOST_CELLS = 0.05, 2000  # of a grid that we make: m a cell, and cells along a side


def read_grid(message: OccupancyGrid) -> Walls:
    """The occupied cells. Unknown ones count as free."""
    info, cells = message.info, np.asarray(message.data, dtype=np.int8)
    if len(cells) != info.width * info.height:
        raise BadMessage("map whose data do not fill its width and height")
    x, y, _, yaw = read_pose(info.origin)
    if not (0 < info.resolution < LARGEST and abs(x) < LARGEST and abs(y) < LARGEST):
        raise BadMessage("map with no valid resolution or origin")
    occupied = cells.reshape(info.height, info.width) >= OCCUPIED
    return Walls.from_grid(occupied, info.resolution, (x, y, np.nan_to_num(yaw)))


def grid_message(header: Header, walls: Walls) -> OccupancyGrid:
    """Every cell that one of the walls reaches into is occupied. There must be a wall."""
    low, high = walls.box[:, :2].min(axis=0), walls.box[:, 2:].max(axis=0)
    resolution = max(FINEST, float((high - low).max()) / MOST_CELLS)
    starts = np.floor((walls.box[:, :2] - low) / resolution + 1e-6).astype(int)
    ends = np.maximum(np.ceil((walls.box[:, 2:] - low) / resolution - 1e-6).astype(int), starts + 1)
    cells = np.zeros(ends.max(axis=0)[::-1], dtype=np.int8)
    for (left, bottom), (right, top) in zip(starts, ends, strict=True):
        cells[bottom:top, left:right] = 100
    message = OccupancyGrid(header=header, data=array.array("b", cells.tobytes()))
    message.info.height, message.info.width = cells.shape
    message.info.resolution, message.info.origin = resolution, pose_message([*low, 0.0, 0.0])
    return message
