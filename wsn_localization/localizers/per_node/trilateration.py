"""Trilateration: the point that best fits the distances to known places, with no motion model."""

from dataclasses import replace

import numpy as np

from wsn_localization.localizers.base import Localizer
from wsn_localization.localizers.initialization.buffer import ReadingBuffer
from wsn_localization.localizers.initialization.fixes import USUAL_DISTANCE, FixFinder, Subjects
from wsn_localization.localizers.per_node.usable import usable_readings
from wsn_localization.localizers.published.cooperative_ekf.published import (
    PublishedTrilateration,
    in_paper_form,
)
from wsn_localization.localizers.published.ranging import fit_to_known_links
from wsn_localization.model.estimates import Beliefs, Estimates, Status
from wsn_localization.model.measurements.calibrated import calibrated_models
from wsn_localization.model.motion.base import MotionNoise
from wsn_localization.model.path_loss import PathLossFit
from wsn_localization.model.records import Nodes, Role, Step, dimensions
from wsn_localization.model.settings import Learnt, Settings


class Trilateration(Localizer):
    """A mobile node is placed by one round's ranges, a fixed node by its most varied ones so far."""

    @classmethod
    def form(cls, settings: Settings) -> type[Localizer]:
        return PublishedTrilateration if in_paper_form(settings) else cls

    def __init__(self, nodes: Nodes, settings: Settings, rng: np.random.Generator) -> None:
        super().__init__(nodes, settings, rng)
        self._d, self._models = dimensions(nodes, settings), calibrated_models(settings)
        self._path_loss, self._buffer = PathLossFit(settings), ReadingBuffer(len(nodes))
        self._moving = nodes.role == Role.MOBILE
        self._estimates = Estimates.unlocated(len(nodes))

    def step(self, step: Step) -> None:
        self._moving[step.odometry.node] = True
        self._buffer.retain(~self._moving)
        self._estimates[self._moving] = Estimates.unlocated(int(self._moving.sum()))

        readings = usable_readings(self._calibrate(step), self.nodes, self._models, self._d, self.tally)
        turns = np.array([each.model.angular or each.model.uses_velocity for each in self._models])
        distances = readings.where(~turns[readings.kind])
        unused = np.setdiff1d(readings.row[readings.row >= 0], distances.row)
        self.tally.set_aside("a bearing alone: trilateration needs a range or RSSI", len(unused))
        self._buffer.add(distances, np.full(len(self.nodes), -np.inf), self._models)

        pending = self._buffer.pending
        pending = pending.where(self._buffer.due(self._moving)[pending.subject]).anchored(
            self._models, len(self.nodes)
        )
        if not len(pending):
            return
        (nodes, subject), d = np.unique(pending.subject, return_inverse=True), self._d
        finder = FixFinder(
            self.nodes, self.settings, d, self._models, MotionNoise.of(self.settings), USUAL_DISTANCE
        )
        zeros, poses = np.zeros(len(nodes)), np.zeros((len(nodes), 4))
        subjects = Subjects(nodes, zeros + step.time, poses + np.nan, zeros, poses)
        fixes, samples = finder.fixes(finder.sample(pending, subject, subjects), subjects)
        self._buffer.fitted(nodes, samples)
        self._estimates.pose[nodes, 2] = self.nodes.pose[nodes, 2]
        self._estimates.place(nodes, fixes.mean[:, :d], fixes.covariance[:, :d, :d], fixes.status)

    def estimates(self) -> Estimates:
        return self._estimates[np.arange(len(self.nodes))]

    def beliefs(self) -> Beliefs:
        samples = self._buffer.samples
        return samples[self._estimates.status[samples.node] == Status.AMBIGUOUS]

    def calibration(self) -> Learnt:
        return self._path_loss.calibration()

    def adopt_calibration(self, calibration: Learnt) -> None:
        self._path_loss.adopt_calibration(calibration)

    def _calibrate(self, step: Step) -> Step:
        """Fit the path loss to the links between known nodes, and give the step without them."""
        rest, fitted = ~fit_to_known_links(self._path_loss, step, self.nodes), self._path_loss.model
        self._models = [fitted if each.name == fitted.name else each for each in self._models]
        observer, target = step.observer_pose[rest], step.target_pose[rest]
        return replace(step, measurements=step.measurements[rest], observer_pose=observer, target_pose=target)
