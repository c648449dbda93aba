"""`wsn locate`, as a user runs it."""

import json
import re
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from commands import located, numbers, rows_in, wsn
from typed_logs import ANCHORS, SENSORS, nodes_text, survey_files, table, tag_files, tag_rows, write

from wsn_localization.cli.main import COMMANDS
from wsn_localization.localizers.per_node.localizer import EkfLocalizer
from wsn_localization.report import page

GENERAL = ("auto", "ekf", "ukf", "pf", "information", "trilateration")
HEADER = "time,observer,target,range"
ROWS, TRUTH = tag_rows()


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text(encoding="utf-8"))


def misses(rows):
    return np.linalg.norm(numbers(rows, "x", "y") - [row[2:] for row in TRUTH], axis=1)


@pytest.mark.parametrize("method", GENERAL)
def test_a_column_for_each_anchor_gives_the_estimates_of_the_plain_log(tmp_path, method):
    rounds = [ROWS[k : k + 4] for k in range(0, len(ROWS), 4)]
    wide = [(round(1000 * rows[0][0]), *(round(1000 * row[3]) for row in rows)) for rows in rounds]
    write(tmp_path, tag_files() | {"wide.csv": table("time_ms,A1_mm,A2_mm,A3_mm,A4_mm", wide)})
    plain = located(tmp_path, tmp_path / "plain", "--method", method)
    nodes = ("--nodes", tmp_path / "nodes.csv")
    assert located(tmp_path / "wide.csv", tmp_path / "wide", "--method", method, *nodes) == plain
    assert misses(plain).mean() < 0.1


def test_json_is_the_summary_and_every_row_is_accounted_for(tmp_path):
    files = tag_files()
    files["measurements.csv"] += "10,tag,A1,65535\n10,tag,A2,ERR\n10,tag,A"
    status, out, err = wsn("locate", write(tmp_path, files), "--out", tmp_path, "--json", "--no-report")
    assert (status, err) == (0, "")
    assert json.loads(out) == summary_of(tmp_path)
    rows = json.loads(out)["rows"]
    assert (rows["total"], rows["used"], sum(rows["set_aside"].values())) == (83, 80, 3)


def test_a_surveyed_map_serves_to_track_a_tag(tmp_path):
    located(write(tmp_path / "survey", survey_files()), tmp_path / "map")
    write(tmp_path / "tag", tag_files(SENSORS))
    assert (
        misses(located(tmp_path / "tag", tmp_path / "out", "--nodes", tmp_path / "map/map.csv")).mean() < 0.1
    )


def test_a_calibration_carries_to_a_run_that_could_not_learn_it(tmp_path):
    """The first tag walks among eight anchors. The second stands among three of them."""
    anchors = ANCHORS | {"B.1": (4, -1), "B/2": (9, 3), "B 3": (4, 7), "#4": (-1, 3)}
    offsets = dict.fromkeys(anchors, 0.25) | {"A1": 0.4, "A2": 0.1, "B/2": 0.35}
    rows = [(*row[:3], row[3] + offsets[row[2]]) for row in tag_rows(anchors, steps=80, noise=0.02)[0]]
    write(tmp_path / "first", {"nodes.csv": nodes_text(anchors), "measurements.csv": table(HEADER, rows)})
    located(tmp_path / "first", tmp_path / "learnt", "--method", "auto")

    still = [(t, *row[1:]) for t in range(5) for row in rows[:3]]
    write(tmp_path, {"nodes.csv": nodes_text(), "measurements.csv": table(HEADER, still)})
    alone = located(tmp_path, tmp_path / "alone", "--method", "auto")
    carried = ("--method", "auto", "--config", tmp_path / "learnt/calibration.yaml")
    helped = located(tmp_path, tmp_path / "helped", *carried)
    alone, helped = (np.linalg.norm(numbers(rows, "x", "y")[-1] - TRUTH[0][2:]) for rows in (alone, helped))
    assert helped < 0.07 < 0.15 < alone
    assert "A1/range_offset" not in summary_of(tmp_path / "helped")["calibration"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nowhere", "--out", "out"], "nowhere: No such file"),
        (["log"], "required: --out"),
        (["log", "--out", "out", "--method", "efk"], "did you mean 'ekf'"),
        (["log", "--out", "out", "--set", "range_sigam=1"], "did you mean 'range_sigma'"),
        (["log", "--out", "out", "--method", "auto", "--set", "auto.own={A1/ofset: 1}"], "range_offset"),
        (["log", "--out", "log/nodes.csv"], "is not a folder"),
        (["log", "--out", "log", "--nodes", "log/map.csv"], "map.csv is an input and would be overwritten"),
        (["log/estimates.csv", "--out", "log"], "estimates.csv is an input and would be overwritten"),
    ],
)
def test_a_mistake_is_one_line_and_changes_nothing(tmp_path, monkeypatch, arguments, message):
    files = tag_files()
    files |= {"map.csv": files["nodes.csv"], "estimates.csv": files["measurements.csv"]}
    monkeypatch.chdir(write(tmp_path / "log", files).parent)
    status, out, err = wsn("locate", *arguments)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert {path.name: path.read_text() for path in tmp_path.rglob("*") if path.is_file()} == files


class Impatient(EkfLocalizer):
    def step(self, step):
        if step.time > 4.9:
            signal.raise_signal(signal.SIGINT)
        super().step(step)


@pytest.fixture
def ctrl_c():
    """A test run in the background inherits an ignored SIGINT."""
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, earlier)


def test_ctrl_c_keeps_the_finished_steps_and_the_earlier_run(tmp_path, ctrl_c):
    log, out = write(tmp_path / "log", tag_files()), tmp_path / "out"
    whole = located(log, out, "--method", "ekf")
    status, _, err = wsn("locate", log, "--out", out, "--method", f"{__name__}:Impatient")
    assert (status, err) == (1, f"wsn: interrupted; the estimates so far are in {out / 'interrupted'}\n")
    assert rows_in(out / "estimates.csv") == whole
    assert rows_in(out / "interrupted/estimates.csv") == whole[:10]
    assert summary_of(out / "interrupted")["rows"]["set_aside"] == {"interrupted before it": 40}


def test_ctrl_c_during_the_report_keeps_the_estimates(tmp_path, monkeypatch, ctrl_c):
    monkeypatch.setattr(page, "report_page", lambda *_: signal.raise_signal(signal.SIGINT))
    assert wsn("locate", write(tmp_path, tag_files()), "--out", tmp_path / "out").status == 1
    assert len(rows_in(tmp_path / "out/estimates.csv")) == len(TRUTH)


@pytest.mark.parametrize(
    ("set_up", "found"),
    [("sys.modules['rosbags'] = None", ""), ("sys.path.insert(0, 'old')", ", not 0.10.11")],
)
@pytest.mark.parametrize("words", ["locate run.mcap --out out", "convert log --out new.mcap"])
def test_a_missing_or_old_rosbags_gets_one_line(tmp_path, set_up, found, words):
    write(tmp_path, {"run.mcap": ""})
    write(tmp_path / "old/rosbags", {"__init__.py": ""})
    write(tmp_path / "old/rosbags-0.10.11.dist-info", {"METADATA": "Name: rosbags\nVersion: 0.10.11\n"})
    code = f"import sys; {set_up}; from wsn_localization.cli.main import *; exit(main())"
    done = subprocess.run(
        [sys.executable, "-c", code, *words.split()], capture_output=True, text=True, cwd=tmp_path
    )
    (pin,) = re.findall(r"rosbags>=\S+", (Path(__file__).parents[2] / "setup.cfg").read_text())
    line = f"wsn: bags need the package {pin}{found}; run: python3 -m pip install '{pin}'\n"
    assert (done.returncode, done.stderr) == (1, line)


def test_help_lists_every_command_and_imports_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "wsn_localization", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()}
    assert "argparse" in imported
    assert not imported & {"numpy", "scipy", "matplotlib", "plotly", "rclpy", "rosbags", "dask"}
    assert all(f"\n    {name}" in done.stdout for name in COMMANDS)
