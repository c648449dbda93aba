"""How far readings and motion stray, and how much of a reading's error the next one repeats.

An error has three parts: one that is fresh in each reading, one that lasts while both ends stay in the same
place (a patch), and one that lasts as long as the link. Many readings of one patch are worth little more
than a few.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from wsn_localization.localizers.auto.movement import ACCELERATION, ACROSS, ALONG, TURNING
from wsn_localization.localizers.auto.rows import Rows
from wsn_localization.localizers.auto.sightings import Sightings
from wsn_localization.model.arrays import Array
from wsn_localization.model.geometry import wrap
from wsn_localization.model.motion import MotionNoise
from wsn_localization.model.records import Nodes
from wsn_localization.model.sensing import BEARING, COMPASS, MIN_SIGMA, Sensing
from wsn_localization.model.settings import Settings

FRESH, PATCH, LINK = range(3)
KINDS = 4  # rows that state their own sigma form a class of their own, at `kind + KINDS`
PATCH_SIZE = 1.0  # m
_FIRST_SHARES = np.array([1.0, 0.1, 0.5])  # of the assumed variance
_BRIEF = 4.0  # s: over a longer time, a change of a reading says more of motion than of noise
_MOTION_SETTINGS = ("acceleration_noise", "odometry_sigma", "odometry_sigma", "odometry_turn_sigma")


@dataclass(frozen=True, eq=False)
class Repeats:
    """Which rows of some sightings share an error."""

    patch: Array
    link: Array

    @classmethod
    def of(cls, sightings: Sightings, x: Array) -> "Repeats":
        link = np.unique(sightings.rows.link, return_inverse=True)[1]
        observer, target = (np.floor(end[:, :2] / PATCH_SIZE).astype(np.int64) for end in sightings.ends(x))
        cell = (observer + target) @ [73_856_093, 19_349_663] + np.abs(observer - target) @ [
            83_492_791,
            2_971_215,
        ]
        return cls(np.unique(cell % 2**31 + (link << 31), return_inverse=True)[1], link)

    def counts(self) -> tuple[Array, Array]:
        """For each row, the rows of its patch, and their share of its link's."""
        crowd = np.bincount(self.patch)[self.patch]
        return crowd, crowd / np.bincount(self.link)[self.link]


class Noise:
    def __init__(self, nodes: Nodes, settings: Settings, models: tuple[Sensing, ...]) -> None:
        self.names = [f"{model.name}_sigma" for model in models]
        self.assumed = np.array([model.sigma**2 for model in models] + [1.0] * KINDS)
        self.given = np.array([getattr(settings, name) is not None for name in self.names] + [True] * KINDS)
        # By class and part, at the usual distance. Errors are taken to last until the data say otherwise.
        self.variance = np.outer(self.assumed, _FIRST_SHARES)
        self.freedom = np.zeros(2 * KINDS)  # how many degrees of it the variance was learnt from
        self.growth, self.usual_distance = np.zeros(KINDS), np.ones(KINDS)  # sigma ∝ distance ** growth
        self.repeated = np.zeros(2 * KINDS)  # the share of the variance that has been seen to repeat
        self.usual_worth = np.ones(2 * KINDS)

        motion = MotionNoise.of(settings)
        self.speed = motion.speed
        assumed = [motion.acceleration, motion.odometry**2, motion.odometry**2, motion.odometry_turn**2]
        self.assumed_motion = np.maximum(assumed, MIN_SIGMA**2)
        self.given_motion = np.array([getattr(settings, name) is not None for name in _MOTION_SETTINGS])
        self.motion = np.tile(self.assumed_motion, (len(nodes), 1))
        self.motion_freedom = np.zeros(self.motion.shape)

    def glance(self, rows: Rows) -> None:
        """Before any fit, raise the assumed noise to how far readings stray from their neighbours in time."""
        open_ = (self.freedom == 0) & ~self.given
        rows = rows.where(open_[rows.kind] & np.isnan(rows.sigma))
        if len(rows) < 10:
            return
        rows = rows.take(np.lexsort((rows.time, rows.link)))
        early, late = np.diff(rows.time[:-1]), np.diff(rows.time[1:])
        close = (rows.link[:-2] == rows.link[2:]) & (early + late < _BRIEF) & (early * late > 0)
        share, change = early / np.maximum(early + late, 1e-9), np.diff(rows.value)
        change = np.where(np.isin(rows.kind[1:], (BEARING, COMPASS)), wrap(change), change)
        bend = ((1 - share) * change[:-1] - share * change[1:]) / np.sqrt(1 + share**2 + (1 - share) ** 2)
        for kind in np.unique(rows.kind):
            bends = bend[close & (rows.kind[1:-1] == kind)]
            if len(bends) >= 8:
                seen = (np.median(np.abs(bends)) / 0.6745) ** 2
                self.variance[kind] = max(seen, self.assumed[kind]) * _FIRST_SHARES

    def shape(self, kind: int, stated: Array, distance: Array) -> tuple[Array, Array]:
        """Each row's class, and its sigma in units of the class's."""
        unstated = np.isnan(stated)
        relative = np.minimum(np.maximum(distance / self.usual_distance[kind], 0.3), 5.0)
        return kind + KINDS * ~unstated, np.where(unstated, relative ** self.growth[kind], stated)

    def weigh(self, sightings: Sightings, repeats: Repeats | None = None) -> None:
        """Without `repeats`, rows are worth what rows of their class usually are."""
        classes, shape = self.shape(sightings.kind, sightings.rows.sigma, sightings.distance)
        total = self.variance.sum(axis=1)[classes]
        sightings.sigma, sightings.worth = shape * np.sqrt(total), self.usual_worth[classes]
        if repeats is not None:
            (fresh, patch, link), (crowd, share) = self.variance[classes].T, repeats.counts()
            sightings.worth = total / (fresh + crowd * (patch + share * link))
            for kind in np.unique(classes):
                self.usual_worth[kind] = sightings.worth[classes == kind].mean()

    def shares(self, sightings: Sightings) -> Array:
        """Of each row's variance, by part."""
        shares = self.variance / self.variance.sum(axis=1, keepdims=True)
        return shares[sightings.kind + KINDS * ~np.isnan(sightings.rows.sigma)]

    def sigmas(self) -> Array:
        """Of a single reading of each kind."""
        return np.sqrt(self.variance[:KINDS].sum(axis=1))

    def summary(self, nodes: Nodes) -> dict[str, dict[str, Any]]:
        found = {}
        for kind in np.flatnonzero((self.freedom > 0) & ~self.given):
            sigma = float(self.sigmas()[kind])
            found[self.names[kind]] = {
                "value": sigma,
                "sigma": sigma / float(np.sqrt(2 * self.freedom[kind])),
            }
        for part, power in ((ACCELERATION, 1.0), (ALONG, 0.5), (TURNING, 0.5)):
            variance = self.motion[:, [ALONG, ACROSS]].mean(axis=1) if part == ALONG else self.motion[:, part]
            for node in np.flatnonzero(self.motion_freedom[:, part] > 0):
                value, freedom = float(variance[node] ** power), self.motion_freedom[node, part]
                sigma = value * power * float(np.sqrt(2 / max(freedom, 1)))
                found[f"{nodes.id[node]}/{_MOTION_SETTINGS[part]}"] = {"value": value, "sigma": sigma}
        return found
