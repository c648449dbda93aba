"""Steers the seeds and the located sensors through the hierarchy of Ma, Zhou, Li and Tan.

As in the paper, each mover steers by its own joint filter. Estimates do not hold one, so this planner runs
the method itself on the raw rows. The paths are then the same whichever method the user has chosen.
"""

import numpy as np

from wsn_localization.localizers.published.bearing_seed import PseudoSeed, PseudoSeedOptions
from wsn_localization.model.arrays import Array
from wsn_localization.model.geometry import direction
from wsn_localization.model.records import Nodes, Step
from wsn_localization.model.rounds import Rounds
from wsn_localization.model.settings import Settings
from wsn_localization.model.timeline import SAME_TIME
from wsn_localization.model.walls import Walls
from wsn_localization.planning.base import Commands, Planner, Situation
from wsn_localization.planning.headings import HEADINGS, DrivingOptions, open_headings

_LOOKS = 3  # how often in a row a node is woken for nothing before it is left alone


class PseudoSeedPlanner(Planner):
    options = (*PseudoSeed.options, DrivingOptions)
    reads_estimates = False

    def __init__(self, nodes: Nodes, settings: Settings, rng: np.random.Generator) -> None:
        super().__init__(nodes, settings, rng)
        self._method = PseudoSeed(nodes, settings, np.random.default_rng(settings.random_seed))
        self._rounds, self._round_end = Rounds(nodes, settings), np.inf
        self._neighbours: dict[int, Array] = {}  # whom each node saw when it last looked
        self._woken = np.zeros(len(nodes), dtype=int)
        self._commands = Commands.of()

    def plan(self, situation: Situation) -> Commands:
        """New commands come once a round. Until then the last ones stand."""
        self._rounds.add(situation.measurements, situation.poses, situation.odometry)
        if np.isinf(self._round_end):
            first = situation.measurements if len(situation.measurements) else situation.poses
            self._round_end = first.time.min(initial=np.inf)
        if self._round_end > situation.time + SAME_TIME:
            return self._commands
        while self._round_end <= situation.time + SAME_TIME:
            self._take(self._rounds.close(self._round_end))
            self._round_end += self.settings.step_period or 1.0

        movers = list(self._method.trips)
        headings = [self._heading(mover, situation.walls) for mover in movers]
        self._woken[movers] = 0
        self._commands = Commands.concat(
            [Commands.of(movers, headings, self.settings.step_length), Commands.of(self._lookers())]
        )
        self.done = not len(self._commands)
        return self._commands

    def _take(self, step: Step) -> None:
        self._method.step(step)
        rows = step.measurements
        for node in np.unique(rows.observer).tolist():
            self._neighbours[node] = rows.target[rows.observer == node]

    def _lookers(self) -> list[int]:
        """Those that may have a sensor to claim. They take their first bearings at rest."""
        unclaimed = self._method.unclaimed
        lookers = [
            node
            for node in np.flatnonzero(self._method.ready & (self._woken < _LOOKS)).tolist()
            if unclaimed[self._neighbours.get(node, slice(None))].any()
        ]
        self._woken[lookers] += 1
        return lookers

    def _heading(self, mover: int, walls: Walls) -> float:
        headings = open_headings(self._method.position(mover), walls, self.settings) if walls else HEADINGS
        if self.settings.options(PseudoSeedOptions).headings == "random":
            return self.rng.choice(headings)
        gains = self._method.trips[mover].information(self.settings.step_length * direction(headings))
        return headings[gains.argmax()]
