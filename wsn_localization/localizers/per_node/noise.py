"""Adaptive noise levels for the filters: they rise to meet the innovations, where the user has given none."""

from dataclasses import replace

import numpy as np

from wsn_localization.localizers.initialization.hypotheses import MEDIAN_SIZE
from wsn_localization.localizers.readings import Readings
from wsn_localization.model.arrays import Array, some
from wsn_localization.model.measurements.calibrated import CalibratedModel, calibrated_models
from wsn_localization.model.settings import Learnt, Settings

_RATE = 0.04  # statistical: the step for each reading
_RISEN = 1.5  # statistical: times the assumed level


class NoiseLevels:
    """Follows the median innovation by stochastic approximation, which outliers barely move.

    A level never falls below the assumed one: real errors repeat from one reading to the next, so
    innovations understate them.
    """

    def __init__(self, settings: Settings, n: int) -> None:
        self.assumed = calibrated_models(settings)
        self._free = np.array([settings.value(f"{model.name}_sigma") is None for model in self.assumed])
        self._floor = np.array([model.sigma for model in self.assumed])
        self._seen = np.zeros(len(self.assumed), dtype=bool)
        self._level = self._floor.copy()
        self._factor = np.ones(n)  # on the noise of each node whose links contradict each other
        self._any_factor = False

    def models(self) -> list[CalibratedModel]:
        return [replace(model, sigma=level) for model, level in zip(self.assumed, self._level, strict=True)]

    @property
    def risen(self) -> bool:
        return some(self._level > _RISEN * self._floor)

    def relax(self) -> None:
        """Some of the innovations were not noise after all."""
        self._level = np.maximum(self._level / _RISEN, self._floor)

    def sigmas(self, readings: Readings, node: Array) -> Array:
        sigmas = np.where(np.isnan(readings.sigma), self._level[readings.kind], readings.sigma)
        return sigmas * self._factor[node] if self._any_factor else sigmas

    def allow(self, nodes: Array, factor: Array) -> None:
        """Raise the noise of some nodes by a factor, for as long as their innovations bear it out."""
        self._factor[nodes] = factor
        self._any_factor = some(self._factor > 1)

    def learn(self, readings: Readings, node: Array, scores: Array) -> None:
        if self._any_factor:
            factor = self._factor[node]
            followed = factor * (1 + _RATE * (np.minimum(scores**2, 4) - 1))
            self.allow(node, np.where(factor > 1, np.maximum(followed, 1), 1.0))
        free = self._free[readings.kind]
        if some(free):
            counts = free & np.isnan(readings.sigma)
            kind, kinds = readings.kind[counts], len(self._level)
            votes = np.bincount(kind, (np.abs(scores[counts]) > MEDIAN_SIZE) - 0.5, kinds)
            voters = np.bincount(kind, minlength=kinds)
            self._level = np.maximum(
                self._level * np.exp(_RATE * votes / np.maximum(voters / 10, 1)), self._floor
            )
            self._seen |= voters > 0

    def calibration(self) -> Learnt:
        return {
            f"{self.assumed[k].name}_sigma": {"value": self._level[k]} for k in np.flatnonzero(self._seen)
        }

    def adopt_calibration(self, calibration: Learnt) -> None:
        for k in np.flatnonzero(self._free):
            if learnt := calibration.get(f"{self.assumed[k].name}_sigma"):
                self._level[k], self._seen[k] = max(learnt["value"], self._floor[k]), True
