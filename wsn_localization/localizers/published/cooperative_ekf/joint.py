"""What the paper's filter and the sound one share: the members, their motion and their geometry."""

from typing import Any

import numpy as np

from wsn_localization.localizers.base import Localizer
from wsn_localization.localizers.published.cooperative_ekf.group import Neighbourhood
from wsn_localization.localizers.published.ranging import Ranges, Ranging, check_size
from wsn_localization.model.arrays import Array
from wsn_localization.model.records import Nodes
from wsn_localization.model.settings import Learnt, Settings


class JointEkf(Localizer):
    """The nodes to be found are the members of one `Group`, in their order."""

    def __init__(self, nodes: Nodes, settings: Settings, rng: np.random.Generator) -> None:
        super().__init__(nodes, settings, rng)
        check_size(nodes, settings)
        self._ranging = Ranging(nodes, settings, self.tally)
        self._d, self._sought = self._ranging.d, np.flatnonzero(nodes.unknown)
        self._member = np.maximum(np.cumsum(nodes.unknown) - 1, 0)  # by node; any will do for a known one
        self._group, self._time = Neighbourhood(len(self._sought), self._d), np.nan
        self._has_velocity, self._heard = np.zeros((2, len(self._sought)), dtype=bool)

    def calibration(self) -> dict[str, dict[str, Any]]:
        return self._ranging.calibration()

    def adopt_calibration(self, calibration: Learnt) -> None:
        self._ranging.adopt_calibration(calibration)

    def _elapsed(self, time: float) -> float:
        """Moves the filter's clock on."""
        duration, self._time = time - self._time, time
        return duration if duration > 0 else 0.0

    def _predict(self, duration: float, noise: Array, speed_variance: float) -> None:
        """`noise` is of position and velocity on one axis. A fixed node gets neither it nor a velocity."""
        group, moving = self._group, self._group.held & self._ranging.moving[self._sought]
        group.disturb(moving & ~self._has_velocity, np.diag([0.0, speed_variance]))
        self._has_velocity = moving
        group.advance(duration)
        group.disturb(moving, noise)

    def _separation(self, ranges: Ranges) -> Array:
        """The predicted vector from each range's second end to its first, at the range's own time."""
        predicted = self._group.position(self._member[ranges.ends], ranges.time - self._time)
        ends = np.where(ranges.sought[..., None], predicted, ranges.place)
        return ends[:, 0] - ends[:, 1]

    def _jacobian(self, ranges: Ranges, gradient: Array) -> tuple[Array, Array]:
        """Its columns and values, from the gradients `(m, d)` by the separation."""
        by_end = (ranges.sought * [1, -1])[..., None] * gradient[:, None]
        return self._group.rows(self._member[ranges.ends], by_end, ranges.time - self._time)
