"""For the few figures that show a method's insides, which no estimate reveals."""

from collections.abc import Iterator
from typing import Any

from wsn_localization.localizers.run import make_localizer
from wsn_localization.model.records import Log
from wsn_localization.model.rounds import Rounds, replay, step_times


def stepped(log: Log) -> Iterator[Any]:
    """The log's localizer, after each step of a run of its own."""
    localizer = make_localizer(log.nodes, log.settings)
    for step in replay(log, Rounds(log.nodes, log.settings), step_times(log)):
        localizer.step(step)
        yield localizer
