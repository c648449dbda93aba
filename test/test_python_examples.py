"""The manual's Python runs, and its example of a method works in simulation, on a log and live."""

import json
import os
import subprocess
import sys

import pytest
from commands import rows_in
from test_docs import blocks, commands


@pytest.mark.parametrize("page", ["api.md", "add-a-method.md"])
def test_the_python_examples_run(page, tmp_path):
    examples = [text for _, language, text in blocks(page) if language == "python"]
    assert examples
    for text in examples:
        assert subprocess.run([sys.executable, "-c", text], cwd=tmp_path, check=False).returncode == 0


@pytest.mark.parametrize("ways", [("simulate", "locate"), pytest.param(("live",), marks=pytest.mark.ros)])
def test_the_example_method_works_everywhere(ways, tmp_path, ros_domain):
    (name, _, source), (_, _, script), *_ = blocks("add-a-method.md")
    assert len(source.splitlines()) < 40
    (tmp_path / name).write_text(source)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), os.getenv("PYTHONPATH", "")])}
    for _, *words in (words for words in commands(script) if words[1] in ways):
        command = [sys.executable, "-m", "wsn_localization", *words, "--no-report"]
        subprocess.run(command, cwd=tmp_path, env=environment, check=True)
        summary = json.loads((tmp_path / words[-1] / "summary.json").read_text())
        assert summary["method"] == "nearby:Nearby"
        assert summary["scores"]["error"] < 7  # the radio's reach


@pytest.mark.parametrize(
    "ways", [("simulate", "locate", "convert"), pytest.param(("live",), marks=pytest.mark.ros)]
)
def test_the_example_kind_of_measurement_works_everywhere(ways, tmp_path, ros_domain):
    (name, _, source), (_, _, script), (config, _, text) = blocks("add-a-measurement.md")
    assert len(source.splitlines()) < 40
    (tmp_path / name).write_text(source)
    (tmp_path / config).write_text(text)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), os.getenv("PYTHONPATH", "")])}
    for _, *words in (words for words in commands(script) if words[1] in ways):
        subprocess.run(
            [sys.executable, "-m", "wsn_localization", *words], cwd=tmp_path, env=environment, check=True
        )
        if words[0] == "convert":
            continue
        out = tmp_path / words[-1]
        summary = json.loads((out / "summary.json").read_text())
        assert len(summary["nodes"]["located"]) >= (2 if words[0] == "live" else 12)
        assert summary["scores"]["error"] < 0.5
        assert "Range rate" in (out / "report.html").read_text()
        if words[0] == "simulate":
            assert summary["drive"]["done"]
            assert not any(row["bearing"] + row["range"] for row in rows_in(out / "measurements.csv"))
