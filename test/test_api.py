"""The public API, used as a program would."""

import subprocess
import sys

import numpy as np
import pytest

import wsn_localization as wsn
from wsn_localization.localizers import LOCALIZERS
from wsn_localization.planning import PLANNERS

SHORT = {"duration": 12}


@pytest.fixture(scope="module")
def simulated():
    return wsn.simulate("demo", method="ekf", planner="information", settings=SHORT)


def test_every_declared_name_is_there_and_none_is_imported_early():
    assert all(getattr(wsn, name) for name in wsn.__all__)
    code = "import sys, wsn_localization; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def test_stepping_by_hand_gives_what_locate_gives_online(simulated):
    localizer = wsn.make_localizer(simulated.log, method="auto")
    for step in wsn.steps(simulated.log):
        localizer.step(step)
    last = wsn.locate(simulated.log, method="auto", online=True).track.last()
    assert (last.status == wsn.Status.LOCATED).any()
    np.testing.assert_array_equal(localizer.estimates().pose[last.node], last.pose)


def test_save_gives_the_scores_that_score_gives(simulated, tmp_path):
    summary = wsn.save(simulated, str(tmp_path / "run"), report=False)
    assert summary["scores"]["error"] == pytest.approx(wsn.score(simulated)["error"])
    assert (tmp_path / "run" / "estimates.csv").exists()


def test_a_registered_planner_steers_the_seed(monkeypatch):
    class North(wsn.Planner):
        def plan(self, situation):
            return wsn.Commands.of(np.flatnonzero(self.nodes.role == wsn.Role.SEED), np.pi / 2, 1.0)

    monkeypatch.setattr(PLANNERS, "_rows", dict(PLANNERS._rows))
    wsn.register_planner("north", North)
    x, y = wsn.simulate("demo", method="ekf", planner="north", settings=SHORT).log.poses.pose[-1, :2]
    assert abs(x - 2) < 1
    assert y > 8


def test_mistakes_raise_one_error_class(simulated, tmp_path, monkeypatch):
    monkeypatch.setattr(LOCALIZERS, "_rows", dict(LOCALIZERS._rows))
    with pytest.raises(wsn.InputError, match="range_sigma"):
        wsn.locate(simulated.log, settings={"range_sgima": 1})
    with pytest.raises(wsn.InputError, match="no method"):
        wsn.locate(simulated.log, method="magic")
    with pytest.raises(wsn.InputError, match="absent"):
        wsn.read_log(tmp_path / "absent")
    with pytest.raises(wsn.InputError, match="subclass of Localizer"):
        wsn.register_localizer("mine", dict)
