"""How far readings and motion stray, and how much of a reading's error the next one repeats.

An error has three parts: one that is fresh in each reading, one that lasts while both ends stay in the same
place (a patch), and one that lasts as long as the link. Many readings of one patch are worth little more
than a few.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from wsn_localization.localizers.auto.movement import ACCELERATION, ACROSS, ALONG, TURNING
from wsn_localization.localizers.auto.sightings import Sightings
from wsn_localization.model.arrays import Array
from wsn_localization.model.motion import MotionNoise
from wsn_localization.model.records import Nodes
from wsn_localization.model.sensing import MIN_SIGMA, Sensing
from wsn_localization.model.settings import Learnt, Settings

FRESH, PATCH, LINK = range(3)
KINDS = 4  # rows that state their own sigma form a class of their own, at `kind + KINDS`
PATCH_SIZE = 1.0  # m
FIRST_SHARES = np.array([1.0, 0.1, 0.5])  # of the assumed variance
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
        self.variance = np.outer(self.assumed, FIRST_SHARES)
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

    def shape(self, kind: int, stated: Array, distance: Array) -> tuple[Array, Array]:
        """Each row's class, and its sigma in units of the class's."""
        unstated = np.isnan(stated)
        relative = np.minimum(np.maximum(distance / self.usual_distance[kind], 0.3), 5.0)
        return kind + KINDS * ~unstated, np.where(unstated, relative ** self.growth[kind], stated)

    def weigh(self, sightings: Sightings, repeats: Repeats | None = None) -> None:
        """Without `repeats`, rows are worth what rows of their class usually are."""
        classes, shape = self.shape(sightings.kind, sightings.stated(), sightings.distance)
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

    def adopt(self, calibration: Learnt, nodes: Nodes) -> None:
        def freedom(learnt: dict[str, Any], power: float) -> float:
            return 2 * (power * learnt["value"] / learnt["sigma"]) ** 2 if learnt.get("sigma") else 1.0

        for kind, name in enumerate(self.names):
            if (learnt := calibration.get(name)) and not self.given[kind]:
                self.assumed[kind], self.freedom[kind] = (
                    max(learnt["value"], MIN_SIGMA) ** 2,
                    freedom(learnt, 0.5),
                )
                self.variance[kind] = self.assumed[kind] * FIRST_SHARES / FIRST_SHARES.sum()
        for part, power in enumerate((1.0, 0.5, 0.5, 0.5)):
            for node, name in enumerate(nodes.id):
                if (learnt := calibration.get(f"{name}/{_MOTION_SETTINGS[part]}")) and not self.given_motion[
                    part
                ]:
                    self.motion[node, part] = max(learnt["value"] ** (1 / power), MIN_SIGMA**2)
                    self.motion_freedom[node, part] = freedom(learnt, power)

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
