"""A bag's measurements: our own messages, or else a driver's through the same mappings as the live bridge."""

from collections import defaultdict
from typing import Any

from wsn_localization.io.bags.bag import Bag
from wsn_localization.io.bags.clock import BagClock
from wsn_localization.io.bags.definitions import MEASUREMENTS, ROWS
from wsn_localization.io.bags.storage import Topic
from wsn_localization.io.clean import Ids, some
from wsn_localization.io.drivers.fields import PLACEHOLDER
from wsn_localization.io.drivers.mapping import Drivers
from wsn_localization.io.drivers.naming import likely_pattern
from wsn_localization.io.drivers.translator import RowCollector, Translator, may_be_a_driver
from wsn_localization.io.limits import MAX_ROWS, check_limit
from wsn_localization.io.messages import BadMessage, read_measurements
from wsn_localization.io.rows_message import OF_BODIES, read_rows
from wsn_localization.model.errors import InputError
from wsn_localization.model.records import Measurements, Nodes, Tally

_PIECES = 1000  # small tables are joined this many at a time, since each costs a kilobyte


def has_own_measurements(bag: Bag) -> bool:
    return bool(bag.of_kind(MEASUREMENTS)) or any(
        message.table == "measurements" for _, _, message in bag.messages(bag.of_kind(ROWS))
    )


def own_measurements(bag: Bag, clock: BagClock, ids: Ids, tally: Tally) -> Measurements:
    topics = bag.of_kind(MEASUREMENTS, ROWS)
    if len(names := sorted({topic.name for topic in bag.of_kind(MEASUREMENTS)})) > 1:
        tally.note(f"Read {some(names, 3)} as one network; bag.namespace picks one of them.")
    clock.examine(topics)
    joined, pieces, count = list[Measurements](), [Measurements.of()], 0
    for topic, recorded, message in bag.messages(topics):
        if topic.kind == ROWS and message.table in (*OF_BODIES, "nodes"):
            continue
        try:
            read: Any = read_rows if topic.kind == ROWS else read_measurements
            pieces.append(read(message, ids, clock.time_of(topic, recorded, message)))
        except BadMessage as reason:
            tally.set_aside_other(str(reason), 1)
            continue
        count += len(pieces[-1])
        check_limit(count, MAX_ROWS, bag.path, "measurements", "split the bag")
        if len(pieces) > _PIECES:
            joined, pieces = [*joined, Measurements.concat(pieces)], []
    return Measurements.concat([*joined, *pieces])


def driver_measurements(
    bag: Bag, clock: BagClock, drivers: Drivers, listed: Nodes, ids: Ids, tally: Tally
) -> Measurements:
    """If there are none, the error lists the topics and says what to set."""
    translator, topics, undefined = Translator(drivers, listed, tally), [], []
    for topic in bag.counts:
        if may_be_a_driver(topic.kind) or translator.names(topic.name):
            if (fields := bag.fields(topic)) is None:
                undefined.append(topic.kind)
            elif translator.offer(topic.name, fields):
                topics.append(topic)
    clock.examine(topics)
    rows = RowCollector(ids)
    for topic, recorded, message in bag.messages(topics):
        rows.add(clock.time_of(topic, recorded, message), translator.translate(topic.name, message))
        check_limit(len(rows), MAX_ROWS, bag.path, "measurements", "split the bag")

    problems = translator.problems()
    if undefined:
        kinds = some(sorted(set(undefined)), 3)
        problems.append(f"the bag does not define {kinds}; set bag.definitions to a folder of .msg files")
    if not len(rows) and not tally.rows:
        remedy = "; ".join(problems) or "no topic fits a preset; set `driver` to a mapping (docs/drivers.md)"
        raise InputError(f"{bag.path} gives no measurements: {remedy}. Its topics: {listing(bag.counts)}")
    for sentence in (*translator.summary(), *(f"Left out: {problem}." for problem in problems)):
        tally.note(sentence)
    return rows.table()


def listing(counts: dict[Topic, int]) -> str:
    """The topics by type, with a pattern in place of many."""
    by_kind = defaultdict(list)
    for topic in counts:
        by_kind[topic.kind].append(topic.name)
    parts = []
    for kind, names in by_kind.items():
        pattern = PLACEHOLDER.sub("*", likely_pattern(names)) if len(names) > 6 else ""
        shown = f"{some(names, 2)}, like {pattern}" if pattern else some(names)
        parts.append(f"{shown} ({kind.replace('/msg/', '/')})")
    return "; ".join(parts[:20]) + (f"; {len(parts) - 20} more types" * (len(parts) > 20)) or "none"
