"""Trilateration: the point that best fits the ranges to known places, with no motion model."""

from dataclasses import replace
from typing import Any

import numpy as np

from wsn_localization.localizers.base import Localizer
from wsn_localization.localizers.per_node.search import Search
from wsn_localization.localizers.published.cooperative_ekf.published import (
    PublishedTrilateration,
    in_paper_form,
)
from wsn_localization.localizers.published.ranging import fit_to_known_links
from wsn_localization.localizers.readings import readings_of
from wsn_localization.model.arrays import layers
from wsn_localization.model.estimates import Beliefs, Estimates, Status
from wsn_localization.model.motion import DeadReckoning
from wsn_localization.model.path_loss import PathLossFit
from wsn_localization.model.records import Nodes, Role, Step
from wsn_localization.model.sensing import RANGE, RSSI, compass_model, dimensions, sensing_models
from wsn_localization.model.settings import Learnt, Settings


class Trilateration(Localizer):
    """A mobile node is placed by one round's ranges, a fixed node by its most varied ones so far."""

    @classmethod
    def form(cls, settings: Settings) -> type[Localizer]:
        return PublishedTrilateration if in_paper_form(settings) else cls

    def __init__(self, nodes: Nodes, settings: Settings, rng: np.random.Generator) -> None:
        super().__init__(nodes, settings, rng)
        self._d = dimensions(nodes, settings)
        self._models = [*sensing_models(settings), compass_model(settings)]
        self._path_loss = PathLossFit(settings)
        self._search = Search(nodes, settings, DeadReckoning(len(nodes)), self._d, memory=np.inf)
        self._moving = nodes.role == Role.MOBILE
        self._estimates = Estimates.unlocated(len(nodes))

    def step(self, step: Step) -> None:
        self._moving[step.odometry.node] = True
        moving = np.flatnonzero(self._moving)
        self._search.clear(moving)
        self._estimates[moving] = Estimates.unlocated(len(moving))

        readings = readings_of(self._calibrate(step), self.nodes, self._models, self._d, self.tally)
        distances = readings[(readings.kind == RANGE) | (readings.kind == RSSI)]
        unused = np.setdiff1d(readings.row[readings.row >= 0], distances.row)
        self.tally.set_aside("a bearing alone: trilateration needs a range or RSSI", len(unused))
        distances = replace(distances, time=np.full(len(distances), step.time))
        for rows in layers(distances.node):
            self._search.add(distances[rows])

        nodes, d = self._search.due(step.time), self._d
        if len(nodes):
            found = self._search.fit(nodes, step.time, self._models, np.zeros((len(nodes), d + 1)))
            self._estimates.pose[nodes, 2] = self.nodes.pose[nodes, 2]
            self._estimates.place(nodes, found.mean[:, :d], found.covariance[:, :d, :d], found.status)

    def estimates(self) -> Estimates:
        return self._estimates[np.arange(len(self.nodes))]

    def beliefs(self) -> Beliefs:
        return self._search.beliefs(self._estimates.status == Status.AMBIGUOUS)

    def calibration(self) -> dict[str, dict[str, Any]]:
        return self._path_loss.calibration()

    def adopt_calibration(self, calibration: Learnt) -> None:
        self._path_loss.adopt_calibration(calibration)

    def _calibrate(self, step: Step) -> Step:
        """Fit the path loss to the links between known nodes, and give the step without them."""
        rest = ~fit_to_known_links(self._path_loss, step, self.nodes)
        self._models[RSSI] = self._path_loss.model
        observer, target = step.observer_pose[rest], step.target_pose[rest]
        return replace(step, measurements=step.measurements[rest], observer_pose=observer, target_pose=target)
