"""Bags that other programs recorded: their forms, their clocks, and their poses."""

import math
import tracemalloc

import numpy as np
import pytest
import recordings
from recordings import ODOMETRY, RANGE, START, TF, header, pose, read, record, rows_of, stamp, transform

from wsn_localization.model.errors import InputError
from wsn_localization.model.records import Role

ANCHOR, SURVEY = ["A1,anchor,0,0"], ["rover,seed,,", "A1,sensor,,"]
TIMES = START + np.arange(6) / 2
UWB = "uwb_interfaces/msg/UwbRange"


def ranges(shift=0.0):
    return [(t + 0.2, "/A1/range", RANGE, {"header": header(t + shift), "range": 2.0}) for t in TIMES]


def with_ranges(tmp_path, entries, form="mcap"):
    return record(tmp_path / "bag", sorted([*ranges(), *entries], key=lambda entry: entry[0]), form)


@pytest.mark.parametrize(
    ("form", "compression"),
    [(form, None) for form in recordings.STORES]
    + [("mcap", "STORAGE"), ("sqlite", "FILE"), ("sqlite", "MESSAGE")],
)
def test_every_form_of_bag_gives_the_same_rows(tmp_path, form, compression):
    log = read(record(tmp_path / "bag", ranges(), form, compression), nodes=ANCHOR)
    assert rows_of(log) == [("tag", "A1", 2.0)] * 6
    assert log.measurements.time.tolist() == TIMES.tolist()


@pytest.mark.parametrize("form", ["ros1", "mcap", "sqlite"])
def test_a_topic_needs_no_leading_slash(tmp_path, form):
    bag = record(tmp_path / "bag", [(time, "uwb/A1/range", *rest) for time, _, *rest in ranges()], form)
    for settings in ((), ("bag.namespace=uwb",), ("driver.topic=/uwb/{target}/range",)):
        assert rows_of(read(bag, *settings, nodes=ANCHOR)) == [("tag", "A1", 2.0)] * 6


def test_newer_metadata_and_unknown_types_on_other_topics_do_not_matter(tmp_path):
    bag = with_ranges(tmp_path, [(START, "/other", "home_msgs/msg/Ping", {})], "humble")
    (bag / "metadata.yaml").write_text("rosbag2_bagfile_information: {version: 99}\n")
    assert len(read(bag, nodes=ANCHOR).measurements) == 6


def test_a_type_that_the_bag_does_not_define_is_read_from_msg_files(tmp_path, monkeypatch):
    bag = record(tmp_path / "bag", [(START, "/uwb", UWB, {"source": 1, "target": 2, "range": 3.0})], "humble")
    with pytest.raises(InputError, match=f"does not define {UWB}; set bag.definitions"):
        read(bag)
    folder = tmp_path / "install/share/uwb_interfaces/msg"
    folder.mkdir(parents=True)
    (folder / "UwbRange.msg").write_text(recordings.LAYOUTS[UWB].replace(";", "\n"))
    assert rows_of(read(bag, f"bag.definitions={folder.parent}")) == [("1", "2", 3.0)]
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path / "install"))
    assert rows_of(read(bag)) == [("1", "2", 3.0)]


def test_the_parts_of_a_split_bag_are_read_in_order(tmp_path):
    (bag := tmp_path / "bag").mkdir()
    for number, part in ((9, ranges()[:3]), (10, ranges()[3:])):
        next(record(tmp_path / f"p{number}", part).glob("*.mcap")).rename(bag / f"bag_{number}.mcap")
    assert read(bag, nodes=ANCHOR).measurements.time.tolist() == TIMES.tolist()


def test_a_message_that_does_not_fit_its_type_is_counted(tmp_path):
    log = read(with_ranges(tmp_path, [(START + 1, "/A1/range", RANGE, b"\0\1\0\0cut")]), nodes=ANCHOR)
    assert len(log.measurements) == 6
    assert list(log.tally.other.values()) == [1]


@pytest.mark.parametrize("name", ["x.mcap", "x.db3", "x.bag", "x.db3.zstd"])
@pytest.mark.parametrize("content", [b"", b"not a bag, though it is named like one" * 50])
def test_a_file_that_is_no_bag_gets_one_line(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=name) as error:
        read(tmp_path / name)
    assert "\n" not in str(error.value)


@pytest.mark.parametrize("form", ["mcap", "sqlite", "ros1"])
def test_memory_does_not_grow_with_topics_that_are_ignored(tmp_path, form):
    picture, peaks = {"data": np.zeros(500_000, np.uint8)}, []
    for count in (4, 4, 60):  # the first run loads the definitions
        images = [(START + k / 20, "/camera", "sensor_msgs/msg/Image", picture) for k in range(count)]
        (folder := tmp_path / str(len(peaks))).mkdir()
        bag = with_ranges(folder, images, form)
        tracemalloc.start()
        assert len(read(bag, nodes=ANCHOR).measurements) == 6
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + 4e6  # the pictures take 30 MB


def test_stamps_of_an_unset_clock_give_way_to_the_times_of_recording(tmp_path):
    bag = record(tmp_path / "bag", ranges(-5e6))
    log = read(bag, nodes=ANCHOR)
    assert log.measurements.time - START == pytest.approx(TIMES - START + 0.2, abs=1e-6)
    assert any("5,000,000 s off" in note for note in log.tally.notes)
    assert read(bag, "bag.time=stamp", nodes=ANCHOR).measurements.time[0] == START - 5e6


def test_a_simulation_recorded_by_the_wall_clock_keeps_its_own_time(tmp_path):
    entries = []
    for k in range(1, 40):  # at ten times real time
        entries.append((START + k / 10, "/clock", "rosgraph_msgs/msg/Clock", {"clock": stamp(k)}))
        entries.append((START + k / 10, "/uwb", UWB, {"header": header(k - 0.25), "target": 1, "range": 2.0}))
        unstamped = {"tag_id": 0, "anchor_id": 2, "range": 2000}
        entries.append((START + k / 10 + 0.05, "/gtec", "gtec_msgs/msg/Ranging", unstamped))
    times = read(record(tmp_path / "bag", entries)).measurements.time
    assert times[:4] == pytest.approx([0.75, 1.5, 1.75, 2.5], abs=1e-4)


def driving(kind, topic, frame):
    """A seed that goes along x at 1 m/s, heading along y."""
    for time in TIMES:
        place = pose(time - START, 0.0, math.pi / 2)
        place = place if kind.endswith("/PoseStamped") else {"pose": place}
        yield time, topic, kind, {"header": header(time, frame), "pose": place}


@pytest.mark.parametrize(
    ("kind", "topic"),
    [
        (ODOMETRY, "/lab/rover/odom"),
        ("geometry_msgs/msg/PoseStamped", "/mocap/rover/pose"),
        ("geometry_msgs/msg/PoseWithCovarianceStamped", "/amcl_pose"),
    ],
)
def test_a_seeds_pose_is_found_on_its_topic(tmp_path, kind, topic):
    poses = read(with_ranges(tmp_path, driving(kind, topic, "/map")), nodes=SURVEY).poses
    assert poses.pose == pytest.approx(np.array([[t - START, 0, 0, math.pi / 2] for t in TIMES]))


@pytest.mark.parametrize("form", ["mcap", "ros1"])
@pytest.mark.parametrize("on_topic", [True, False])
def test_a_seeds_pose_is_placed_in_the_map_by_tf(tmp_path, form, on_topic):
    entries = [(START, "/tf_static", TF, transform(0, "map", "floor", 10.0, 0.0))]
    entries += [(t + 0.1, "/tf", TF, transform(t, "floor", "odom", 0.0, 5.0, math.pi / 2)) for t in TIMES]
    wheels = [(t, "/tf", TF, transform(t, "odom", "base_link", t - START, 0.0, math.pi / 2)) for t in TIMES]
    entries += driving(ODOMETRY, "/odom", "odom") if on_topic else wheels
    poses = read(with_ranges(tmp_path, entries, form), nodes=SURVEY).poses
    assert poses.time.tolist() == TIMES.tolist()
    assert np.abs(poses.pose) == pytest.approx(np.array([[10, 5 + t - START, 0, math.pi] for t in TIMES]))


def test_a_pose_in_an_unknown_frame_names_both_frames_unless_nothing_else_is_in_the_map(tmp_path):
    bag, anchored = with_ranges(tmp_path, driving(ODOMETRY, "/odom", "odom")), ["rover,seed,,", *ANCHOR]
    with pytest.raises(InputError, match=r"in 'odom', and no transform leads from 'map'.*bag\.map_frame"):
        read(bag, nodes=anchored)
    assert len(read(bag, "bag.map_frame=odom", nodes=anchored).poses) == 6
    free = read(bag, nodes=SURVEY)
    assert len(free.poses) == 6
    assert any("positions are in 'odom'" in note for note in free.tally.notes)


def test_a_seed_with_several_topics_to_choose_from_lists_them(tmp_path):
    bag = with_ranges(tmp_path, [*driving(ODOMETRY, "/a", "map"), *driving(ODOMETRY, "/b", "map")])
    with pytest.raises(InputError, match=r"set bag.odom_topic \(topics of poses: /a, /b\)"):
        read(bag, nodes=SURVEY)
    assert len(read(bag, "bag.odom_topic=/b", nodes=SURVEY).poses) == 6


def test_a_mobile_node_gives_odometry_a_compass_and_truth(tmp_path):
    twist = {"twist": {"linear": {"x": 0.5}, "angular": {"z": -0.25}}}
    entries = [
        (START, "/odom", ODOMETRY, {"header": header(START, "odom"), "twist": twist}),
        (START, "/tag/imu", "sensor_msgs/msg/Imu", {"orientation": recordings.turned(1.0)}),
        *driving(ODOMETRY, "/tag/truth", "map"),
    ]
    log = read(with_ranges(tmp_path, entries), nodes=ANCHOR)
    assert log.nodes.role.tolist() == [Role.ANCHOR, Role.MOBILE]
    assert (log.odometry.speed.tolist(), log.odometry.turn_rate.tolist()) == ([0.5], [-0.25])
    assert log.poses.pose[0] == pytest.approx([np.nan] * 3 + [1.0], nan_ok=True)
    assert log.truth.pose[:, 0].tolist() == (TIMES - START).tolist()


def test_a_namespace_picks_one_of_two_networks(tmp_path):
    entries = [(START, f"/lab{k}/uwb", UWB, {"target": k, "range": 2.0}) for k in (1, 2)]
    assert rows_of(read(record(tmp_path / "bag", entries), "bag.namespace=lab2")) == [("0", "2", 2.0)]
