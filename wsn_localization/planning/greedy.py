"""What the one-step planners share: which sensors need work, and where to go when none is in reach."""

from abc import abstractmethod

import numpy as np

from wsn_localization.model.arrays import Array, norm
from wsn_localization.model.estimates import Estimates, Status
from wsn_localization.model.geometry import direction, heading_of
from wsn_localization.model.records import Nodes, Role
from wsn_localization.model.sensing import Sensing, sensing_models
from wsn_localization.model.settings import Settings
from wsn_localization.planning.base import Commands, Planner, Situation
from wsn_localization.planning.ground import Ground

HEADINGS = np.arange(24) * 2 * np.pi / 24
ASSUMED_REACH = 5.0  # m, without `radio_range`: too short a guess costs time, too long a one misses sensors


def settled(estimates: Estimates, accuracy: float) -> Array:
    return (estimates.status == Status.LOCATED) & (estimates.spread < accuracy)


class GreedyPlanner(Planner):
    def __init__(self, nodes: Nodes, settings: Settings, rng: np.random.Generator) -> None:
        super().__init__(nodes, settings, rng)
        self.models: dict[str, Sensing] = {}  # of the kinds of value that the seeds have given
        self._seeds = np.flatnonzero(nodes.role == Role.SEED)
        self._sensors = nodes.role == Role.SENSOR
        self._reach = settings.radio_range or ASSUMED_REACH
        self._ground = Ground(settings.area)
        self._heard = np.full((len(self._seeds), len(nodes)), -np.inf)  # when each seed last heard each node
        self._absent = np.zeros(len(nodes), dtype=bool)  # not heard even from where they were thought to be

    @abstractmethod
    def choose(self, pose: Array, targets: Estimates, headings: Array) -> float:
        """A seed's heading, given the unsettled sensors in its reach and the headings open to it."""

    def plan(self, situation: Situation) -> Commands:
        self._listen(situation)
        estimates = situation.estimates
        wanted = self._sensors & ~settled(estimates, self.settings.accuracy)
        if self._sensors.any() and not wanted.any():
            self.done = True
            return Commands.of()

        posed = np.flatnonzero(~np.isnan(situation.known[self._seeds, 0]))
        for pose in situation.known[self._seeds[posed]]:
            self._ground.visit(pose[:2], self._reach)
        wanted &= estimates.status != Status.UNLOCATED
        recent = situation.time - max(1.0, 1.5 * (self.settings.step_period or 0))
        headings = np.array(
            [
                self._heading(situation.known[self._seeds[k]], estimates, wanted, self._heard[k] >= recent)
                for k in posed
            ]
        )
        going = ~np.isnan(headings)
        self.done = len(posed) > 0 and not going.any()
        return Commands.of(self._seeds[posed[going]], headings[going], self.settings.step_length)

    def _listen(self, situation: Situation) -> None:
        rows = situation.measurements
        for ours, theirs in ((rows.observer, rows.target), (rows.target, rows.observer)):
            by_seed = self.nodes.role[ours] == Role.SEED
            self._heard[np.searchsorted(self._seeds, ours[by_seed]), theirs[by_seed]] = situation.time
            self._absent[theirs[by_seed]] = False
        for model in sensing_models(self.settings):
            if not np.isnan(model.values(rows)).all():
                self.models[model.name] = model

    def _heading(self, pose: Array, estimates: Estimates, wanted: Array, in_reach: Array) -> float:
        """NaN when this seed has nothing left to do."""
        if (wanted & in_reach).any():
            return self.choose(pose, estimates[wanted & in_reach], self._open_headings(pose))
        places = estimates.pose[:, :2]
        if self.settings.area:
            places = np.clip(places, self.settings.area[:2], self.settings.area[2:])
        distance = norm(places - pose[:2])
        self._absent |= wanted & (distance < self.settings.step_length)
        left = wanted & ~self._absent
        if left.any():
            goal = places[np.where(left, distance, np.inf).argmin()]
        else:
            goal = self._ground.nearest_unseen(
                pose[:2], places[self._sensors & ~np.isnan(distance)], self._reach
            )
        return np.nan if goal is None else float(heading_of(goal - pose[:2]))

    def _open_headings(self, pose: Array) -> Array:
        """Those that end within the area, or else lead back to it most directly."""
        if not self.settings.area:
            return HEADINGS
        ends = pose[:2] + self.settings.step_length * direction(HEADINGS)
        outside = norm(ends - np.clip(ends, self.settings.area[:2], self.settings.area[2:]))
        return HEADINGS[outside == outside.min()]
