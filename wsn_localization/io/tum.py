"""Tracks in the TUM trajectory format, `time x y z qx qy qz qw`, which evo reads."""

import numpy as np

from wsn_localization.model.arrays import Array


def tum_text(time: Array, pose: Array) -> str:
    """Rows with no position are left out. The format has no "not known", so such a height or yaw is zero."""
    placed = ~np.isnan(pose[:, 0])
    pose, level = np.nan_to_num(pose[placed]), np.zeros((placed.sum(), 2))
    rows = np.column_stack([time[placed], pose[:, :3], level, np.sin(pose[:, 3] / 2), np.cos(pose[:, 3] / 2)])
    return "".join(" ".join(map(repr, row)) + "\n" for row in rows.tolist())
