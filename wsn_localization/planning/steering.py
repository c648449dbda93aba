"""From a wished heading to what a differential drive can do."""

import numpy as np

from wsn_localization.model.arrays import Array
from wsn_localization.model.geometry import wrap

TURN_TIME = 0.4  # s: in which a small heading error is meant to close


def steer(
    yaw: Array, heading: Array, max_speed: float, max_turn_rate: float, period: float
) -> tuple[Array, Array]:
    """Speed and turn rate, to be held for `period`. The robot slows as it turns, and never backs up."""
    error = wrap(heading - yaw)
    turn_rate = np.clip(error / max(TURN_TIME, period), -max_turn_rate, max_turn_rate)
    return max_speed * np.maximum(np.cos(error), 0) ** 2, turn_rate
