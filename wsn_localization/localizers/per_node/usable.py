"""The readings that a method for single nodes can use: those with one node to be found."""

from collections.abc import Sequence

import numpy as np

from wsn_localization.localizers.initialization.buffer import Pending
from wsn_localization.localizers.readings import readings_of
from wsn_localization.model.arrays import increasing, layers, some
from wsn_localization.model.measurements.calibrated import CalibratedModel
from wsn_localization.model.records import Nodes, Step, Tally


def usable_readings(
    step: Step, nodes: Nodes, models: Sequence[CalibratedModel], d: int, tally: Tally
) -> Pending:
    """In time order, each with its node as the subject. The other rows are counted."""
    readings, rows = readings_of(step, nodes, models, d, tally), step.measurements
    subject, clash = np.full(len(readings), -1), np.zeros(len(readings), dtype=bool)
    for node, sought in zip(readings.node.T, readings.sought.T, strict=True):
        clash |= sought & (subject >= 0) & (subject != node)
        subject = np.where(sought, node, subject)
    found = Pending(*[*readings.columns(), subject]).where(~clash & (subject >= 0))
    if len(found) == len(rows) and increasing(found.row) and not some(found.row < 0):
        return found

    heard = rows.only_heard
    unknown = nodes.unknown[rows.observer[heard]].astype(int) + nodes.unknown[rows.target[heard]]
    for reason, unused, bare in (
        ("both ends are to be found: needs a joint method", clash, unknown == 2),
        ("both ends are known", subject < 0, unknown == 0),
    ):
        tally.set_aside(reason, len(np.setdiff1d(readings.row[unused], found.row)) + bare.sum())
    tally.set_aside("no range, bearing or RSSI: needs a range-free method", np.sum(unknown == 1))
    return found.take(np.lexsort((found.row < 0, found.time)))


def in_turns(readings: Pending) -> list[Pending]:
    """Batches that hold each node at most once, in time order."""
    if increasing(readings.subject) or np.bincount(readings.subject).max() == 1:
        return [readings] if len(readings) else []
    return [readings.take(rows) for rows in layers(readings.subject)]
