"""`wsn simulate --animation`, and the history that it draws."""

from dataclasses import replace

import logs
import numpy as np
import pytest
from PIL import Image

from wsn_localization.cli.main import main
from wsn_localization.report.playback import Playback


def test_the_gif_shows_each_round_and_the_seeds_path_grows(tmp_path):
    gif = tmp_path / "pictures" / "run.gif"
    flags = ["--out", str(tmp_path / "out"), "--no-report", "--set", "duration=4", "--animation", str(gif)]
    assert main(["simulate", "one-sensor", *flags]) == 0
    green = []
    with Image.open(gif) as picture:
        for k in range(picture.n_frames):
            picture.seek(k)
            pixels = np.asarray(picture.convert("RGB"), dtype=int)
            green.append(np.sum(np.abs(pixels - [0, 0x9E, 0x73]).sum(axis=2) < 60))
    assert len(green) == 5
    assert green[0] < green[2] < green[4]


def test_another_format_is_refused_before_any_work(tmp_path, capsys):
    assert main(["simulate", "demo", "--out", str(tmp_path / "out"), "--animation", "run.mp4"]) == 2
    assert "end the name in .gif" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_revised_run_shows_its_history_and_ends_with_the_revision():
    times = np.arange(10.0)
    online = logs.run(logs.build(times, anchors=logs.ROOM, sensors=[[3.0, 2.0]]), "ekf")
    last = online.track.last()
    revised = replace(online, online=False, track=replace(last, pose=last.pose + 5))
    assert Playback(revised).estimates(0.0).pose[0, 0] == pytest.approx(8, abs=0.3)
    playback = Playback(replace(revised, history=online.track))
    assert [playback.estimates(time).pose[0, 0] for time in (8.0, 9.0)] == pytest.approx([3, 8], abs=0.3)
