"""What the range-free methods share."""

import numpy as np

from wsn_localization.filters.particle import weighted_moments
from wsn_localization.localizers.base import Localizer
from wsn_localization.localizers.published.range_free.links import Links
from wsn_localization.model.arrays import Array
from wsn_localization.model.errors import InputError
from wsn_localization.model.estimates import Estimates
from wsn_localization.model.measurements.base import MIN_SIGMA
from wsn_localization.model.records import Nodes, Role, Step, dimensions
from wsn_localization.model.settings import Settings


class RangeFree(Localizer):
    def __init__(self, nodes: Nodes, settings: Settings, rng: np.random.Generator) -> None:
        super().__init__(nodes, settings, rng)
        if settings.radio_range is None:
            raise InputError(
                f"{settings.method} needs to know how far a node is heard; add --set radio_range=METRES"
            )
        self._reach = settings.radio_range
        self._estimates = Estimates.unlocated(len(nodes))
        if dimensions(nodes, settings) == 3:
            self.tally.note(f"{settings.method} works in the plane, and finds no heights.")

    def estimates(self) -> Estimates:
        return self._estimates[np.arange(len(self.nodes))]

    def _beacon_links(self, step: Step) -> tuple[Array, Array, Array]:
        """For a method that hears beacons only: each link's node and beacon, and all beacons' places."""
        unknown, rows = self.nodes.unknown, step.measurements
        self.tally.set_aside(
            f"{self.settings.method} needs an anchor or seed at one end, and a node to be found at the other",
            np.count_nonzero(unknown[rows.observer] == unknown[rows.target]),
        )
        links = Links.of(step, self.nodes)
        return *links.one_hop(unknown, ~unknown), links.place

    def _expect_fixed_nodes(self) -> None:
        if (self.nodes.role == Role.MOBILE).any():
            self.tally.note(f"{self.settings.method} takes nodes to stand still; `mcb` follows mobile ones.")
        if not (self.nodes.role == Role.SEED).any():
            self.tally.note(f"{self.settings.method} needs a seed that moves; `mcb` suits anchors alone.")

    def _place(self, nodes: Array, points: Array, weights: Array, blur: float) -> None:
        """At the mean of points `(k, p, 2)`, each of which stands for a disc of radius `blur`."""
        cloud = weighted_moments(points, weights)
        disc = max(blur / 2, MIN_SIGMA) ** 2 * np.eye(2)
        self._estimates.place(nodes, cloud.mean, cloud.covariance + disc)
        self._estimates.pose[nodes, 2] = self.nodes.pose[nodes, 2]
