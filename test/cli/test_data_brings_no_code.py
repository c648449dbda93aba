"""A class that a log, a bag or a topic names is never imported from where the data could have put it."""

import json
import os
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest
from commands import WSN
from typed_logs import tag_files, write

from wsn_localization.io.bags.log_writer import write_bag
from wsn_localization.io.sources import read_source

METHOD = """
import pathlib
from wsn_localization.localizers.per_node.localizer import EkfLocalizer as Y
pathlib.Path({marker!r}).touch()
"""


@pytest.fixture
def site(tmp_path):
    """The method lies in the log, in the folder above it, and in a folder of the user's."""
    code = METHOD.format(marker=str(tmp_path / "ran"))
    write(tmp_path / "work/log", tag_files() | {"x.py": code, "odd-name.py": code})
    write(tmp_path / "work", {"x.py": code})
    write(tmp_path / "mine", {"x.py": code, "needy.py": "from x import Y"})
    write(tmp_path / "mine/tool", {"__init__.py": "", "__main__.py": code})
    return tmp_path


def run(site, settings, folder, path, *words):
    """Gives the outcome, and whether the code ran."""
    (site / "work/log/settings.yaml").write_text(settings)
    entries = [str(site / path)] if path else []
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([*entries, os.getenv("PYTHONPATH", "")])}
    command = [*WSN, *map(str, words), "--out", str(site / "out")]
    done = subprocess.run(command, cwd=site / folder, env=environment, capture_output=True, text=True)
    return done, (site / "ran").exists()


@pytest.mark.parametrize(
    ("method", "folder", "path", "cause"),
    [
        ("x:Y", "work/log", "", "source's folder"),
        ("odd-name:Y", "work/log", "", "source's folder"),
        ("x:Y", "mine", "work/log", "source's folder"),
        ("log.x:Y", "work", "work", "source's folder"),
        ("x:Y", "work", "", "not on PYTHONPATH"),
        ("tool.__main__:Y", "work", "mine", "is a program"),
    ],
)
def test_a_logs_method_is_refused_in_one_line(site, method, folder, path, cause):
    if folder == "mine":
        (site / "mine/x.py").unlink()
    done, ran = run(site, f"method: {method}", folder, path, "locate", site / "work/log")
    assert (done.returncode, ran, done.stderr.count("\n")) == (2, False, 1)
    assert cause in done.stderr and "settings.yaml" in done.stderr


def test_nor_does_a_trusted_module_import_from_there(site):
    (site / "mine/x.py").unlink()
    done, ran = run(site, "method: needy:Y", "work/log", "mine", "locate", ".")
    assert (done.returncode, ran) == (2, False)


def test_a_planner_that_is_refused_does_not_stop_the_log(site):
    done, ran = run(site, "planner: x:Y", "work/log", "", "locate", ".", "--no-report")
    assert (done.returncode, ran) == (0, False)
    assert "the planner 'x:Y' is not imported" in done.stdout


def test_a_bags_planner_is_not_imported_from_beside_it(site):
    log = read_source(site / "work/log")
    write_bag(replace(log, settings=replace(log.settings, planner="x:Y")), site / "work/run.mcap")
    done, ran = run(site, "", "work", "work", "locate", "run.mcap", "--set", "x.y=1")
    assert (done.returncode, ran) == (2, False)


@pytest.mark.parametrize(("folder", "path"), [("work/log", "mine"), ("work", "work")])
def test_the_users_own_code_is_imported_and_the_summary_says_so(site, folder, path):
    done, ran = run(site, "method: x:Y", folder, path, "locate", site / "work/log", "--no-report")
    assert (done.returncode, ran) == (0, True)
    notes = json.loads((site / "out/summary.json").read_text())["notes"]
    assert any(f"Imported the method 'x:Y' from {site / path / 'x.py'}" in note for note in notes)


def test_the_user_may_name_a_class_in_the_working_folder(site):
    done, ran = run(site, "method: x:Y", "work/log", "", "locate", ".", "--method", "x:Y", "--no-report")
    assert (done.returncode, ran) == (0, True)
    assert "Imported" not in done.stdout


@pytest.mark.ros
def test_a_topics_method_is_refused_and_the_node_lives(site, graph, monkeypatch):
    from wsn_localization import msg
    from wsn_localization.ros.topics import LATCHED

    monkeypatch.chdir(site / "work")
    node = graph.start("localizer")
    publisher = graph.publisher("nodes", msg.Nodes, LATCHED)
    message = msg.Nodes(settings="method: x:Y\nx: {y: 1}")
    graph.diagnostic("localizer", "'x:Y' is not imported", repeat=lambda: publisher.publish(message))
    assert node.alive and not Path(site / "ran").exists()
