"""Ranges, bearings, signal strengths and compass readings as residuals, with the calibration applied."""

import numpy as np

from wsn_localization.localizers.auto import calibration as cal
from wsn_localization.localizers.auto.factors import Factor, fading
from wsn_localization.localizers.auto.knots import Knots
from wsn_localization.localizers.auto.rows import Rows
from wsn_localization.model.arrays import Array, norm, some
from wsn_localization.model.geometry import compose, heading_of, rotate, wrap
from wsn_localization.model.sensing import BEARING, COMPASS, RANGE, RSSI, Bearing, Range, Rssi

_CLOSE = 0.05  # m: nearer than this, a bearing or a signal strength changes no faster


class End:
    """The observers' or the targets' antennas."""

    def __init__(self, rows: Rows, end: int, knots: Knots, offsets: Array, base: int, angular: bool) -> None:
        self._known, self._sought, node = rows.pose[:, end], rows.sought[:, end], rows.node[:, end]
        self.moves, self._base = some(self._sought), base
        if not self.moves:
            return
        reckoned = np.where(self._sought[:, None], self._known, np.nan)
        self._spots = knots.spots(node, rows.time, reckoned)
        self._arm = compose(self._spots.arm, offsets[node]) if some(offsets) else self._spots.arm
        self._has_arm, self._blends = some(self._arm), some(self._spots.share * self._sought)
        self._turns = self._sought & (angular | (self._arm[:, 0] != 0) | (self._arm[:, 1] != 0))

    def antennas(self, x: Array) -> Array:
        if not self.moves:
            return self._known
        knots = x[self._base :].reshape(-1, 4)
        pose = self._spots.blend(knots) if self._blends else knots.take(self._spots.first, axis=0)
        self._lever = rotate(self._arm, pose[:, 3]) if self._has_arm else self._arm
        return np.where(self._sought[:, None], pose + self._lever, self._known)

    def index(self, d: int) -> list[Array]:
        if not self.moves:
            return []
        columns = []
        for knot in (self._spots.first, self._spots.second)[: 1 + self._blends]:
            start = self._base + 4 * knot
            columns += [np.where(self._sought, start + axis, -1) for axis in range(d)]
            columns += [np.where(self._turns, start + 3, -1)] * some(self._turns)
        return columns

    def derivatives(self, gradient: Array, by_yaw: float, d: int) -> list[Array]:
        """In the order of `index`, at the last `antennas`."""
        if not self.moves:
            return []
        columns = [gradient[:, axis] for axis in range(d)]
        if some(self._turns):
            columns.append(by_yaw + gradient[:, 1] * self._lever[:, 0] - gradient[:, 0] * self._lever[:, 1])
        if not self._blends:
            return columns
        return [column * share for share in (1 - self._spots.share, self._spots.share) for column in columns]


class Sightings(Factor):
    """Rows of one kind."""

    def __init__(self, rows: Rows, knots: Knots, offsets: Array, level: Array, base: int, d: int) -> None:
        """`level` marks the nodes of unknown height in a planar problem: they are level with every other."""
        self.rows, self.kind, self._d = rows, int(rows.kind[0]), d
        self._observer = End(rows, 0, knots, offsets, base, self.kind in (BEARING, COMPASS))
        self._target = End(rows, 1, knots, offsets, base, False)
        self._camera = rows.aside != 0
        self._upright = ~(level[rows.node[:, 0]] | level[rows.node[:, 1]])
        columns = self._observer.index(d) + self._target.index(d) + self._calibration()
        self.index = _stacked(columns, len(rows), int)

    def ends(self, x: Array) -> tuple[Array, Array]:
        return self._observer.antennas(x), self._target.antennas(x)

    def linearise(self, x: Array) -> tuple[Array, Array]:
        observer, target = self.ends(x)
        delta = target[:, :3] - observer[:, :3]
        delta[:, 2] *= self._upright
        self.distance = norm(delta)
        predict = (self._range, self._bearing, self._rssi, self._compass)[self.kind]
        residual, gradient, by_calibration = predict(x, delta, observer[:, 3])
        self.gradient = gradient  # by the target's position
        by_yaw = {BEARING: -1.0, COMPASS: 1.0}.get(self.kind, 0.0)
        columns = self._observer.derivatives(-gradient, by_yaw, self._d)
        columns += self._target.derivatives(gradient, 0.0, self._d)
        return residual, _stacked(columns + by_calibration, len(residual), float)

    def stated(self) -> Array:
        """The rows' own sigmas. A fixed share of each range is taken of the distance instead, or the ranges
        that are too short would count the most."""
        sigma, value = self.rows.sigma, np.maximum(self.rows.value, _CLOSE)
        if self.kind != RANGE or not np.ptp(sigma / value) < 0.1 * np.ptp(sigma) / value.max():
            return sigma
        return sigma * np.clip(self.distance / value, 0.5, 2.0)

    def slopes_of(self, gradient: Array) -> Array:
        """The derivatives `(m, k)` of any function of the target's position less the observer's."""
        columns = self._observer.derivatives(-gradient, 0.0, self._d)
        columns += self._target.derivatives(gradient, 0.0, self._d)
        return _stacked(columns + [0.0] * (self.index.shape[1] - len(columns)), len(gradient), float)

    def loss(self, scores: Array) -> tuple[Array, Array]:
        return fading(scores)

    def _calibration(self) -> list:
        ends = self.rows.node.T
        if self.kind == RANGE:
            # Radios that time a signal share their scale. A camera, which gives a bearing too, has its own.
            depth, scale = (
                np.where(self._camera, at, -1) for at in (cal.DEPTH, cal.own(cal.OWN_SCALE, ends[0]))
            )
            return [cal.OFFSET, cal.SCALE, depth, *cal.own(cal.OWN_OFFSET, ends), scale]
        if self.kind == BEARING:
            return [cal.TURN, cal.STRETCH, cal.own(cal.OWN_TURN, ends[0])]
        if self.kind == RSSI:
            return [cal.AT_1M, cal.EXPONENT, *cal.own(cal.GAIN, ends)]
        return [cal.own(cal.DECLINATION, ends[0])]

    def _range(self, x: Array, delta: Array, yaw: Array) -> tuple[Array, Array, list]:
        offsets, own_scale = x[self.index[:, -3:-1]], x[self.index[:, -1]] * self._camera
        scale, slant = x[cal.SCALE] + own_scale, np.cos(self.rows.aside) - 1
        depth = 1 + x[cal.DEPTH] * slant
        length = self.distance * depth
        residual = self.rows.value - scale * length - x[cal.OFFSET] - offsets[:, 0] - offsets[:, 1]
        gradient = Range(0.0).gradient(delta) * (scale * depth)[:, None]
        return residual, gradient, [1.0, length, scale * self.distance * slant, 1.0, 1.0, length]

    def _bearing(self, x: Array, delta: Array, yaw: Array) -> tuple[Array, Array, list]:
        angle = heading_of(delta) - yaw
        swing = np.sin(2 * angle) / 2  # a wrong focal length, or an array of the wrong spacing
        bias = x[cal.TURN] + (x[cal.STRETCH] - 1) * swing + x[self.index[:, -1]]
        gradient = Bearing(0.0).gradient(delta) * _eased(norm(delta[:, :2]))
        return wrap(self.rows.value - angle - bias), gradient, [1.0, swing, 1.0]

    def _rssi(self, x: Array, delta: Array, yaw: Array) -> tuple[Array, Array, list]:
        decibels = -10 * np.log10(np.maximum(self.distance, _CLOSE))
        gains = x[self.index[:, -2]] + x[self.index[:, -1]]
        gradient = Rssi(0.0, exponent=x[cal.EXPONENT]).gradient(delta) * _eased(self.distance)
        residual = self.rows.value - x[cal.AT_1M] - x[cal.EXPONENT] * decibels - gains
        return residual, gradient, [1.0, decibels, 1.0, 1.0]

    def _compass(self, x: Array, delta: Array, yaw: Array) -> tuple[Array, Array, list]:
        return wrap(self.rows.value - yaw - x[self.index[:, -1]]), np.zeros_like(delta), [1.0]


def _eased(distance: Array) -> Array:
    return np.minimum(distance / _CLOSE, 1.0)[:, None] ** 2


def _stacked(columns: list, length: int, dtype: type) -> Array:
    stacked: Array = np.empty((len(columns), length), dtype=dtype)
    for row, values in zip(stacked, columns, strict=True):
        row[:] = values
    return stacked.T
