"""Which topics are a driver's, and their messages as measurements. Bags and the live bridge both use it."""

import re
from array import array
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from wsn_localization.io.clean import Ids, some
from wsn_localization.io.drivers.fields import bare, value_at
from wsn_localization.io.drivers.mapping import ENDS, Driver, Drivers
from wsn_localization.io.drivers.naming import Names, likely_pattern, match
from wsn_localization.io.drivers.readings import Row, frame_of, id_in, read_rows
from wsn_localization.io.messages import BadMessage
from wsn_localization.io.names import frame_name
from wsn_localization.model.measurements import further_ends
from wsn_localization.model.records import Measurements, Nodes, Tally

REPEAT = "the driver repeats its last frame"
_FRAMES_KEPT = 10_000  # a driver may put a counter in its frame

_NO_DRIVERS = re.compile(
    r"(wsn_localization|(std|geometry|nav|tf2|visualization|diagnostic|rosgraph)_msgs|r(cl|osbag2)_interfaces)/.*"
    r"|sensor_msgs/(?!msg/Range$).*"
)


def may_be_a_driver(kind: str) -> bool:
    """Other types are looked at only on a topic that a mapping names, which spares loading them."""
    return not _NO_DRIVERS.fullmatch(kind)


class RowCollector:
    """Measurements as they come, one by one."""

    def __init__(self, ids: Ids) -> None:
        self.ids, self._numbers = ids, array("d")
        self._further: dict[str, dict[int, float]] = {}  # by column and row

    def __len__(self) -> int:
        return len(self._numbers) // 8

    def add(self, time: float, rows: Iterable[Row]) -> None:
        index = self.ids.index
        for observer, target, *values in rows:
            ends = index.setdefault(observer, len(index)), index.setdefault(target, len(index))
            for name, value in values[5:]:
                if value != "":
                    number = index.setdefault(value, len(index)) if isinstance(value, str) else value
                    self._further.setdefault(name, {})[len(self)] = number
            self._numbers.extend((time, *ends, *values[:5]))

    def table(self) -> Measurements:
        time, observer, target, *values = np.array(self._numbers).reshape(-1, 8).T
        extra = {name: np.full(len(time), -1 if name in further_ends() else np.nan) for name in self._further}
        for name, given in self._further.items():
            extra[name][list(given)] = list(given.values())
        return Measurements(time, observer.astype(int), target.astype(int), *values, extra=extra)


class Translator:
    """`offer` each topic, and pass the messages of those that it takes to `translate`."""

    def __init__(self, drivers: Drivers, nodes: Nodes, tally: Tally) -> None:
        self.taken: dict[str, Driver] = {}
        self.used: set[str] = set()  # the topics that have given ids
        self._drivers, self._tally = drivers, tally
        self._misfits: dict[str, str] = {}  # why a topic that a mapping names is not taken
        self._nameless: dict[str, str] = {}  # which end a topic's messages do not name
        self._faults: dict[str, str] = {}
        self._counters: dict[tuple[str, str], str] = {}  # by topic and observer
        self.use_nodes(nodes)

    def use_nodes(self, nodes: Nodes) -> None:
        self._names = Names(nodes)
        self._patterns: list[str] | None = None
        self._ends: dict[tuple[str, str], dict[str, str] | None] = {}

    def names(self, topic: str) -> bool:
        """Whether a mapping asks for this very topic."""
        return any(d.topic and match(d.topic, topic) is not None for d in self._drivers.mappings)

    def offer(self, topic: str, fields: Collection[str]) -> bool:
        """Whether a mapping fits the topic, whose type has these fields."""
        spelt = {bare(name) for name in fields}
        for driver, telltale in zip(self._drivers.mappings, self._drivers.telltales, strict=True):
            if driver.port or (driver.topic and match(driver.topic, topic) is None):
                continue
            if not (driver.topic or driver.paths()):  # it would fit anything
                continue
            if not driver.lacks(spelt) and (not telltale or bare(telltale) in spelt):
                self.taken[topic], self._patterns, self._ends = driver, None, {}
                self._misfits.pop(topic, None)
                return True
            if driver.topic:
                self._misfits[topic] = f"{topic} has the fields {some(list(fields))}; name them in `driver`"
        return False

    def translate(self, topic: str, message: Any) -> list[Row]:
        """What cannot be used is counted."""
        driver, key = self.taken[topic], (topic, frame_name(frame_of(message)))
        if key not in self._ends:
            if len(self._ends) > _FRAMES_KEPT:
                self._ends.clear()
            self._ends[key] = self._find_ends(driver, *key)
        if (ends := self._ends[key]) is None:
            if topic in self.used:  # else it is somebody else's topic, such as a sonar's
                self._tally.set_aside("no id in the topic or the frame", 1)
            return []
        self.used.add(topic)
        try:
            return self._new_rows(driver, topic, message, ends)
        except BadMessage as error:
            self._tally.set_aside_other(str(error), 1)
            self._faults[topic] = f"{topic} has a {error}; check `driver`"
            return []

    def problems(self) -> list[str]:
        """Why topics give no measurements, each with its remedy."""
        found = [*list(self._misfits.values())[:1], *list(self._faults.values())[:1]]
        for end in ENDS:
            topics = sorted(
                t for t, lacking in self._nameless.items() if lacking == end and t not in self.used
            )
            if topics and end == "observer":
                found.append(f"nothing says who measures on {some(topics, 3)}; set driver.observer to its id")
            elif topics:
                pattern = likely_pattern(topics)
                remedy = (
                    f"driver.topic={pattern}" if "{" in pattern else "driver.frame={target} or driver.target"
                )
                found.append(f"no listed id is plain in {some(topics, 3)}; list the nodes, or set {remedy}")
        return found

    def summary(self) -> list[str]:
        """How the topics were read."""
        groups: dict[tuple[str, str], list[str]] = {}
        for topic in sorted(self.used):
            driver = self.taken[topic]
            name = driver.topic or self._inferred(driver, topic)
            groups.setdefault((driver.preset, name), []).append(topic)
        return [
            f"Read {name if name and len(topics) > 1 else some(topics, 3)} "
            + ("with the given mapping." if preset in ("", "none") else f"with the preset {preset}.")
            for (preset, name), topics in groups.items()
        ]

    def _new_rows(self, driver: Driver, topic: str, message: Any, ends: dict[str, str]) -> list[Row]:
        counter = value_at(message, driver.counter, 0) if driver.counter else None
        if counter:
            # Several radios may share a topic, each with a counter of its own.
            radio = topic, ends.get("observer") or id_in(driver, "observer", message, 0)
            if self._counters.get(radio) == str(counter):
                self._tally.set_aside(REPEAT, len(list(read_rows(driver, message, ends, Tally()))))
                return []
            if len(self._counters) > _FRAMES_KEPT:
                self._counters.clear()
            self._counters[radio] = str(counter)
        return list(read_rows(driver, message, ends, self._tally))

    def _inferred(self, driver: Driver, topic: str) -> str:
        """The pattern that the listed ids suggest, where the mapping does not say where the target is."""
        if driver.target or "{target}" in driver.topic + driver.frame:
            return ""
        if self._patterns is None:
            self._patterns = self._names.patterns([t for t, each in self.taken.items() if not each.target])
        return next((pattern for pattern in self._patterns if match(pattern, topic)), "")

    def _find_ends(self, driver: Driver, topic: str, frame: str) -> dict[str, str] | None:
        """The ids that do not come from the message's fields; None if one is missing."""
        in_frame = match(driver.frame, frame) if driver.frame else {}
        guessed = match(self._inferred(driver, topic), topic) or {}
        ends = {end: text for end, text in guessed.items() if not getattr(driver, end)}
        ends |= (match(driver.topic, topic) or {}) | (in_frame or {})
        filled = self._names.complete(ends, topic, frame, needs_target=not driver.target)
        filled = {end: text for end, text in filled.items() if end in ends or not getattr(driver, end)}
        for end in reversed(ENDS):
            if in_frame is None or not (end in filled or getattr(driver, end)):
                self._nameless[topic] = end
                return None
        return filled
