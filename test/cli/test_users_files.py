"""No command destroys a file that it did not write."""

import os

import pytest
from commands import wsn
from typed_logs import tag_files, write

from wsn_localization.io.output_folder import MANIFEST, write_outputs

SIMULATE = ("simulate", "demo", "--set", "duration=1", "--method", "ekf", "--no-report")
SWEEP = ("sweep", "one-sensor", "--vary", "duration=2", "--runs", "1", "--jobs", "1", "--no-report")


def visible(folder):
    return {str(path.relative_to(folder)) for path in folder.rglob("[!.]*")}


def kept(folder):
    return {path.name: path.read_text() for path in folder.glob("kept-*/*")}


@pytest.mark.parametrize(
    ("command", "names"),
    [
        (SIMULATE, ["measurements.csv", "nodes.csv", "odometry.csv", "truth.csv", "report.html"]),
        (("convert", "log"), ["measurements.csv", "odometry.csv", "settings.yaml"]),
        (("locate", "log", "--no-report"), ["map.csv", "calibration.yaml", MANIFEST]),
        (("check", "log"), ["check.json", "accuracy.png"]),
        (SWEEP, ["runs.csv", "finished.jsonl"]),
    ],
)
def test_a_users_files_are_moved_aside_once(command, names, tmp_path, monkeypatch):
    monkeypatch.chdir(write(tmp_path / "log", tag_files()).parent)
    mine = {name: f"my {name}" for name in names}
    out = write(tmp_path / "out", mine | {"notes.txt": "stays"})
    status, _, err = wsn(*command, "--out", out)
    assert status == 0 and kept(out) == mine
    assert all(name in err for name in names) and all(str(folder) in err for folder in out.glob("kept-*"))
    before = visible(out)
    for random_seed in (1, 2):
        status, _, err = wsn(*command, "--out", out, "--random-seed", random_seed)
        assert status == 0 and "Moved" not in err and visible(out) == before
    assert (out / "notes.txt").read_text() == "stays"


def test_an_edited_result_is_kept_and_the_others_are_replaced(tmp_path):
    command = ("locate", write(tmp_path / "log", tag_files()), "--out", tmp_path, "--no-report")
    wsn(*command)
    edited = (tmp_path / "map.csv").read_text() + "A9,anchor,1,1\n"
    (tmp_path / "map.csv").write_text(edited)
    assert wsn(*command, "--method", "ekf").status == 0
    assert kept(tmp_path) == {"map.csv": edited}


def test_another_commands_log_is_kept(tmp_path):
    wsn("convert", write(tmp_path / "log", tag_files()), "--out", tmp_path / "out")
    converted = (tmp_path / "out/measurements.csv").read_text()
    wsn(*SIMULATE, "--out", tmp_path / "out")
    assert kept(tmp_path / "out")["measurements.csv"] == converted


def test_a_script_may_simulate_and_locate_in_one_folder(tmp_path):
    for random_seed in range(2):
        assert wsn(*SIMULATE, "--out", tmp_path, "--random-seed", random_seed).status == 0
        assert wsn("locate", tmp_path, "--out", tmp_path, "--no-report").status == 0
    assert not kept(tmp_path)


def test_a_link_and_a_strangers_draft_are_not_ours(tmp_path):
    out = write(tmp_path / "out", {".film.mp4.1.part": "half"})
    os.utime(out / ".film.mp4.1.part", (0, 0))
    write_outputs(out, {"map.csv": "a"}, "locate")
    (out / "map.csv").rename(tmp_path / "site.csv")
    (out / "map.csv").symlink_to(tmp_path / "site.csv")
    write_outputs(out, {"map.csv": "b"}, "locate")
    assert (kept(out), (out / "map.csv").read_text()) == ({"map.csv": "a"}, "b")
    assert (out / ".film.mp4.1.part").exists()
