"""Faults of a set-up that `auto` has learnt and allowed for, and that its owner should still hear of."""

import math
from typing import Any

from wsn_localization.diagnosis.mistakes import Suspect

_SURE = 5.0  # statistical: deviations from none
_DELAYS = {"pose_delay": "The poses of {} are", "odometry_delay": "The odometry of {} is"}
_NOTICEABLE = 0.02  # s, physical: a driver's own latency is of this size


def learnt_suspects(calibration: dict[str, dict[str, Any]]) -> list[Suspect]:
    found = []
    for key, learnt in calibration.items():
        node, _, name = key.rpartition("/")
        value = learnt["value"]
        if name in _DELAYS and abs(value) > max(_SURE * learnt.get("sigma", math.inf), _NOTICEABLE):
            text = (
                f"{_DELAYS[name].format(node)} stamped {abs(value):.2f} s {'late' if value > 0 else 'early'}"
            )
            found.append(Suspect("clock", (node,), f"{text} against the readings; that is allowed for."))
        elif name == "compass_sense" and value < 0:
            found.append(
                Suspect("yaw sign", (node,), f"The yaw of {node} runs clockwise; that is allowed for.")
            )
    return found
