"""What a new localizer is given of an old one's knowledge, when the network changes under it."""

from collections import deque
from dataclasses import replace

import numpy as np

from wsn_localization.model.arrays import Array
from wsn_localization.model.estimates import Estimates, Status
from wsn_localization.model.records import Measurements, Nodes, Odometry, Poses, Role, Step

SETTLED = 0.3  # m: a guess this good stands for the rows that led to it
MOST_ROWS, MOST_STEPS = 20_000, 1000


def with_guesses(nodes: Nodes, estimates: Estimates) -> Nodes:
    """The located nodes start where they were. `estimates` are of the first of `nodes`."""
    found = np.flatnonzero((estimates.status == Status.LOCATED) & nodes.unknown[: len(estimates)])
    guessed, covariance = nodes[np.arange(len(nodes))], estimates.covariance[found]
    guessed.pose[found] = np.where(np.isnan(estimates.pose[found]), nodes.pose[found], estimates.pose[found])
    # The long axis: any less, and each handover would claim knowledge that no row gave.
    guessed.sigma[found] = np.sqrt(np.linalg.eigvalsh(covariance)[:, -1].clip(0))
    return guessed


class Backlog:
    """The recent rows of the fixed sensors that have not settled, and each node's odometry in force."""

    def __init__(self) -> None:
        self._steps: deque[tuple[Measurements, Array, Array]] = deque()
        self._size, self._odometry = 0, Odometry.of()

    def add(self, step: Step, nodes: Nodes, estimates: Estimates) -> None:
        if len(step.odometry):
            rows = Odometry.concat([self._odometry, step.odometry])
            self._odometry = rows[len(rows) - 1 - np.unique(rows.node[::-1], return_index=True)[1]]
        kept = self._unsettled(step.measurements, nodes, estimates)[-MOST_ROWS:]
        if len(kept):
            self._steps.append((step.measurements[kept], step.observer_pose[kept], step.target_pose[kept]))
            self._size += len(kept)
        while self._size > MOST_ROWS or len(self._steps) > MOST_STEPS:
            self._size -= len(self._steps.popleft()[0])

    def step(self, time: float, known: Array, nodes: Nodes, estimates: Estimates) -> Step:
        """All of it as one step, which ends at `time`."""
        parts = [*self._steps] or [(Measurements.of(), np.zeros((0, 4)), np.zeros((0, 4)))]
        rows = Measurements.concat([part[0] for part in parts])
        observer, target = (np.concatenate([part[end] for part in parts]) for end in (1, 2))
        kept = self._unsettled(rows, nodes, estimates)
        kept = kept[np.argsort(rows.time[kept], kind="stable")]
        odometry = replace(self._odometry, time=np.full(len(self._odometry), time))
        return Step(time, rows[kept], observer[kept], target[kept], known, Poses.of(), odometry)

    def _unsettled(self, rows: Measurements, nodes: Nodes, estimates: Estimates) -> Array:
        settled = (estimates.status == Status.LOCATED) & (estimates.spread < SETTLED)
        unsettled = (nodes.role == Role.SENSOR) & ~settled
        unsettled[self._odometry.node] = False
        moves = nodes.role == Role.MOBILE
        ends = np.array([rows.observer, rows.target])
        return np.flatnonzero(unsettled[ends].any(axis=0) & ~moves[ends].any(axis=0))
