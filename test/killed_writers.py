"""`python killed_writers.py KIND FOLDER` starts a writer 50 times, and kills each at a random moment.

It is a program of its own because it forks, which is quick but not safe among pytest's threads.
"""

import itertools
import os
import random
import signal
import sys
import time
from pathlib import Path

import logs
import numpy as np
import recordings

from wsn_localization.io.bags.writer import BagWriter
from wsn_localization.io.output_folder import write_outputs
from wsn_localization.ros.recorder.journal import Journal

KILLS = 50
TIMES = np.arange(0, 5, 0.1)
LOG = logs.build(TIMES, anchors=logs.ROOM, seeds=[logs.circle(TIMES)], sensors=[(3, 3)])
RUNS = [dict.fromkeys(("estimates.csv", "summary.json"), letter * 300000) for letter in "ab"]


def results(folder):
    for files in itertools.cycle(RUNS):
        yield write_outputs(folder, files, "locate")


def recording(folder):
    journal = Journal(folder)
    while True:
        journal.add(LOG.measurements, LOG.poses, LOG.odometry)
        yield journal.flush(LOG.nodes, LOG.settings)


def bag(folder):
    store, writer = recordings.STORES["mcap"], BagWriter(folder)
    data = store.serialize_cdr(recordings.build(store, recordings.RANGE, {"range": 2.0}), recordings.RANGE)
    for second in itertools.count(1):
        writer.write("/A1/range", recordings.RANGE, second * 10**9, bytes(data))
        yield writer.flush()
        time.sleep(0.0005)


def kill_while_writing(steps, delay):
    """Returns the number of steps that were finished."""
    reader, writer = os.pipe()
    if not (child := os.fork()):
        for _ in steps:
            os.write(writer, b".")
    os.close(writer)
    with os.fdopen(reader, "rb") as finished:
        first = finished.read(1)
        time.sleep(delay)
        os.kill(child, signal.SIGKILL)
        assert os.waitpid(child, 0)[1] == signal.SIGKILL
        return len(first + finished.read())


if __name__ == "__main__":
    write, rng = {each.__name__: each for each in (results, recording, bag)}[sys.argv[1]], random.Random(0)
    for kill in range(KILLS):
        print(kill_while_writing(write(Path(sys.argv[2], str(kill))), rng.uniform(0, 0.02)), flush=True)
