"""The `driver_bridge` node: what real drivers publish, or a DWM1001 prints, as `measurements`."""

import sys
import time
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from wsn_localization import msg
from wsn_localization.io.clean import Ids, some
from wsn_localization.io.drivers.dwm1001 import Tag
from wsn_localization.io.drivers.fields import field_names
from wsn_localization.io.drivers.mapping import build_drivers
from wsn_localization.io.drivers.naming import Names
from wsn_localization.io.drivers.port import Port
from wsn_localization.io.drivers.readings import Row
from wsn_localization.io.drivers.translator import RowCollector, Translator, may_be_a_driver
from wsn_localization.io.imports import import_for_data
from wsn_localization.io.log_reader import read_nodes as read_nodes_file
from wsn_localization.io.messages import BadMessage, read_nodes, stamp_in
from wsn_localization.io.settings import Layer, build_reading
from wsn_localization.model.arrays import column
from wsn_localization.model.errors import InputError
from wsn_localization.model.records import Nodes, Role, Tally
from wsn_localization.model.rounds import LATENESS
from wsn_localization.model.settings import setting
from wsn_localization.ros.diagnostics import ERROR
from wsn_localization.ros.messages import nodes_message
from wsn_localization.ros.node import BaseNode, run
from wsn_localization.ros.outcome import Outcome
from wsn_localization.ros.parameters import ORIGIN, NodeParameters
from wsn_localization.ros.publishing import MeasurementPublisher
from wsn_localization.ros.topics import LATCHED, LATCHED_STREAM

SILENCE = 3.0  # s without a reading before that is reported
SERIAL_POLL = 0.01  # s: a line is stamped when it is read


@dataclass(frozen=True)
class BridgeParameters(NodeParameters):
    driver: str = setting("", "A preset, a YAML file or a DWM1001's port. Unset: whichever preset fits.")
    nodes_file: str = setting("", "A nodes.csv, whose ids are looked for in the names of topics and frames.")
    seeds: tuple[str, ...] = setting((), "Ids of seeds that nodes_file does not list.")


class DriverBridge(BaseNode[BridgeParameters]):
    def __init__(self) -> None:
        super().__init__("driver_bridge", BridgeParameters)
        drivers = build_drivers(self.layers, Layer(ORIGIN, {"driver": self.parameters.driver}))
        self._tally, self._rows = Tally(), RowCollector(Ids())
        self._own = self._nodes = self._own_nodes()
        self._translator = Translator(drivers, self._nodes, self._tally)
        self._reads_topics = any(not driver.port for driver in drivers.mappings)
        self._tags = {
            Port(driver.port): Tag(Names(self._nodes).carrier(driver.observer), self._tally)
            for driver in drivers.mappings
            if driver.port
        }
        if len({tag.observer for tag in self._tags.values()}) < len(self._tags):
            raise InputError("driver has several ports; give each an `observer` of its own")
        self._offered: set[tuple[str, str]] = set()
        self._unknown_types: dict[str, str] = {}  # by topic
        self._places: dict[Tag, object] = {}  # the anchors' places as they were last published
        self._count, self._last_row = 0, time.monotonic()

        self._outcome = Outcome(self)
        self._measurements = MeasurementPublisher(self)
        self._anchors = {
            tag: self.create_publisher(msg.Nodes, "nodes", LATCHED) for tag in self._tags.values()
        }
        self.listen("nodes", {msg.Nodes: self._take_nodes}, LATCHED_STREAM)

    def scan(self) -> None:
        super().scan()
        for topic, kinds in self.get_topic_names_and_types() if self._reads_topics else ():
            for name in kinds:
                if (topic, name) not in self._offered and topic not in self._translator.taken:
                    self._offered.add((topic, name))
                    self._offer(topic, name)

    def update(self, now: float) -> None:
        for port, tag in self._tags.items():
            for line in port.lines():
                self._add(now, tag.rows(line))
            if tag.places and tag.places != self._places.get(tag):
                self._places[tag] = dict(tag.places)
                self._anchors[tag].publish(nodes_message(self.header(now), tag.anchors()))
            self.wake_in(SERIAL_POLL)
        if len(self._rows):
            rows, ids = self._rows.table(), list(self._rows.ids.index)
            self._rows, self._count = RowCollector(Ids()), self._count + len(rows)
            header = self.header(float(rows.time.max()))
            self._measurements.publish(header, rows, column(ids, len(ids), object))

    def diagnose(self) -> None:
        report, translator = self.diagnostics.report, self._translator
        self.diagnostics.values |= {"measurements": self._count, **(self._tally.rows + self._tally.other)}
        self.diagnostics.state = " ".join(translator.summary()) or "running"
        for problem in (*translator.problems(), *self._tally.notes):
            report(problem, problem)
        for port in self._tags:
            if problem := port.problem():
                report(port.path, problem, ERROR)
            else:
                self.diagnostics.clear(port.path)
        for tag in self._tags.values():
            placed = {*tag.anchors().id, *self._nodes.id}
            if unplaced := [name for name in tag.places if name not in placed]:
                report("places", f"no position of its own is set in {some(unplaced, 4)}; give nodes_file")
        if self._reads_topics and time.monotonic() > self._last_row + SILENCE:
            report("silence", self._why_silent())
        else:
            self.diagnostics.clear("silence")

    def close(self) -> None:
        for port in self._tags:
            port.close()
        self._outcome.publish({"tally": self._tally}, final=True)

    def _why_silent(self) -> str:
        if self._translator.taken:
            return f"no usable reading comes on {some(sorted(self._translator.taken), 3)}; check the driver"
        for topic, kind in self._unknown_types.items():
            return (
                f"no topic fits, but the type {kind} of {topic} is not installed here; source its workspace"
            )
        return "no topic fits a driver's mapping; start the driver, or set `driver` (docs/drivers.md)"

    def _own_nodes(self) -> Nodes:
        nodes = Nodes.of([], [])
        if self.parameters.nodes_file:
            path = Path(self.parameters.nodes_file).expanduser()
            nodes = read_nodes_file(path, Tally(), build_reading(self.layers))
        return nodes.over(Nodes.of(list(dict.fromkeys(self.parameters.seeds)), Role.SEED))

    def _offer(self, topic: str, name: str) -> None:
        if not (may_be_a_driver(name) or self._translator.names(topic)):
            return
        module, _, last = name.replace("/", ".").rpartition(".")
        try:
            import_for_data(module)  # whoever publishes names the type
            kind = getattr(sys.modules[module], last)
        except (ImportError, AttributeError, ValueError):
            self._unknown_types[topic] = name
            return
        if self._translator.offer(topic, field_names(kind)):
            self.listen(topic, {kind: partial(self._take, topic)})

    def _take(self, topic: str, message: Any) -> None:
        now, stamp = self.clock_time(), stamp_in(message)
        rows = self._translator.translate(topic, message)
        if rows and stamp and now and abs(stamp - now) > LATENESS:
            off = f"the stamps on {topic} are {stamp - now:+.0f} s off this node's clock"
            self.diagnostics.report("stamps", f"{off}, so the times of arrival are used")
            stamp = now
        self._add(stamp or now, rows)

    def _add(self, stamp: float, rows: list[Row]) -> None:
        if rows:
            self._rows.add(stamp, rows)
            self._last_row = time.monotonic()

    def _take_nodes(self, message: msg.Nodes) -> None:
        try:
            self._nodes = self._own.over(read_nodes(message).over(self._nodes))
        except BadMessage as reason:
            self._tally.set_aside_other(str(reason), 1)
        else:
            self._translator.use_nodes(self._nodes)


def main() -> int:
    return run(DriverBridge)
