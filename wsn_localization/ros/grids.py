"""Walls from a `nav_msgs/OccupancyGrid`."""

import numpy as np
from nav_msgs.msg import OccupancyGrid

from wsn_localization.io.clean import LARGEST
from wsn_localization.model.walls import Walls
from wsn_localization.ros.messages import BadMessage
from wsn_localization.ros.poses import read_pose

OCCUPIED = 65  # percent, as in map_saver's files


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
