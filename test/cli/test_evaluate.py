"""`wsn evaluate`, as a user runs it."""

import json
import shutil
from dataclasses import replace

import logs
import numpy as np
import pytest
from logs import ROOM

from wsn_localization.cli.main import main
from wsn_localization.io.files import write_files
from wsn_localization.io.log_writer import log_files
from wsn_localization.model.records import Poses
from wsn_localization.report.outputs import save

TIMES = 1.7e9 + np.arange(0, 10, 0.25)
PATH = logs.circle(TIMES - TIMES[0])


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """A log; runs with its truth, `ekf` and `trilateration`; and `blind` and `gap` without."""
    folder, log = (
        tmp_path_factory.mktemp("made"),
        logs.build(TIMES, anchors=ROOM, sensors=[[3, 2]], mobiles=[PATH]),
    )
    log = replace(log, nodes=replace(log.nodes, id=np.array([*"ABCD", "=007", "../my tag"], dtype=object)))
    write_files(folder / "log", log_files(log))
    for method in ("ekf", "trilateration"):
        save(logs.run(log, method), folder / method, report=False)
    gap = logs.with_rows(log, np.abs(log.measurements.time - TIMES[20]) > 2)
    save(logs.run(gap, "ekf"), folder / "gap with truth", report=False)
    for name, each in (("blind", log), ("gap", gap)):
        save(logs.run(replace(each, truth=Poses.of()), "ekf"), folder / name, report=False)
    return folder


@pytest.fixture
def wsn(made, tmp_path, monkeypatch, capsys):
    shutil.copytree(made, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        assert main(["evaluate", *arguments]) == status
        printed = capsys.readouterr()
        return printed.err if status else json.loads(printed.out) if "--json" in arguments else printed.out

    return run


def stored(folder):
    return json.loads((folder / "summary.json").read_text(encoding="utf-8"))["scores"]


def test_truth_given_later_scores_as_it_would_have_in_the_run(wsn, made):
    (found,), expected = wsn("gap", "--truth", "log/truth.csv", "--json"), stored(made / "gap with truth")
    for key in ("fixed", "mobile", "by_node"):
        assert found["scores"][key] == pytest.approx(expected[key], abs=1e-6)
    assert list(expected["by_node"]) == ["=007", "../my tag"]


def test_several_runs_are_compared_in_one_table(wsn, made):
    lines = [line.split() for line in wsn("ekf", "trilateration").splitlines()]
    for name, line in (("ekf", lines[2]), ("trilateration", lines[4])):
        mobile = stored(made / name)["mobile"]
        assert line[:4] == [name, name, "1", "mobile"]
        assert line[7:11] == [f"{mobile['rmse']:.3f}", "RMSE", "100%", f"{mobile['inside_95']:.0%}"]


def test_evo_reads_the_tum_files_and_agrees_with_our_rmse(wsn, made, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))  # evo writes its settings there
    pytest.importorskip("evo")
    from evo.core import metrics, sync
    from evo.tools.file_interface import read_tum_trajectory_file

    wsn("blind", "--truth", "log/truth.csv", "--tum", "tum")
    files = sorted((tmp_path / "tum").glob("[!.]*"))
    assert [path.name for path in files] == ["id_x2Ex2Ex2Fmyx20tag.truth.tum", "id_x2Ex2Ex2Fmyx20tag.tum"]
    truth, estimate = map(read_tum_trajectory_file, files)
    assert estimate.check()[0]
    assert truth.positions_xyz == pytest.approx(PATH[:, :3])
    assert np.cos(truth.get_orientations_euler()[:, 2] - PATH[:, 3]) == pytest.approx(1)
    ape = metrics.APE(metrics.PoseRelation.translation_part)
    ape.process_data(sync.associate_trajectories(truth, estimate))
    assert ape.get_statistic(metrics.StatisticsType.rmse) == pytest.approx(stored(made / "ekf")["error"])


def test_tracks_are_exported_without_truth_and_runs_are_kept_apart(wsn, tmp_path):
    assert "no truth" in wsn("blind", "gap", "--tum", "tum")
    assert sorted(path.parent.name for path in tmp_path.glob("tum/*/*.tum")) == ["blind", "gap"]


def test_another_programs_estimates_are_scored(wsn, tmp_path):
    write_files(tmp_path / "other", {"estimates.csv": "timestamp;tag;x [cm];y [cm]\n0;t;30;40\n1;t;130;40\n"})
    write_files(tmp_path, {"t.csv": "time,x,y\n0,0,0\n1,1,0\n"})
    (found,) = wsn("other", "--truth", "t.csv", "--json")
    assert (found["scores"]["error"], found["scores"]["inside_95"]) == pytest.approx((0.5, 0))
    assert "0.500 RMSE" in wsn("other", "--truth", "t.csv")


def test_truth_on_another_clock_is_named(wsn, tmp_path):
    write_files(tmp_path, {"t.csv": "time,x,y\n0,0,0\n1,1,0\n"})
    assert "same clock" in wsn("ekf", "--truth", "t.csv")


@pytest.mark.parametrize(
    ("arguments", "files", "message"),
    [
        (["nowhere"], {}, "nowhere has no estimates.csv"),
        (["blind"], {}, "name a file of it with --truth"),
        (["blind", "--truth", "t.csv"], {}, "t.csv: No such file"),
        (["blind", "--truth", "t.csv"], {"t.csv": "id,x,y\nnobody,1,2\n"}, "check its ids"),
        (["ekf", "--tum", "t.csv"], {"t.csv": ""}, "choose another --tum"),
        (["."], {"estimates.csv": "time,id,x,y,status\n0,a,1,2,locatd\n"}, "row 2: the status is 'locatd'"),
        (["."], {"estimates.csv": "time,id,x,y\n0,a,1,2\n,a,1,2\n"}, "row 3"),
        (["."], {"estimates.csv": "time,id,x,y\n0,a,1,2\n", "summary.json": "{"}, "summary.json is damaged"),
        (
            ["."],
            {"estimates.csv": "time,id,x,y\n", "summary.json": '{"format_version": 99}'},
            "format_version 99",
        ),
    ],
)
def test_bad_input_gets_one_line(wsn, tmp_path, arguments, files, message):
    write_files(tmp_path, files)
    (line,) = wsn(*arguments, status=2).splitlines()
    assert message in line
