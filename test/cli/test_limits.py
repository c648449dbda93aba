"""Past each limit the refusal is one line, from a process that may use 1 GB and 10 s."""

import resource
import sys
import zipfile
from types import SimpleNamespace

import pytest
from commands import start
from typed_logs import table, tag_files, write

from wsn_localization.io import limits
from wsn_localization.io.clean import Ids
from wsn_localization.io.messages import MAX_MESSAGE_ROWS, BadMessage, read_measurements

HEADER = "time,observer,target,range\n"


def capped():
    resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9))
    resource.setrlimit(resource.RLIMIT_CPU, (10, 10))


def measurements(make):
    return lambda path: (path / "measurements.csv").write_text(make())


def settings(make):
    return lambda path: (path / "settings.yaml").write_text(make())


def huge_file(path):
    with (path / "measurements.csv").open("ab") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)


def huge_workbook(path):
    book = zipfile.ZipFile(path / "measurements.csv", "w", zipfile.ZIP_DEFLATED, compresslevel=1)
    with book, book.open("xl/worksheets/sheet1.xml", "w") as sheet:
        for _ in range(limits.MAX_WORKBOOK_BYTES // 10**6 + 1):
            sheet.write(bytes(10**6))


def many_particles(path):
    rows = [(0, "A1", f"s{k}", 3.0) for k in range(200)]
    write(path, {"measurements.csv": table(HEADER.strip(), rows)})
    write(path, {"settings.yaml": "method: pf\nparticles: 1000000"})


def many_cells():
    return HEADER.strip() + "," * 1000 + "\n" + "0,tag,A1,1\n" * (limits.MAX_CELLS // 1000)


def many_ids():
    return HEADER + "".join(f"0,tag,s{k},1\n" for k in range(limits.MAX_NODES + 1))


def aliases():
    return "a0: &a0 [1, 1]\n" + "".join(f"a{k + 1}: &a{k + 1} [{f'*a{k}, ' * 9}]\n" for k in range(12))


CASES = {
    "1,000,000,000 bytes": huge_file,
    "500,000,000 bytes unpacked": huge_workbook,
    "10,000,000 rows": measurements(lambda: HEADER + "0,t,A1,1\n" * (limits.MAX_ROWS + 1)),
    "100,000,000 cells": measurements(many_cells),
    "100,000 bytes in a line": measurements(lambda: HEADER + "1," * limits.MAX_LINE_BYTES),
    "200,000 nodes": measurements(many_ids),
    "200 characters": measurements(lambda: f"{HEADER}0,tag,{'A' * (limits.MAX_ID_LENGTH + 1)},1\n"),
    "1,000,000 bytes": settings(lambda: "#" * (limits.MAX_YAML_BYTES + 1)),
    "32 levels of nesting": settings(lambda: "area: " + "[" * 40 + "]" * 40),
    "200,000 values": settings(aliases),
    "at most 1000000": settings(lambda: "particles: 1e12"),
    "100,000,000 particles": many_particles,
}
linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on memory")


def refusal(*arguments):
    process = start(*arguments, preexec_fn=capped)
    out, err = process.communicate()
    assert (process.returncode, out, err.count("\n")) == (2, "", 1), err
    return err


@linux
@pytest.mark.parametrize("limit", CASES)
def test_a_log_over_a_limit(limit, tmp_path):
    CASES[limit](write(tmp_path, tag_files()))
    assert limit in refusal("locate", tmp_path, "--out", tmp_path / "out")
    (tmp_path / "measurements.csv").unlink()


@linux
def test_a_scenario_with_too_many_nodes(tmp_path):
    write(tmp_path, {"big.yaml": "nodes: {a: {count: 150000}, b: {count: 150000}}"})
    assert "200,000 nodes" in refusal("simulate", tmp_path / "big.yaml", "--out", tmp_path / "out")


def test_a_message_with_too_many_rows():
    message = SimpleNamespace(observer=["tag"] * (MAX_MESSAGE_ROWS + 1))
    with pytest.raises(BadMessage, match="1,000,000 rows"):
        read_measurements(message, Ids(), 0.0)
