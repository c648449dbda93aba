import csv
import json
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from wsn_localization.cli.main import main

SMALL = ["pseudo-beacon", "--set", "duration=3", "--set", "nodes.node.count=40", "--no-report"]
OWN_METHODS = '''
import os, pathlib, time
from wsn_localization.localizers.published.pseudo_beacon.monte_carlo import Mcb

class Fragile(Mcb):
    def step(self, step):
        if self.settings.random_seed == 0:
            raise ValueError("no luck")
        if self.settings.random_seed == 1:
            os._exit(7)
        super().step(step)

class Stalling(Mcb):
    """In a worker with STALL set, its second run never ends."""

    runs = 0

    def __init__(self, *arguments):
        super().__init__(*arguments)
        Stalling.runs += 1
        if Stalling.runs == 2 and "STALL" in os.environ:
            pathlib.Path(os.environ["STALL"]).touch()
            time.sleep(300)
'''


@pytest.fixture
def own_methods(tmp_path, monkeypatch):
    (tmp_path / "own_methods.py").write_text(OWN_METHODS)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)


@pytest.fixture
def dask(tmp_path):
    """Starts a command of Dask's that listens on loopback only."""
    pytest.importorskip("distributed")
    started = []

    def start(*arguments, **environment):
        loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", *map(str, arguments), *loopback]
        environment |= {"DASK_TEMPORARY_DIRECTORY": str(tmp_path)}
        started.append(subprocess.Popen(command, env=os.environ | environment, cwd=tmp_path))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


def sweep(out, *arguments):
    return main(["sweep", *SMALL, "--out", str(out), *arguments])


def runs(out):
    """The rows of runs.csv, without the one column that differs from run to run."""
    return [row | {"seconds": ""} for row in csv.DictReader((out / "runs.csv").read_text().splitlines())]


def wait_for(condition):
    deadline = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_a_sweep_has_a_row_for_each_run_and_a_second_call_only_adds_to_it(tmp_path, capsys):
    vary = ["--vary", "method=centroid,mcb", "--vary", "radio.reach=25,1e2", "--random-seed", "5"]
    assert sweep(tmp_path, *vary, "--runs", "1") == 0
    first = runs(tmp_path)
    assert sweep(tmp_path, *vary, "--runs", "2") == 0
    assert "4 runs are taken from" in capsys.readouterr().err
    rows = runs(tmp_path)
    assert [(row["method"], float(row["radio.reach"]), row["random_seed"]) for row in rows] == [
        (method, reach, seed) for method in ("centroid", "mcb") for reach in (25, 100) for seed in "56"
    ]
    assert rows[::2] == first
    assert float(rows[0]["coverage"]) < float(rows[2]["coverage"])
    assert (tmp_path / "sweep.png").exists()


@pytest.mark.usefixtures("own_methods")
def test_a_run_that_raises_or_dies_costs_no_other(tmp_path, capsys):
    assert sweep(tmp_path, "--vary", "method=mcb,own_methods:Fragile", "--runs", "3", "--jobs", "1") == 1
    rows = runs(tmp_path)
    assert [row["failure"] for row in rows] == [
        "",
        "",
        "",
        "ValueError: no luck",
        "its process died with status 7",
        "",
    ]
    assert rows[5]["error"] == rows[2]["error"] != ""
    assert "2 of the runs failed" in capsys.readouterr().err


@pytest.mark.usefixtures("own_methods")
def test_a_cluster_that_loses_a_worker_gives_the_local_numbers(tmp_path, dask):
    vary = ["--vary", "radio.loss=0,0.3", "--method", "own_methods:Stalling", "--runs", "4"]
    about, stalled = tmp_path / "scheduler.json", tmp_path / "stalled"
    dask("scheduler", "--port", 0, "--scheduler-file", about)
    wait_for(lambda: about.exists() and about.read_text().endswith("}"))
    address = json.loads(about.read_text())["address"]
    worker = ["worker", address, "--no-nanny", "--nthreads", 1]
    victim = dask(*worker, STALL=str(stalled))
    with ThreadPoolExecutor() as background:
        status = background.submit(sweep, tmp_path / "cluster", *vary, "--scheduler", address)
        try:
            wait_for(lambda: stalled.exists() or status.done())
            dask(*worker)
            journal = tmp_path / "cluster" / "finished.jsonl"
            wait_for(lambda: journal.exists() and journal.read_text().count("\n") >= 3)
            assert not status.done()
        finally:
            victim.kill()
        assert status.result() == 0
    assert sweep(tmp_path / "local", *vary, "--jobs", "1") == 0
    assert runs(tmp_path / "cluster") == runs(tmp_path / "local")


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        (["radio.loss"], "write KEY=A,B,C"),
        (["radio.loss=0,2"], "radio.loss"),
        (["radio.loss=0,0"], "twice"),
        (["radio.loss=0", "radio.loss=1"], "twice"),
        (["method=mcb,mcbb"], "did you mean 'mcb'"),
        (["random_seed=1,2"], "--runs"),
    ],
)
def test_bad_input_is_one_line_and_starts_nothing(tmp_path, capsys, vary, message):
    assert sweep(tmp_path / "out", *(part for each in vary for part in ("--vary", each))) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not (tmp_path / "out").exists()
