"""Each preset, and mappings of one's own, through a bag of that message layout."""

import math

import numpy as np
import pytest
from recordings import RANGE, START, header, read, record, rows_of

from wsn_localization.model.errors import InputError

ANCHORS = ["A1,anchor,0,0", "A2,anchor,4,0"]
PEERS = [{"role": 1, "id": 0, "dis": 2.5}, {"role": 2, "id": 0, "dis": 1.25}]
NOOPLOOP = [("T3", "A0", 2.5), ("T3", "T0", 1.25)]
MRPT = {"header": header(START), "max_sensor_distance": 9.0, "sensor_std_range": 0.1}


def bag_of(tmp_path, kind, *messages, topic="/radio", form="mcap"):
    return record(tmp_path / "bag", [(START + k, topic, kind, each) for k, each in enumerate(messages)], form)


@pytest.mark.parametrize("form", ["mcap", "ros1"])
@pytest.mark.parametrize(
    ("kind", "message", "expected"),
    [
        ("nlink_parser/msg/LinktrackNodeframe3", {"role": 2, "id": 3, "nodes": PEERS}, NOOPLOOP),
        ("nlink_parser/msg/LinktrackNodeframe2", {"role": 2, "id": 3, "nodes": PEERS}, NOOPLOOP),
        ("gtec_msgs/msg/Ranging", {"anchor_id": 7, "tag_id": 1, "range": 2345}, [("1", "7", 2.345)]),
        ("gtec_msgs/msg/Ranging1", {"anchorId": 7, "tagId": 1, "range": 2345}, [("1", "7", 2.345)]),
        ("uwb_interfaces/msg/UwbRange", {"source": 4, "target": 5, "range": 3.5}, [("4", "5", 3.5)]),
        (
            "marvelmind_ros2_msgs/msg/BeaconDistance",
            {"address_hedge": 9, "address_beacon": 2, "distance_m": 6.25},
            [("9", "2", 6.25)],
        ),
        (
            "mrpt_msgs/msg/ObservationRangeBeacon",
            MRPT
            | {"sensed_data": [{"id": 3, "range": 2.0}, {"id": -1, "range": 1.0}, {"id": 4, "range": 11.0}]},
            [("tag", "3", 2.0)],
        ),
    ],
)
def test_a_drivers_ranges_are_read_with_no_setting(tmp_path, form, kind, message, expected):
    log = read(bag_of(tmp_path, kind, message, form=form))
    assert rows_of(log) == expected
    assert (log.measurements.time == START).all()


def test_a_nooploop_frame_that_is_sent_again_is_counted_and_not_used(tmp_path):
    frames = [(3, 10), (3, 10), (4, 10), (3, 10), (3, 30)]  # the tag, and its local_time
    messages = [{"role": 2, "id": tag, "local_time": time, "nodes": PEERS[:1]} for tag, time in frames]
    log = read(bag_of(tmp_path, "nlink_parser/msg/LinktrackNodeframe3", *messages))
    assert [(row[0], row[2] - START) for row in rows_of(log, "time")] == [("T3", 0), ("T4", 2), ("T3", 4)]
    assert log.tally.rows == {"the driver repeats its last frame": 2}


def test_a_loco_difference_is_the_distance_to_b_less_that_to_a(tmp_path):
    log = read(
        bag_of(tmp_path, "cf_msgs/msg/Tdoa", {"header": header(START), "idA": 7, "idB": 0, "data": -1.5})
    )
    rows, ids = log.measurements, log.nodes.id
    assert (ids[rows.target[0]], ids[rows.column("reference")[0]]) == ("0", "7")
    assert rows.column("range_difference") == [-1.5]


def test_nooploop_angles_are_degrees_with_a_sign_and_an_offset(tmp_path):
    message = {"role": 2, "nodes": [PEERS[0] | {"angle": 30.0}]}
    bag = bag_of(tmp_path, "nlink_parser/msg/LinktrackAoaNodeframe0", message)
    assert read(bag).measurements.bearing == pytest.approx([math.pi / 6])
    changed = read(bag, "driver.bearing_sign=-1", "driver.bearing_offset=90")
    assert changed.measurements.bearing == pytest.approx([math.pi / 3])


def test_mrpt_bearings_come_with_their_sigmas_and_the_only_mover_observes(tmp_path):
    seen = [{"id": 3, "range": 2.0, "yaw": -0.5}, {"id": -1, "range": 1.0}]
    message = MRPT | {"sensor_std_yaw": 0.02, "sensed_data": seen}
    log = read(bag_of(tmp_path, "mrpt_msgs/msg/ObservationRangeBearing", message), nodes=["rover,mobile,,"])
    assert rows_of(log, "range", "bearing", "range_sigma", "bearing_sigma") == [
        ("rover", "3", 2, -0.5, 0.1, 0.02)
    ]
    assert log.tally.rows == {"the driver could not tell who it was": 1}


@pytest.mark.parametrize(
    ("frame", "position"), [("camera", {"x": 3.0, "y": 4.0}), ("camera_optical", {"z": 3.0, "x": -4.0})]
)
def test_markers_give_range_and_bearing_of_the_likeliest_id(tmp_path, frame, position):
    candidates = [([5, 6], [0.2, 0.8]), ([], []), ([7, 8], [0.5, 0.5])]
    markers = [{"ids": ids, "ids_confidence": p, "pose": {"position": position}} for ids, p in candidates]
    message = {"header": header(START, frame), "markers": markers}
    log = read(bag_of(tmp_path, "marker_msgs/msg/MarkerDetection", message))
    assert rows_of(log, "range", "bearing") == [("tag", "6", 5.0, round(math.atan2(4, 3), 4))]
    assert sum(log.tally.rows.values()) == 2


@pytest.mark.parametrize(
    ("topic", "frame", "settings", "observer"),
    [
        ("/uwb/A2/range", "", [], "tag"),
        ("/range", "/A2", [], "tag"),
        ("/A1/to/A2", "", [], "A1"),
        ("/x/rover/A2", "", ["driver.topic=x/{observer}/{target}"], "rover"),
        ("/range", "uwb-A2", ["driver.frame=uwb-{target}", "driver.observer=007"], "007"),
    ],
)
def test_a_range_takes_its_ids_from_the_topic_or_the_frame(tmp_path, topic, frame, settings, observer):
    bag = bag_of(
        tmp_path, RANGE, {"header": header(START, frame), "range": 2.0, "variance": 0.04}, topic=topic
    )
    assert rows_of(read(bag, *settings, nodes=ANCHORS), "range", "range_sigma") == [
        (observer, "A2", 2.0, 0.2)
    ]


def test_a_range_follows_rep_117_unless_its_limits_are_unset(tmp_path):
    limited = [
        {"min_range": 0.5, "max_range": 5.0, "range": r} for r in (0.1, 2.0, 7.0, np.inf, -np.inf, np.nan)
    ]
    log = read(
        bag_of(tmp_path, RANGE, *limited, {"range": 7.0}, {"range": np.inf}, topic="/A1"), nodes=ANCHORS
    )
    assert log.measurements.range.tolist() == [2.0, 7.0]
    assert sum(log.tally.rows.values()) == 6


def test_a_sonar_is_not_taken_for_a_radio(tmp_path):
    entries = [(START, topic, RANGE, {"range": 2.0}) for topic in ("/uwb/1/range", "/sonar_2")]
    log = read(record(tmp_path / "bag", entries), nodes=["1,anchor,0,0", "2,anchor,4,0"])
    assert rows_of(log) == [("tag", "1", 2.0)]
    assert any("Left out" in note and "/sonar_2" in note for note in log.tally.notes)


def test_a_mapping_in_a_file_gives_fields_units_and_signs(tmp_path):
    bag = bag_of(
        tmp_path, "home_msgs/msg/Ping", {"peer": "café", "cm": 250.0, "clockwise_deg": 90.0, "dbm": -60}
    )
    (tmp_path / "ping.yaml").write_text(
        "observer: me\ntarget: '{peer}'\nrange: cm\nrange_unit: cm\nrssi: dbm\n"
        "bearing: clockwise_deg\nbearing_unit: deg\nbearing_sign: -1\n"
    )
    log = read(bag, f"driver={tmp_path / 'ping.yaml'}")
    assert rows_of(log, "range", "bearing", "rssi") == [("me", "café", 2.5, -1.5708, -60.0)]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ([], ["no topic fits", "/radio (home_msgs/Ping)"]),
        (["driver=noploop"], ["did you mean 'nooploop'"]),
        (["driver.rnage=cm"], ["did you mean 'range'"]),
        (["driver.range=c m"], ["is no field"]),
        (["driver.topic=/radio", "driver.range=metres"], ["/radio has the fields peer, cm"]),
        (["driver.target=x", "driver.range=peer"], ["peer is no number"]),
    ],
)
def test_a_mapping_that_gives_nothing_says_why(tmp_path, settings, words):
    with pytest.raises(InputError) as error:
        read(bag_of(tmp_path, "home_msgs/msg/Ping", {"peer": "a"}), *settings)
    assert all(word in str(error.value) for word in words), error.value
