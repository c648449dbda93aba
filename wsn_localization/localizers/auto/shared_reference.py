"""The error that the differences of one moment share with their reference.

A group of n differences is n + 1 arrivals, the reference's own being zero, less an unknown c that they share.
c is eliminated in closed form, as the robust mean of the group's residuals (variable projection: Golub and
Pereyra, "The Differentiation of Pseudo-Inverses and Nonlinear Least Squares Problems Whose Variables
Separate"). So a faulty reference is one outlier, and not n.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from wsn_localization.localizers.readings import Readings
from wsn_localization.model.arrays import Array

_ITERATIONS = 3  # size limit


class SharedReference:
    def __init__(self, readings: Readings) -> None:
        """`readings` then also has the references' own arrivals, after the given rows."""
        ends = np.where(readings.antenna < 0, readings.node, readings.antenna)
        moment = ends[:, 0] * (ends.max() + 1) + ends[:, 2] + 1j * readings.time
        _, first, group, count = np.unique(moment, return_index=True, return_inverse=True, return_counts=True)
        own = readings.take(first[count > 1])
        for column in (own.node, own.antenna, own.sought, own.pose, own.velocity, own.tilt):
            column[:, 1] = column[:, 2]
        self.readings = Readings.concat([readings, replace(own, value=np.zeros(len(own)))])
        self._group = np.append(group, np.flatnonzero(count > 1))
        self._size, others = count + (count > 1), count[self._group]
        self._shared = others > 1
        # An arrival has half the variance of a difference, and c takes one degree of freedom.
        self.weight = np.where(self._shared, others / (others + 1), 1.0)
        self._gain = np.where(self._shared, np.sqrt(2 / self.weight), 1.0)

    def eliminated(
        self, residual: Array, jacobians: list[Array], common: int, weigh: Callable[[Array], Array]
    ) -> tuple[Array, list[Array]]:
        """The first `common` Jacobians are by variables that a group has in common.

        The others stay as they are, which keeps the gradient exact and overstates their information by 1 / n.
        """
        group, start = self._group, np.cumsum(self._size) - self._size
        ordered = residual[np.lexsort((residual, group))]
        shared = (ordered[start + (self._size - 1) // 2] + ordered[start + self._size // 2]) / 2
        for _ in range(_ITERATIONS):
            weight = weigh((residual - shared[group]) * self._gain) + 1e-300
            weight *= self._shared / np.bincount(group, weight)[group]
            shared = np.bincount(group, weight * residual)
        mean = sparse.csc_matrix((weight, group, np.arange(len(group) + 1)))
        projected = [each - (mean @ each[:, 0])[group, None] for each in jacobians[:common]]
        gain = self._gain[:, None, None]
        return (residual - shared[group]) * self._gain, [
            gain * each for each in projected + jacobians[common:]
        ]
