"""A step's rows as plain distances between points, for the methods that use nothing else."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from wsn_localization.model.arrays import Array, Table, norm
from wsn_localization.model.errors import InputError
from wsn_localization.model.estimates import Estimates
from wsn_localization.model.measurements.calibrated import CalibratedModel
from wsn_localization.model.path_loss import PathLossFit
from wsn_localization.model.records import Nodes, Role, Step, Tally, dimensions
from wsn_localization.model.settings import Learnt, Settings

MOST_NODES = 500
SHORTEST = 0.01  # m
WIDEST = 1e6  # m: a range with this sigma says nothing, and its square is still a number
MEDIAN_TO_SIGMA = 1.4826  # of the sizes of normal draws
_RESIDUALS_KEPT = 500
VAGUE_PATH_LOSS = (
    "Ranges from RSSI rest on a poorly known path loss. Set rssi_at_1m and path_loss_exponent, or add"
    " readings between known nodes that are near and far apart."
)


@dataclass(frozen=True, eq=False)
class Ranges(Table):
    """Distances between antennas. When planar, a known difference in height is taken out."""

    time: Array
    ends: Array  # (m, 2) nodes
    place: Array  # (m, 2, d): where each end was, NaN if it is to be found
    value: Array
    sigma: Array
    assumed: Array  # whether `sigma` is our assumption, which the data may overrule
    by_rssi: Array

    @classmethod
    def none(cls, d: int) -> "Ranges":
        number, flag = np.zeros(0), np.zeros(0, dtype=bool)
        return cls(number, np.zeros((0, 2), dtype=int), np.zeros((0, 2, d)), number, number, flag, flag)

    @property
    def sought(self) -> Array:
        """`(m, 2)`: which ends are to be found."""
        return np.isnan(self.place[..., 0])

    def misfit(self, predicted: Array) -> tuple[Array, Array]:
        """Residuals and their deviations. Signal strength is Gaussian in the logarithm of the range."""
        if not self.by_rssi.any():
            return self.value - predicted, self.sigma
        ratio = np.maximum(predicted, SHORTEST) / self.value
        residual = np.where(self.by_rssi, -self.value * ratio * np.log(ratio), self.value - predicted)
        return residual, np.where(self.by_rssi, self.sigma * ratio, self.sigma)


def fit_to_known_links(fit: PathLossFit, step: Step, nodes: Nodes) -> Array:
    """Feed the fit with the signal strengths between known nodes, and say which rows those were."""
    rows = step.measurements
    used = ~nodes.unknown[rows.observer] & ~nodes.unknown[rows.target] & ~np.isnan(rows.rssi)
    used &= fit.wants_readings
    fit.add(norm(step.observer_pose[used, :3] - step.target_pose[used, :3]), rows.rssi[used])
    return used


def check_size(nodes: Nodes, settings: Settings) -> None:
    if nodes.unknown.sum() > MOST_NODES:
        raise InputError(
            f"{settings.method} holds all nodes in dense matrices and takes {MOST_NODES} to be found at most,"
            f" not {nodes.unknown.sum()}; use the method auto"
        )


class Ranging:
    """Takes a row's range, or else turns its signal strength into one. The rest is counted."""

    def __init__(self, nodes: Nodes, settings: Settings, tally: Tally) -> None:
        self.d = dimensions(nodes, settings)
        self.moving = nodes.role >= Role.SEED
        self.path_loss = PathLossFit(settings)
        self._nodes, self._tally = nodes, tally
        self._range, self._assumed = CalibratedModel.of("range", settings), settings.range_sigma is None
        self._residuals, self._level = np.zeros(0), self._range.sigma

    def read(self, step: Step, between_known: bool = False) -> Ranges:
        """`between_known` keeps the ranges that have no end to be found."""
        rows, nodes, tally = step.measurements, self._nodes, self._tally
        self.moving[step.odometry.node] = True
        tally.set_aside_other("odometry: this method uses ranges alone", len(step.odometry))
        fitted = fit_to_known_links(self.path_loss, step, nodes)
        valued = ~np.isnan(rows.range) | ~np.isnan(rows.rssi)
        wanted = nodes.unknown[rows.observer] | nodes.unknown[rows.target] | between_known
        tally.set_aside("no range or RSSI, which this method needs", np.sum(~valued))
        tally.set_aside("both ends are known", np.sum(valued & ~wanted & ~fitted))
        kept = valued & wanted
        tally.set_aside_other("bearing: this method uses ranges alone", np.sum(~np.isnan(rows.bearing[kept])))

        rows, radio = rows[kept], self.path_loss.model
        ends = np.stack([rows.observer, rows.target], axis=1)
        place = np.stack([step.observer_pose[kept, :3], step.target_pose[kept, :3]], axis=1)
        by_rssi, stated = np.isnan(rows.range), self._range.stated_sigmas(rows)
        if by_rssi.any():
            self._keep_note(VAGUE_PATH_LOSS, self.path_loss.is_vague)
        value = np.maximum(np.where(by_rssi, radio.distance(rows.rssi), rows.range), SHORTEST)
        sigma = np.where(np.isnan(stated), self._level, np.minimum(stated, WIDEST))
        sigma = np.where(
            by_rssi, value * radio.sigma * np.log(10) / (10 * radio.parameters["path_loss_exponent"]), sigma
        )
        if self.d == 2:  # a node of unknown height is taken to be level with the other end
            height = np.where(nodes.unknown[ends], (nodes.pose + nodes.offset)[ends, 2], place[..., 2])
            level = np.sqrt(np.maximum(value**2 - np.nan_to_num(height[:, 0] - height[:, 1]) ** 2, 0))
            sigma = sigma * value / np.clip(np.sqrt(sigma * value), level, value)
            value = np.maximum(level, SHORTEST)
        assumed = np.isnan(stated) & ~by_rssi & self._assumed
        return Ranges(rows.time, ends, place[..., : self.d], value, sigma, assumed, by_rssi)

    def learn(self, residuals: Array) -> None:
        """Let an assumed noise level rise to what is left of ranges after a fit."""
        if len(residuals):
            self._residuals = np.append(self._residuals, np.abs(residuals))[-_RESIDUALS_KEPT:]
            self._level = max(MEDIAN_TO_SIGMA * float(np.median(self._residuals)), self._range.sigma)

    def explain(self, unplaced: bool, through_others: bool = True) -> None:
        """Keep a note of what is needed for as long as a measured node is `unplaced`."""
        route = ", directly or through other nodes" if through_others else ""
        note = (
            f"To locate a node, this method needs ranges from it to {self.d + 1} known places that are not in"
            f" one {'line' if self.d == 2 else 'plane'}{route}; `wsn check` shows which links are missing."
        )
        self._keep_note(note, unplaced)

    def _keep_note(self, note: str, holds: bool) -> None:
        if holds:
            self._tally.note(note)
        elif note in self._tally.notes:
            self._tally.notes.remove(note)

    def calibration(self) -> dict[str, dict[str, Any]]:
        noise = {"range_sigma": {"value": self._level}} if len(self._residuals) else {}
        return noise | self.path_loss.calibration()

    def adopt_calibration(self, calibration: Learnt) -> None:
        if self._assumed and (learnt := calibration.get("range_sigma")):
            self.learn(np.full(_RESIDUALS_KEPT, learnt["value"] / MEDIAN_TO_SIGMA))
        self.path_loss.adopt_calibration(calibration)

    def report(self, into: Estimates, nodes: Array, position: Array, covariance: Array, status: Any) -> None:
        """Fill in the estimates of `nodes` from where their antennas are."""
        offset = self._nodes.offset[nodes]
        if offset[:, :2].any() or (self._nodes.role == Role.ANTENNA).any():
            self._tally.note("This method finds no yaw, so it places off-centre antennas, not bodies.")
        into.pose[nodes, 2] = self._nodes.pose[nodes, 2]
        into.place(nodes, position - (offset * [0, 0, 1, 0])[:, : self.d], covariance, status)
