"""True poses from a bag, for scoring."""

from array import array

import numpy as np

from wsn_localization.io.bags.bag import Bag
from wsn_localization.io.bags.bodies import pose_in
from wsn_localization.io.bags.body_topics import POSE_KINDS, named_topics
from wsn_localization.io.bags.clock import BagClock
from wsn_localization.io.bags.definitions import ESTIMATES
from wsn_localization.io.messages import BadMessage, read_estimates, read_pose
from wsn_localization.model.records import Nodes, Poses, Role, Tally


def read_truth(bag: Bag, clock: BagClock, template: str, nodes: Nodes, tally: Tally) -> Poses:
    """The topic `truth`, and single nodes' topics. A node that never moves gets one row, with no time."""
    batched = [topic for topic in bag.of_kind(ESTIMATES) if topic.name.endswith("/truth")]
    owners = named_topics(bag.of_kind(*POSE_KINDS), template, nodes)
    clock.examine([*batched, *owners])
    numbers = array("d")
    for topic, recorded, message in bag.messages([*batched, *owners]):
        time = clock.time_of(topic, recorded, message)
        if topic in owners:
            numbers.extend((time, owners[topic], *read_pose(pose_in(message))))
            continue
        try:
            names, truth = read_estimates(message)
        except BadMessage as reason:
            tally.set_aside_other(str(reason), 1)
            continue
        node = np.array([nodes.index.get(name, -1) for name in names], dtype=int)
        tally.set_aside_other("truth of an id that is not in the log", np.sum(node < 0))
        rows = np.column_stack([np.full(len(node), time), node, truth.pose])[node >= 0]
        numbers.frombytes(rows.tobytes())
    rows = np.reshape(numbers, (-1, 6))
    return _timeless_if_still(Poses.of(rows[:, 0], rows[:, 1], rows[:, 2:]), nodes)


def _timeless_if_still(truth: Poses, nodes: Nodes) -> Poses:
    _, first, which, counts = np.unique(
        truth.node, return_index=True, return_inverse=True, return_counts=True
    )
    start = truth.pose[first][which]
    moved = ((truth.pose != start) & ~(np.isnan(truth.pose) & np.isnan(start))).any(axis=1)
    fixed = nodes.role[truth.node[first]] <= Role.SENSOR
    still = (np.bincount(which, moved, len(first)) == 0) & (fixed | (counts == 1))
    timeless = Poses.of(np.nan, truth.node[first[still]], truth.pose[first[still]])
    return Poses.concat([timeless, truth[~still[which]]])
