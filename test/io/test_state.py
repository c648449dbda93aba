"""A localizer that is saved and restored goes on as if nothing had happened."""

import hashlib
import importlib
import json
import re
import sys
import zipfile
from collections import deque
from dataclasses import replace
from typing import NamedTuple

import logs
import numpy as np
import pytest
from scipy import sparse

from wsn_localization.io.state import State, load_state, save_state
from wsn_localization.io.state.tags import CLASSES
from wsn_localization.localizers import LOCALIZERS
from wsn_localization.localizers.base import Localizer
from wsn_localization.localizers.run import make_localizer
from wsn_localization.model.errors import InputError
from wsn_localization.model.estimates import Estimates, Status
from wsn_localization.model.records import Measurements, Nodes, Role
from wsn_localization.model.rounds import Rounds
from wsn_localization.model.settings import Settings

TIMES = np.arange(16.0)
SENSORS = [(3.0, 3.0), (7.0, 5.5)]


def mixed_log(method):
    """Something for every method: anchors, a seed that comes and goes, sensors, and a robot."""
    log = logs.build(
        TIMES,
        anchors=logs.ROOM,
        seeds=[logs.line(TIMES, (-9.0, 4.5), (2.0, 0.0))],
        sensors=SENSORS,
        mobiles=[logs.circle(TIMES)],
        kinds=("range", "bearing"),
        odometry=True,
        method=method,
        radio_range=9.0,
        area=(0.0, 0.0, 10.0, 8.0),
        max_speed=2.0,
        particles=200,
    )
    return logs.with_rows(log, log.measurements.range < 9)


def started(log):
    return State(make_localizer(log.nodes, log.settings), Rounds(log.nodes, log.settings))


def advance(state, log, times):
    """Rows arrive a round early, so that some always wait in `rounds`."""
    seen = []
    for time in times:
        tables = (log.measurements, log.poses, log.odometry)
        state.rounds.add(*(rows[np.maximum(rows.time - 1, 0) == time] for rows in tables))
        state.localizer.step(state.rounds.close(time))
        seen.append([*state.localizer.estimates().columns(), *state.localizer.beliefs().columns()])
    return seen


@pytest.mark.parametrize("method", list(LOCALIZERS))
def test_a_resumed_run_equals_an_unbroken_one(method, tmp_path):
    log, path = mixed_log(method), tmp_path / "state.zip"
    unbroken, resumed, seen = started(log), started(log), []
    for times in np.split(TIMES, [0, 1, 4, 9]):
        seen += advance(resumed, log, times)
        save_state(path, resumed)
        resumed = load_state(path, log.nodes, log.settings)
        assert not re.search(
            r"wsn_localization|\w:[A-Z]", zipfile.ZipFile(path).read("objects.json").decode()
        )
    np.testing.assert_equal(seen, advance(unbroken, log, TIMES))
    assert resumed.localizer.tally == unbroken.localizer.tally
    np.testing.assert_equal(resumed.localizer.calibration(), unbroken.localizer.calibration())
    assert (resumed.localizer.estimates().status > Status.UNLOCATED).any()


@pytest.fixture
def saved(tmp_path):
    log = mixed_log("ekf")
    state = started(log)
    advance(state, log, TIMES)
    save_state(tmp_path / "state.zip", replace(state, extra={"time": 15.0}))
    return tmp_path / "state.zip", log


def edit(path, member, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    members[member] = change(members[member].decode())
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def assert_starts_from_the_positions(state, cause):
    assert (state.rounds, state.extra) == (None, {})
    assert cause in state.localizer.tally.notes[-1]
    nodes = state.localizer.nodes
    np.testing.assert_allclose(nodes.pose[nodes.role == Role.SENSOR, :2], SENSORS, atol=0.1)


def test_nodes_that_turned_up_while_running_need_not_be_listed(saved):
    path, log = saved
    for listed in (log.nodes[:4], Nodes.of([], [])):
        state = load_state(path, listed, log.settings)
        assert list(state.localizer.nodes.id) == list(log.nodes.id)
        assert state.extra == {"time": 15.0}


def test_changed_settings_and_anchors_take_effect(saved):
    path, log = saved
    state = load_state(path, log.nodes, replace(log.settings, method="ukf"))
    assert type(state.localizer) is LOCALIZERS["ukf"]
    assert_starts_from_the_positions(state, "another method")
    log.nodes.pose[0, 0] = 0.25
    state = load_state(path, log.nodes, log.settings)
    assert state.localizer.nodes.pose[0, 0] == 0.25
    assert_starts_from_the_positions(state, "other nodes")


@pytest.mark.parametrize(
    ("member", "change", "cause"),
    [
        ("summary.json", lambda text: json.dumps(json.loads(text) | {"version": "0.0.1"}), "release 0.0.1"),
        ("objects.json", lambda text: text.replace('"rng"', '"dice"'), "another build"),
        ("objects.json", lambda text: text.replace('"tally"', '"gone"'), "another build"),
        ("objects.json", lambda text: text.replace('"samples"', '"_draws"'), "another build"),
    ],
)
def test_another_release_starts_from_the_positions(saved, member, change, cause):
    path, log = saved
    edit(path, member, change)
    assert_starts_from_the_positions(load_state(path, log.nodes, log.settings), cause)


def sealed(text):
    """With the checksum that its writer would have given it."""
    graph = json.loads(text)
    del graph["sha256"]
    return json.dumps(graph | {"sha256": hashlib.sha256(json.dumps(graph).encode()).hexdigest()})


@pytest.mark.parametrize(("method", "attribute"), [("auto", "root"), ("ekf", "samples")])
def test_a_build_with_another_inner_layout_is_not_resumed(method, attribute, tmp_path):
    log, path = mixed_log(method), tmp_path / "state.zip"
    state = started(log)
    advance(state, log, TIMES[:9])
    save_state(path, state)
    edit(path, "objects.json", sealed)
    assert load_state(path, log.nodes, log.settings).rounds
    edit(path, "objects.json", lambda text: sealed(text.replace(f'"{attribute}"', '"older_name"')))
    state = load_state(path, log.nodes, log.settings)
    assert_starts_from_the_positions(state, "another build")
    advance(replace(state, rounds=Rounds(log.nodes, log.settings)), log, TIMES[9:])


@pytest.mark.parametrize("method", ["auto", "ekf", "trilateration", "cooperative-ekf", "mds-map"])
def test_another_release_goes_on_from_the_calibration(method, tmp_path):
    log = logs.build(TIMES, anchors=logs.ROOM, sensors=SENSORS, kinds=("range", "rssi"), noise=3.0)
    between_anchors = Measurements.of(0.0, 0, [1, 2, 3], rssi=[-70.0, -72.7, -67.6])
    rows = Measurements.concat([between_anchors, log.measurements])
    log, path = replace(log, measurements=rows, settings=Settings(method=method)), tmp_path / "state.zip"
    state = started(log)
    advance(state, log, TIMES)
    save_state(path, state)
    edit(path, "summary.json", lambda text: json.dumps(json.loads(text) | {"version": "0.0.1"}))
    before, after = (
        state.localizer.calibration(),
        load_state(path, log.nodes, log.settings).localizer.calibration(),
    )
    assert before
    assert {name: after[name]["value"] for name in before} == pytest.approx(
        {name: learnt["value"] for name, learnt in before.items()}
    )


@pytest.mark.parametrize("name", ["this:s", "wsn_localization.io.state.archive:zipfile.ZipFile"])
def test_a_file_cannot_name_foreign_classes(saved, name):
    path, log = saved
    edit(path, "objects.json", lambda text: sealed(text.replace('"timeline"', f'"{name}"')))
    assert_starts_from_the_positions(load_state(path, log.nodes, log.settings), "another build")
    assert "this" not in sys.modules


def test_every_tag_names_a_class():
    for path in CLASSES.values():
        module, name = path.split(":")
        assert isinstance(getattr(importlib.import_module(f"wsn_localization.{module}"), name), type)


def test_a_state_from_the_future_is_refused_by_name(saved):
    path, log = saved
    edit(path, "summary.json", lambda text: '{"format_version": 3}')
    with pytest.raises(InputError, match=r"state.zip has format_version 3, .* up to 2; upgrade"):
        load_state(path, log.nodes, log.settings)


def test_a_damaged_file_is_named(saved):
    path, log = saved
    data, middle = path.read_bytes(), path.stat().st_size // 2
    for damaged in (b"", data[:middle], data[:middle] + bytes([data[middle] ^ 1]) + data[middle + 1 :]):
        path.write_bytes(damaged)
        with pytest.raises(InputError, match=r"state.zip is damaged"):
            load_state(path, log.nodes, log.settings)


class Pair(NamedTuple):
    left: int
    right: bytes


class Own(Localizer):
    def step(self, step):
        pass

    def estimates(self):
        return Estimates.unlocated(len(self.nodes))


def test_a_users_method_may_keep_these_kinds_of_value(tmp_path):
    log, path = mixed_log(f"{__name__}:Own"), tmp_path / "state.zip"
    own = make_localizer(log.nodes, log.settings)
    own.values = [Pair(1, b"\xff"), deque([1], 3), {(1, 2): {3}}, Role.SEED, Own, slice(2), np.float32(0.1)]
    own.arrays = [np.arange(24).reshape(2, 3, 4).transpose(1, 2, 0), np.array(["a"]), np.zeros((0, 3))]
    own.matrix, own.myself, own.alias = sparse.identity(3, format="csr"), own, own.arrays[0]
    save_state(path, State(own))
    again = load_state(path, log.nodes, log.settings).localizer
    assert repr(again.values) == repr(own.values)
    assert repr(again.arrays) == repr(own.arrays)
    assert again.arrays[0].strides == own.arrays[0].strides
    assert again.myself is again and again.alias is again.arrays[0]
    np.testing.assert_array_equal(again.matrix.toarray(), np.eye(3))

    own.callback, before = lambda: None, path.read_bytes()
    with pytest.raises(InputError, match=r"cannot be saved: localizer.callback is a function"):
        save_state(path, State(own))
    assert path.read_bytes() == before
