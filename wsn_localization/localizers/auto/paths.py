"""Where knots are put: one for each node at the start, and more as nodes move."""

import numpy as np

from wsn_localization.localizers.auto.graph import Network
from wsn_localization.localizers.auto.knots import Knots
from wsn_localization.model.arrays import Array, column, some
from wsn_localization.model.motion import DeadReckoning
from wsn_localization.model.records import Role

COASTING_SPACING = 0.19  # s: the least time between two knots
DRIVEN_SPACING = 0.49  # s: odometry fills in what happens between


def first_knots(network: Network, time: float) -> Knots:
    n, no = len(network.nodes), np.zeros(len(network.nodes), dtype=bool)
    return Knots(
        np.arange(n),
        column(time, n),
        np.nan_to_num(network.nodes.pose),
        np.full((n, 4), np.nan),
        no,
        no.copy(),
    )


def extended(network: Network, knots: Knots, times: Array, reckoning: DeadReckoning) -> Knots:
    """With knots at some of the `times`, where the nodes are expected to be."""
    mobile = network.nodes.role == Role.MOBILE
    # A node that has stood still so far has been driven all along, at no speed.
    starting = (
        reckoning.driven & ~knots.driven[knots.last] & (knots.first == knots.last) & ~knots.folded[knots.last]
    )
    if some(starting):
        knots.reckoned[knots.last[starting]] = reckoning.pose(
            starting.nonzero()[0], knots.time[knots.last[starting]]
        )
    parts = []
    for driven, spacing in ((True, DRIVEN_SPACING), (False, COASTING_SPACING)):
        nodes = (
            reckoning.driven & network.nodes.unknown if driven else mobile & ~reckoning.driven
        ).nonzero()[0]
        ticks = (
            _spaced(times, knots.time[knots.last[nodes]].max(initial=-np.inf), spacing) if len(nodes) else []
        )
        if not len(ticks):
            continue
        node, time = nodes.repeat(len(ticks)), np.tile(ticks, len(nodes))
        reckoned = reckoning.pose(node, time) if driven else np.full((len(node), 4), np.nan)
        if driven and not mobile[nodes].all():
            before = np.roll(reckoned, 1, axis=0)
            before[:: len(ticks)] = knots.reckoned[knots.last[nodes]]
            due = mobile[node] | (reckoned != before).any(axis=1)
            node, time, reckoned = node[due], time[due], reckoned[due]
        network.moving[node], yes = True, np.ones(len(node), dtype=bool)
        parts.append(
            Knots(node, time, knots.spots(node, time, reckoned).poses(knots.pose), reckoned, yes, ~yes)
        )
    return knots.joined(*parts) if parts else knots


def _spaced(times: Array, last: float, spacing: float) -> list[float]:
    ticks = []
    for time in times.tolist():
        if time - last >= spacing:
            ticks.append(last := time)
    return ticks
