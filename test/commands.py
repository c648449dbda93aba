"""Running `wsn`: in this process where that will do, and in its own where signals or limits are tried."""

import contextlib
import csv
import io
import subprocess
import sys
from typing import NamedTuple

import numpy as np

from wsn_localization.cli.main import main

WSN = (sys.executable, "-m", "wsn_localization")


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


def wsn(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()) as err:
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
    return Outcome(status, out.getvalue(), err.getvalue())


def start(*arguments, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*WSN, *map(str, arguments)], **pipes, **options)


def located(source, out, *arguments):
    """The rows of estimates.csv."""
    outcome = wsn("locate", source, "--out", out, "--no-report", *arguments)
    assert outcome.status == 0, outcome.err
    return rows_in(out / "estimates.csv")


def rows_in(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def numbers(rows, *columns):
    return np.array([[float(row[column] or "nan") for column in columns] for row in rows])
