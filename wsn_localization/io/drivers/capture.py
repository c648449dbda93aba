"""A DWM1001's shell output, saved to a file, as a log."""

from collections.abc import Sequence
from pathlib import Path

from wsn_localization.io import log_reader
from wsn_localization.io.clean import Ids, assemble
from wsn_localization.io.drivers.dwm1001 import Tag, parse_line
from wsn_localization.io.drivers.mapping import build_drivers
from wsn_localization.io.drivers.naming import Names
from wsn_localization.io.drivers.translator import RowCollector
from wsn_localization.io.files import decode, read_text
from wsn_localization.io.settings import Layer, build_reading, build_settings
from wsn_localization.model.records import Imu, Log, Nodes, Odometry, Poses, Tally

LINE_PERIOD = 0.1  # s: a tag's factory setting
_HEAD = 8192  # bytes, which hold the shell's greeting and its first readings


def is_capture(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return any(map(parse_line, decode(file.read(_HEAD), path)[0].splitlines()))


def read_capture(
    source: Path,
    layers: Sequence[Layer] = (),
    nodes: Path | None = None,
    poses: Path | None = None,
    odometry: Path | None = None,
    truth: Path | None = None,
    imu: Path | None = None,
) -> Log:
    """The lines have no times, so they are taken to be a `step_period` apart, from zero on."""
    settings, reading, tally = build_settings(layers), build_reading(layers), Tally()
    period = settings.step_period or LINE_PERIOD
    tally.note(f"Read as DWM1001 lines, {period:g} s apart; step_period sets that.")
    listed = log_reader.read_nodes(nodes, tally, reading) if nodes else Nodes.of([], [])
    tag = Tag(Names(listed).carrier(build_drivers(layers).mappings[0].observer), tally)
    rounds, started = [], False
    for line in read_text(source).splitlines():
        rows = tag.rows(line)
        started = started or bool(rows)
        if rows or (started and ("DIST" in line or "]=" in line)):  # a damaged line took its time too
            rounds.append(rows)
    listed = listed.over(tag.anchors())
    ids, moving = Ids(listed.id), [tag.observer]
    table = RowCollector(ids)
    for count, rows in enumerate(rounds):
        table.add(count * period, rows)
    raw = Log(
        listed,
        table.table(),
        log_reader.read_poses(poses, ids, tally, reading, moving) if poses else Poses.of(),
        log_reader.read_odometry(odometry, ids, tally, reading, moving) if odometry else Odometry.of(),
        log_reader.read_truth(truth, ids, tally, reading, moving) if truth else Poses.of(),
        settings,
        tally,
        log_reader.read_imu(imu, ids, tally, reading, moving) if imu else Imu.of(),
    )
    return assemble(raw, ids, str(source))
