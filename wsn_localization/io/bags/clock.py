"""One time line for a bag, whose messages have a time of recording and mostly a stamp as well."""

import bisect
import statistics
from collections.abc import Collection
from typing import Any

from wsn_localization.io.bags.bag import Bag
from wsn_localization.io.bags.definitions import CLOCK, MEASUREMENTS, ROWS
from wsn_localization.io.bags.storage import Topic
from wsn_localization.io.clean import some
from wsn_localization.io.messages import from_stamp, stamp_in
from wsn_localization.model.records import Tally
from wsn_localization.model.rounds import LATENESS

_SAMPLES = 25  # of a topic's first stamps, which decide whether its stamps count
_SPACING = 0.05  # s between the readings of the bag's clock that are kept


class BagClock:
    """The bag's clock is /clock, else the stamps of our own measurements, else the time of recording.

    A topic's stamps count if they are near that clock. A message with none is timed by that clock.
    """

    def __init__(self, bag: Bag, choice: str, tally: Tally) -> None:
        self._bag, self._choice, self._tally = bag, choice, tally
        self._recorded: list[float] = []
        self._offsets: list[float] = []  # of the bag's clock from the time of recording
        self._trusted: dict[Topic, bool] = {}
        if choice != "recorded":
            self._follow(bag.of_kind(CLOCK)[:1] or bag.of_kind(MEASUREMENTS)[:1] or bag.of_kind(ROWS)[-1:])

    def examine(self, topics: Collection[Topic]) -> None:
        """Call this before `time_of` is asked about their messages."""
        errors: dict[Topic, list[float]] = {topic: [] for topic in topics}
        left = {topic: min(_SAMPLES, self._bag.counts[topic]) for topic in topics}
        for topic, recorded, data in self._bag.records(topics if self._choice == "auto" else ()):
            if left[topic]:
                left[topic] -= 1
                message = self._bag.decode(topic, data)
                if stamp := stamp_in(next(iter(getattr(message, "transforms", ())), message)):
                    errors[topic].append(abs(stamp - self._at(recorded)))
                if not any(left.values()):
                    break
        off = {topic: statistics.median(errors[topic] or [0.0]) for topic in topics}
        self._trusted |= {topic: self._choice != "recorded" and off[topic] <= LATENESS for topic in topics}
        if far := [topic for topic in topics if off[topic] > LATENESS]:
            self._tally.note(
                f"The stamps of {some([topic.name for topic in far], 2)} are {off[far[0]]:,.0f} s off the "
                "bag's clock, so the times of recording were used (bag.time=stamp keeps the stamps)."
            )

    def time_of(self, topic: Topic, recorded: float, message: Any) -> float:
        return (self._trusted[topic] and stamp_in(message)) or self._at(recorded)

    def _at(self, recorded: float) -> float:
        times, offsets = self._recorded, self._offsets
        after = bisect.bisect_left(times, recorded)
        if after in (0, len(times)):
            return recorded + (offsets[min(after, len(times) - 1)] if times else 0.0)
        share = (recorded - times[after - 1]) / (times[after] - times[after - 1])
        return recorded + offsets[after - 1] + share * (offsets[after] - offsets[after - 1])

    def _follow(self, topics: list[Topic]) -> None:
        for topic, recorded, data in self._bag.records(topics):
            if self._recorded and recorded < self._recorded[-1] + _SPACING:
                continue
            message = self._bag.decode(topic, data)
            if time := from_stamp(message.clock) if hasattr(message, "clock") else stamp_in(message):
                if self._recorded and time < self._recorded[-1] + self._offsets[-1] - LATENESS:
                    self._tally.note("The bag's clock jumps back, so its runs overlap; record one run a bag.")
                self._recorded.append(recorded)
                self._offsets.append(time - recorded)
        if self._offsets and topics[0].kind != CLOCK and abs(statistics.median(self._offsets)) <= LATENESS:
            self._recorded, self._offsets = [], []  # they are only late, not from another clock
