import logs
import numpy as np
from scipy.optimize import least_squares

from wsn_localization.model.estimates import Status

TIMES = np.arange(12.0)


def test_a_mobile_node_is_each_rounds_least_squares_fit():
    log = logs.build(TIMES, anchors=logs.ROOM, mobiles=[logs.circle(TIMES)])
    fits = [
        least_squares(lambda p, r=ranges: np.linalg.norm(logs.ROOM - p, axis=1) - r, [5, 4]).x
        for ranges in log.measurements.range.reshape(-1, 4)
    ]
    np.testing.assert_allclose(logs.run(log, "trilateration").track.pose[:, :2], fits, atol=0.03)


def test_two_anchors_leave_a_mirror_and_bearings_are_counted():
    two = logs.build(TIMES, anchors=logs.ROOM[:2], sensors=[[3, 4]])
    assert logs.run(two, "trilateration").track.last().status.tolist() == [Status.AMBIGUOUS]
    bearings = logs.build(TIMES, anchors=logs.ROOM, sensors=[[3, 4]], kinds=["bearing"])
    assert logs.run(bearings, "trilateration").tally.rows == {
        "a bearing alone: trilateration needs a range or RSSI": 48
    }
