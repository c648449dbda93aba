"""Bodies that stand, or go where they are told. Each class moves a whole group at once."""

import numpy as np

from wsn_localization.model.arrays import Array
from wsn_localization.model.geometry import compose, direction, wrap
from wsn_localization.model.motion import arc
from wsn_localization.model.scenario import Group, Scenario
from wsn_localization.planning.steering import steer


class Bodies:
    """Stands still; the base of all that move."""

    def __init__(self, pose: Array, group: Group, scenario: Scenario, rng: np.random.Generator) -> None:
        self.pose = pose  # (k, 4), true
        self.group, self.scenario, self.rng = group, scenario, rng

    def command(self, heading: Array, distance: Array) -> None:
        """A planner's wish for each body; a distance of zero stops it."""

    def advance(self, duration: float) -> None:
        """Let time pass."""


class Steppers(Bodies):
    """The paper's ideal seed: it turns in no time, and covers the commanded distance in one round."""

    def __init__(self, pose: Array, group: Group, scenario: Scenario, rng: np.random.Generator) -> None:
        super().__init__(pose, group, scenario, rng)
        self._left = np.zeros(len(pose))

    def command(self, heading: Array, distance: Array) -> None:
        self.pose[:, 3] = np.where(distance > 0, wrap(heading), self.pose[:, 3])
        self._left = distance.copy()

    def advance(self, duration: float) -> None:
        travel = np.minimum(self._left, self.group.speed * duration)
        self.pose[:, :2] += travel[:, None] * direction(self.pose[:, 3])
        self._left -= travel


class DifferentialDrives(Bodies):
    def __init__(self, pose: Array, group: Group, scenario: Scenario, rng: np.random.Generator) -> None:
        super().__init__(pose, group, scenario, rng)
        self.speed, self.turn_rate = np.zeros(len(pose)), np.zeros(len(pose))

    def command(self, heading: Array, distance: Array) -> None:
        speed, turn_rate = steer(
            self.pose[:, 3], heading, self.group.speed, self.group.turn_rate, self.scenario.period
        )
        self.drive(slice(None), speed * (distance > 0), turn_rate * (distance > 0))

    def drive(self, which: int | slice, speed: Array | float, turn_rate: Array | float) -> None:
        """What `cmd_vel` does. It holds until the next call."""
        self.speed[which] = np.clip(speed, -self.group.speed, self.group.speed)
        self.turn_rate[which] = np.clip(turn_rate, -self.group.turn_rate, self.group.turn_rate)

    def advance(self, duration: float) -> None:
        self.pose = compose(self.pose, arc(self.speed, self.turn_rate, duration))
        self.pose[:, 3] = wrap(self.pose[:, 3])
