"""The baselines of Ma, Zhou, Li and Tan. With several sensors in reach, the nearest one leads."""

import numpy as np

from wsn_localization.model.arrays import Array, norm
from wsn_localization.model.estimates import Estimates
from wsn_localization.model.geometry import heading_of, wrap
from wsn_localization.planning.greedy import GreedyPlanner
from wsn_localization.planning.headings import HEADINGS


class Random(GreedyPlanner):
    def choose(self, pose: Array, targets: Estimates, headings: Array) -> float:
        return self.rng.choice(headings)


class Straight(GreedyPlanner):
    off_line_of_sight = 0.0

    def choose(self, pose: Array, targets: Estimates, headings: Array) -> float:
        delta = targets.pose[:, :2] - pose[:2]
        wish = float(heading_of(delta[norm(delta).argmin()])) + self.off_line_of_sight
        return wish if len(headings) == len(HEADINGS) else headings[np.abs(wrap(headings - wish)).argmin()]


class Perpendicular(Straight):
    off_line_of_sight = np.pi / 2
