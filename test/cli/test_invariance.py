"""Moving, turning, renaming or reordering a log changes the estimates only accordingly."""

import functools
import tempfile
from pathlib import Path

import numpy as np
import pytest
from commands import located, numbers
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from typed_logs import survey_files, table, tag_files, write

LOGS = {"tag": tag_files(steps=12), "survey": survey_files()}
# A filter linearises row by row, so the order of simultaneous rows counts, by less than their noise.
# `pf` draws other particles in another frame, so it agrees to within its sampling error.
TOLERANCE = dict.fromkeys(("auto", "ekf", "ukf", "information"), 0.03) | {"trilateration": 0.01, "pf": 0.2}
NAMES = ["007", "7", "1e3", "NA", "café", "<b>", "=1+1", "my robot", "zz", "A", "77E0"]


def estimates(files, method):
    """By id: each row's time and position, or a sensor's last."""
    with tempfile.TemporaryDirectory() as folder:
        rows = located(write(Path(folder), files), Path(folder) / "out", "--method", method)
    rows = rows if "poses.csv" not in files else list({row["id"]: row for row in rows}.values())
    names = {row["id"] for row in rows}
    return {
        name.removeprefix("'"): numbers([row for row in rows if row["id"] == name], "time", "x", "y")
        for name in names
    }


@functools.cache
def as_recorded(log, method):
    return estimates(LOGS[log], method)


def changed(text, move, turn, delay, names, random):
    header, *rows = (line.split(",") for line in text.splitlines())
    rows = [dict(zip(header, row, strict=True)) for row in rows]
    for row in rows:
        if row.get("x"):
            place = move(complex(float(row["x"]), float(row["y"])))
            row["x"], row["y"] = place.real, place.imag
        row |= {key: float(row[key]) + by for key, by in (("yaw", turn), ("time", delay)) if key in row}
        row |= {key: names[row[key]] for key in ("id", "observer", "target") if key in row}
    random.shuffle(rows)
    random.shuffle(header)
    return table(",".join(header), [[row[key] for key in header] for row in rows])


@pytest.mark.parametrize("method", TOLERANCE)
@settings(max_examples=6, phases=[Phase.generate])
@given(
    log=st.sampled_from(list(LOGS)),
    shift=st.complex_numbers(max_magnitude=6e6),
    turn=st.floats(-np.pi, np.pi),
    delay=st.sampled_from([0.0, -100.0, 1.7e9]),
    names=st.permutations(NAMES),
    random=st.randoms(use_true_random=False),
)
def test_the_estimates_follow(method, log, shift, turn, delay, names, random):
    def move(place):
        return place * complex(np.cos(turn), np.sin(turn)) + shift

    ids = [line.partition(",")[0] for line in LOGS[log]["nodes.csv"].splitlines()[1:]]
    names = dict(zip(ids, names, strict=False))
    files = {name: changed(text, move, turn, delay, names, random) for name, text in LOGS[log].items()}
    found, before = estimates(files, method), as_recorded(log, method)
    assert set(found) == {names[name] for name in before}
    for name, rows in before.items():
        time, x, y = found[names[name]].T
        assert time - delay == pytest.approx(rows[:, 0], abs=1e-5)
        assert np.abs(x + 1j * y - move(rows[:, 1] + 1j * rows[:, 2])).max() < TOLERANCE[method]
