"""`kill -9` at random moments leaves no result half written, and no recording that will not open."""

import subprocess
import sys

import killed_writers
import recordings
from killed_writers import KILLS, LOG, RUNS

from wsn_localization.io.sources import read_source


def killed(kind, folder):
    """Each writer's folder, and the number of steps that it finished."""
    command = [sys.executable, killed_writers.__file__, kind, folder]
    steps = subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout.split()
    assert len(steps) == KILLS
    return [(folder / str(kill), int(count)) for kill, count in enumerate(steps)]


def test_each_result_is_that_of_one_run(tmp_path):
    for folder, _ in killed("results", tmp_path):
        assert {path.name for path in folder.glob("[!.]*")} == set(RUNS[0])
        assert all((folder / name).read_text() in [run[name] for run in RUNS] for name in RUNS[0])


def test_a_recording_opens_with_all_that_was_flushed(tmp_path):
    for folder, steps in killed("recording", tmp_path):
        assert len(read_source(folder / "recording").measurements) >= steps * len(LOG.measurements)


def test_a_bag_opens_with_all_that_was_flushed(tmp_path):
    for folder, steps in killed("bag", tmp_path):
        assert len(recordings.read(folder, nodes=["A1,anchor,0,0"]).measurements) in (steps, steps + 1)
