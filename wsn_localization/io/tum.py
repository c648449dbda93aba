"""Tracks in the TUM trajectory format, `time x y z qx qy qz qw`, which evo reads."""

import numpy as np

from wsn_localization.model.arrays import Array


def tum_text(time: Array, pose: Array, tilt: Array) -> str:
    """Rows with no position are left out. The format has no "not known", so such a value is zero."""
    from scipy.spatial.transform import Rotation

    if not (placed := ~np.isnan(pose[:, 0])).any():
        return ""
    pose, tilt = np.nan_to_num(pose[placed]), np.nan_to_num(tilt[placed])
    turn = Rotation.from_euler("xyz", np.column_stack([tilt, pose[:, 3]])).as_quat()
    rows = np.column_stack([time[placed], pose[:, :3], turn])
    return "".join(" ".join(map(repr, row)) + "\n" for row in rows.tolist())
