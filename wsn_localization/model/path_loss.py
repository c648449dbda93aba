"""Fitting the log-distance path-loss model to signal strengths at known distances."""

from dataclasses import replace
from typing import Any

import numpy as np

from wsn_localization.model.arrays import Array
from wsn_localization.model.measurements.base import MIN_SIGMA, NEAR
from wsn_localization.model.measurements.calibrated import CalibratedModel
from wsn_localization.model.settings import Learnt, Settings

_NAMES = ("rssi_at_1m", "path_loss_exponent")
_PRIOR_SIGMA = np.array([20.0, 1.0])  # how far radios and rooms differ from the typical values
_LEAST_EXPONENT = 1.0
_VAGUE = 0.25  # of the prior's deviation


class PathLossFit:
    """A running line fit of RSSI over log distance. What the settings give is held fixed.

    The typical values serve as a prior, so readings at a single distance still give a model.
    """

    def __init__(self, settings: Settings) -> None:
        self.model = CalibratedModel.of("rssi", settings)
        self._assumed = self.model
        self._free = np.array([getattr(settings, name) is None for name in _NAMES])
        self._free_scatter = settings.rssi_sigma is None
        self._sums = np.zeros((3, 3))  # of the products of the two regressors and the residual
        self._sigma = self._prior_sigma = _PRIOR_SIGMA * self._free
        self._adopted = False

    @property
    def wants_readings(self) -> bool:
        return bool(self._free.any()) or self._free_scatter

    @property
    def is_vague(self) -> bool:
        """Whether the model still rests much on the typical values."""
        return bool((self._sigma > _VAGUE * _PRIOR_SIGMA).any())

    def add(self, distance: Array, rssi: Array) -> None:
        if not len(distance):
            return
        assumed = np.array(_values(self._assumed))
        regressors = np.stack([np.ones(len(distance)), -10 * np.log10(np.maximum(distance, NEAR))], axis=1)
        rows = np.column_stack([regressors, rssi - regressors @ assumed])
        self._sums += rows.T @ rows

        scale = self._prior_sigma
        gram, moment = self._sums[:2, :2] * np.outer(scale, scale), self._sums[:2, 2] * scale
        covariance = np.linalg.inv(gram / self.model.sigma**2 + np.eye(2))
        change = scale * (covariance @ moment) / self.model.sigma**2
        self._sigma = scale * np.sqrt(np.diag(covariance))

        scatter = self.model.sigma
        if self._free_scatter:  # the assumed scatter counts as one reading
            weights = np.append(-change, 1.0)
            squares = max(weights @ self._sums @ weights, 0.0) + self._assumed.sigma**2
            scatter = max(np.sqrt(squares / max(self._sums[0, 0] - 1, 1)), MIN_SIGMA)
        at_1m, exponent = assumed + change
        self.model = self._with(scatter, at_1m, max(exponent, _LEAST_EXPONENT) if self._free[1] else exponent)

    def calibration(self) -> dict[str, dict[str, Any]]:
        if not (self._sums[0, 0] or self._adopted):
            return {}
        values = _values(self.model)
        found = {
            name: {"value": value, "sigma": sigma}
            for name, value, sigma, free in zip(_NAMES, values, self._sigma, self._free, strict=True)
            if free
        }
        return found | ({"rssi_sigma": {"value": self.model.sigma}} if self._free_scatter else {})

    def adopt_calibration(self, calibration: Learnt) -> None:
        """What was learnt takes the place of the typical values."""
        values, sigma = _values(self.model), self._prior_sigma.copy()
        for k, name in enumerate(_NAMES):
            if self._free[k] and (learnt := calibration.get(name)):
                values[k], sigma[k], self._adopted = learnt["value"], learnt.get("sigma", sigma[k]), True
        scatter = self.model.sigma
        if self._free_scatter and (learnt := calibration.get("rssi_sigma")):
            scatter, self._adopted = max(learnt["value"], MIN_SIGMA), True
        self.model = self._assumed = self._with(scatter, *values)
        self._sigma = self._prior_sigma = sigma

    def _with(self, scatter: float, *values: float) -> CalibratedModel:
        return replace(self.model.with_values(**dict(zip(_NAMES, values, strict=True))), sigma=scatter)


def _values(model: CalibratedModel) -> list[float]:
    return [model.parameters[name] for name in _NAMES]
