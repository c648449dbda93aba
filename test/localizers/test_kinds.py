"""Range differences, position fixes and several antennas, through files, bags and both kinds of estimator."""

from dataclasses import replace

import logs
import numpy as np
import pytest
from commands import wsn as command
from scipy.optimize import least_squares

import wsn_localization as wsn
from wsn_localization.io.files import write_files
from wsn_localization.io.log_writer import log_files

TIMES, TAG = np.arange(0, 20, 0.2), 4
methods = pytest.mark.parametrize(("method", "online"), [("auto", False), ("auto", True), ("ekf", True)])


def differences(path, role="mobiles", times=TIMES):
    """The tag's ranges to the four anchors, as differences to the first."""
    log = logs.build(times, anchors=logs.ROOM, sought_observes=True, noise=0, **{role: [path]})
    rows, ranges = log.measurements, log.measurements.range.reshape(-1, 4)
    value = np.random.default_rng(0).normal(ranges - ranges[:, :1], 0.05).ravel()
    rows = wsn.Measurements.of(rows.time, rows.observer, rows.target, reference=0, range_difference=value)
    return replace(log, measurements=rows[rows.target != 0])


def with_fixes():
    """One anchor's ranges cannot place the tag, but its fixes can."""
    path = logs.circle(TIMES)
    log = logs.build(TIMES, anchors=logs.ROOM[:1], mobiles=[path])
    fixes = np.random.default_rng(0).normal(path, 0.3) * [1, 1, np.nan, np.nan]
    return replace(log, poses=wsn.Poses.of(TIMES, 1, fixes, sigma=0.3))


def two_antennas():
    """A robot stands at a yaw of one radian, with a radio 0.4 m ahead and one 0.4 m behind."""
    parts = [
        logs.build(
            TIMES,
            anchors=logs.ROOM,
            mobiles=[logs.line(TIMES, (3, 5, 0, 1))],
            offset=(x, 0, 0, 0),
            random_seed=k,
        )
        for k, x in enumerate((0.4, -0.4))
    ]
    radios = wsn.Nodes.of(["front", "rear"], 0, offset=[(0.4, 0, 0, 0), (-0.4, 0, 0, 0)], body="mobile0")
    nodes = wsn.Nodes.concat([replace(parts[0].nodes, offset=0 * parts[0].nodes.offset), radios])
    rows = [
        replace(part.measurements, target=part.measurements.target + 1 + k) for k, part in enumerate(parts)
    ]
    rows = wsn.Measurements.concat(rows)
    return replace(parts[0], nodes=nodes, measurements=rows[np.argsort(rows.time, kind="stable")])


@methods
def test_range_differences_track_a_tag_with_no_guess(method, online):
    log = differences(logs.circle(TIMES))
    track = logs.since(logs.run(log, method, online), 1)
    assert (track.status == wsn.Status.LOCATED).all()
    assert logs.distances(log, track).mean() < 0.08


@pytest.mark.parametrize("place", [(2.0, 3.0), (9.0, 1.0), (13.0, 6.0)])
def test_range_differences_give_scipys_least_squares(place):
    log = differences(place, "sensors")
    rows = log.measurements

    def misses(point):
        distance = np.linalg.norm(logs.ROOM - point, axis=1)
        return distance[rows.target] - distance[0] - rows.column("range_difference")

    settings = {"range_difference_sigma": 0.05, "auto.per_radio": False}
    found = wsn.locate(log, settings=settings).track.last().pose[0, :2]
    assert found == pytest.approx(least_squares(misses, place).x, abs=0.02)


@methods
def test_position_fixes_are_fused(method, online):
    log = with_fixes()
    result = logs.run(log, method, online)
    track = logs.since(result, 1)
    assert (track.status == wsn.Status.LOCATED).all()
    assert np.sqrt(np.mean(logs.distances(log, track) ** 2)) < 0.65 * 0.3 * np.sqrt(2)
    assert not result.tally.rows


@methods
def test_two_antennas_give_a_heading_at_rest(method, online):
    track = logs.since(logs.run(two_antennas(), method, online), 2)
    assert set(track.node) == {TAG}
    assert np.median(track.pose[:, [0, 1, 3]], axis=0) == pytest.approx([3, 5, 1], abs=0.06)


@pytest.mark.parametrize("make", [lambda: differences(logs.circle(TIMES)), with_fixes, two_antennas])
def test_a_folder_and_a_bag_hold_them_whole(make, tmp_path):
    log = make()
    write_files(tmp_path / "log", log_files(log))
    assert command("convert", tmp_path / "log", "--out", tmp_path / "log.mcap").status == 0
    assert command("locate", tmp_path / "log.mcap", "--out", tmp_path / "out").status == 0
    expected = logs.distances(log, wsn.locate(log).track)
    for source in ("log", "log.mcap"):
        read = wsn.read_log(tmp_path / source)
        assert not read.tally.rows + read.tally.other
        assert logs.distances(read, wsn.locate(read).track) == pytest.approx(expected, abs=1e-4)


class Barometer(wsn.MeasurementModel):
    columns = (wsn.Column("altimeter", "m", 0.05),)
    ends, vertical = ("observer",), True

    def predict(self, antennas, parameters):
        return antennas[0].position[..., 2]


@methods
def test_a_users_kind_with_one_end_tells_a_height_from_its_mirror_image(method, online, tmp_path, own_kinds):
    wsn.register_measurement(Barometer)
    log = logs.build(TIMES, anchors=logs.ROOM, mobiles=[logs.circle(TIMES, height=-2.0)], dimensions=3)
    heights = wsn.Measurements.of(
        TIMES, TAG, TAG, altimeter=np.random.default_rng(0).normal(-2, 0.05, len(TIMES))
    )
    write_files(
        tmp_path, log_files(replace(log, measurements=wsn.Measurements.concat([log.measurements, heights])))
    )
    track = logs.since(logs.run(wsn.read_log(tmp_path), method, online), 1)
    assert (track.status == wsn.Status.LOCATED).all()
    assert track.pose[:, 2] == pytest.approx(-2, abs=0.2)


@pytest.mark.parametrize("name", ["range", "time", "Two words"])
def test_a_kind_cannot_take_a_name_that_is_taken_or_is_no_name(name, own_kinds):
    with pytest.raises(wsn.InputError, match="choose another name"):
        wsn.register_measurement(type("Kind", (Barometer,), {"columns": (wsn.Column(name, "m", 1.0),)}))


def test_a_range_difference_with_no_reference_is_counted(tmp_path):
    text = "time,observer,target,reference,range_difference [cm]\n0,tag,A,B,150\n0,tag,C,,20\n0,tag,C,C,0\n"
    (tmp_path / "measurements.csv").write_text(text)
    log = wsn.read_log(tmp_path)
    assert log.measurements.column("range_difference").tolist() == [1.5]
    assert log.tally.rows == {
        "range_difference with no reference": 1,
        "the reference is the observer or the target": 1,
    }
